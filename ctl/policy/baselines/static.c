// SPDX-License-Identifier: GPL-2.0
/* static: three copies of each extent, spread over racks, for as long as there is room. */
#include "policy/published/periodic.h"

#define NR_COPIES 3

static bool act(struct periodic *self, struct item item, struct tally *tally, struct action *action)
{
	return view_count_copies(self->view, item.extent) < NR_COPIES &&
	       periodic_copy(self, action, periodic_spread(self, item.extent), -1);
}

static void visit(struct periodic *self, uint32_t pass, uint32_t extent, struct tally *tally)
{
	if (view_count_copies(self->view, extent) < NR_COPIES)
		backlog_push(&self->backlog, backlog_rank(tally->reads[LAST_SLOT]), extent, 0);
}

static void note_read(struct periodic *self, const struct access *access, struct tally *tally)
{
	if (view_count_copies(self->view, access->extent) < NR_COPIES)
		backlog_push(&self->backlog, RANK_URGENT, access->extent, 0);
}

static void *static_create(const struct view *view)
{
	static const struct periodic_ops ops = { .nr_passes = 1,
						 .max_reports = 1,
						 .read = note_read,
						 .visit = visit,
						 .act = act };

	return periodic_create(view, &ops, sizeof(struct periodic));
}

const struct policy_ops static_policy = { .name = "static", .create = static_create, PERIODIC_OPS };
