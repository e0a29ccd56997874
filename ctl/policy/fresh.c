// SPDX-License-Identifier: GPL-2.0
#include "policy/fresh.h"

#define MIN_SHARE_READ 0.1f
#define STORES_REMEMBERED 4 /* so many times the slots are written before the counts fade to 1/e */
#define STORES_ON_TRUST 0.25f /* and so many before a read has to show */
#define IDLE_LOAD 0.3f

void fresh_access(struct fresh *fresh, const struct view *view, const struct access *access,
		  struct popularity_entry *entry)
{
	float kept = 1 - 1 / (STORES_REMEMBERED * (float)MAX(view->map->nr_slots, 1));

	if (access->reads) {
		fresh->nr_read += (float)entry->fresh;
		entry->fresh = false;
	} else if (!entry->fresh && map_first(view->map, access->extent) == NO_SLOT) {
		entry->fresh = true;
		fresh->nr_written = fresh->nr_written * kept + 1;
		fresh->nr_read *= kept;
		fresh->oldest += fresh->next - fresh->oldest == FRESH_QUEUE;
		fresh->queue[fresh->next++ % FRESH_QUEUE] = (struct fresh_extent){
			access->extent, (view->now_ns + FRESH_SETTLE_NS) / US_NS
		};
	}
}

static bool pays(const struct fresh *fresh, const struct view *view)
{
	return fresh->nr_read >=
	       MIN_SHARE_READ * (fresh->nr_written - STORES_ON_TRUST * (float)view->map->nr_slots);
}

uint32_t fresh_next(struct fresh *fresh, const struct view *view)
{
	if (fresh->oldest == fresh->next || view->nr_copying ||
	    view->devices[HOTBLK_ORIGIN].load > IDLE_LOAD || !pays(fresh, view) ||
	    !time_has_come(fresh->queue[fresh->oldest % FRESH_QUEUE].due_us, view->now_ns) ||
	    view_can_wait(view))
		return NO_EXTENT;
	return fresh->queue[fresh->oldest++ % FRESH_QUEUE].extent;
}
