// SPDX-License-Identifier: GPL-2.0
#include "policy/adaptive/write_allocate.h"

#define MIN_SHARE_READ 0.1f
#define STORES_REMEMBERED 4 /* so many times the slots are written before the counts fade to 1/e */
#define STORES_ON_TRUST 0.25f /* and so many before a read has to show */

void write_allocate_access(struct write_allocate *self, const struct view *view,
			   const struct access *access, struct past *entry)
{
	float kept = 1 - 1 / (STORES_REMEMBERED * (float)MAX(view->map->nr_slots, 1));

	if (access->reads) {
		self->nr_read += (float)entry->unread;
		entry->unread = false;
	} else if (!entry->unread && map_first(view->map, access->extent) == NO_SLOT) {
		entry->unread = true;
		self->nr_written = self->nr_written * kept + 1;
		self->nr_read *= kept;
		self->oldest += self->next - self->oldest == WRITTEN_QUEUE;
		self->queue[self->next++ % WRITTEN_QUEUE] = (struct written_extent){
			access->extent, (view->now_ns + WRITTEN_SETTLE_NS) / US_NS
		};
	}
}

static bool pays(const struct write_allocate *self, const struct view *view)
{
	return self->nr_read >=
	       MIN_SHARE_READ * (self->nr_written - STORES_ON_TRUST * (float)view->map->nr_slots);
}

uint32_t write_allocate_next(struct write_allocate *self, const struct view *view)
{
	if (self->oldest == self->next || view->nr_copying || view_origin_busy(view) ||
	    !pays(self, view) ||
	    !time_has_come(self->queue[self->oldest % WRITTEN_QUEUE].due_us, view->now_ns) ||
	    view_can_wait(view))
		return NO_EXTENT;
	return self->queue[self->oldest++ % WRITTEN_QUEUE].extent;
}
