// SPDX-License-Identifier: GPL-2.0
/* static: three copies of each extent, spread over racks, for as long as there is room. */
#include "policy/baselines/baselines.h"

#define NR_COPIES 3

static bool act(struct periodic *self, struct item item, struct tally *tally, struct action *action)
{
	return view_count_copies(self->view, item.extent) < NR_COPIES &&
	       periodic_copy(self, action, periodic_spread(self, item.extent), -1);
}

static void visit(struct periodic *self, uint32_t pass, uint32_t extent, struct tally *tally)
{
	if (view_count_copies(self->view, extent) < NR_COPIES)
		agenda_push(&self->agenda, agenda_rank(tally->reads[LAST_SLOT]),
			    (struct item){ extent, 0 });
}

static bool static_access(void *policy, const struct access *access)
{
	struct periodic *self = policy;

	if (periodic_count(self, access) &&
	    view_count_copies(self->view, access->extent) < NR_COPIES)
		agenda_push(&self->agenda, RANK_URGENT, (struct item){ access->extent, 0 });
	return false;
}

static void *static_create(const struct view *view)
{
	static const struct periodic_ops ops = { .nr_passes = 1, .visit = visit, .act = act };

	return periodic_create(view, &ops, sizeof(struct periodic));
}

const struct policy_ops static_policy = {
	.name = "static",
	.create = static_create,
	.destroy = periodic_destroy,
	.access = static_access,
	.think = periodic_think,
	PERIODIC_OPS,
};
