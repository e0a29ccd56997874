// SPDX-License-Identifier: GPL-2.0
/*
 * lalw: reads weigh half as much with each time slot, and only the most popular extent
 * gains copies: as many as it is more popular than the mean, on its readers' nodes.
 */
#include <math.h>

#include "policy/published/periodic.h"

struct lalw {
	struct periodic base;
	double sum, highest;
	uint32_t nr, favourite;
};

static void begin(struct periodic *base)
{
	struct lalw *self = container_of(base, struct lalw, base);

	self->sum = self->highest = self->nr = 0;
}

static void weigh(struct periodic *base, uint32_t pass, uint32_t extent, struct tally *tally)
{
	struct lalw *self = container_of(base, struct lalw, base);

	tally->score = tally->score / 2 + (float)tally->reads[LAST_SLOT];
	self->sum += tally->score;
	self->nr += tally->score > 0;
	if (tally->score > self->highest) {
		self->highest = tally->score;
		self->favourite = extent;
	}
}

static bool choose(struct periodic *base)
{
	struct lalw *self = container_of(base, struct lalw, base);

	if (self->nr)
		backlog_push(&base->backlog, 0, self->favourite,
			     ceil(self->highest / (self->sum / self->nr)));
	return false;
}

static bool act(struct periodic *base, struct item item, struct tally *tally, struct action *action)
{
	return view_count_copies(base->view, item.extent) < item.argument &&
	       periodic_copy(base, action,
			     periodic_busiest_home(base, item.extent, tally) ?:
				     periodic_spread(base, item.extent),
			     tally->score);
}

static void *lalw_create(const struct view *view)
{
	static const struct periodic_ops ops = { .nr_passes = 1,
						 .begin = begin,
						 .visit = weigh,
						 .finish = choose,
						 .act = act,
						 .worth = periodic_score };

	return periodic_create(view, &ops, sizeof(struct lalw));
}

const struct policy_ops lalw_policy = { .name = "lalw", .create = lalw_create, PERIODIC_OPS };
