// SPDX-License-Identifier: GPL-2.0
#include "job/sweep.h"

static void begin_pass(struct sweep *sweep, uint32_t pass)
{
	sweep->pass = pass;
	sweep->cursor = 0;
	sweep->nr_left = 0;
	sweep->settled = false;
}

static void begin_round(struct sweep *sweep, uint32_t round)
{
	sweep->round = round;
	sweep->progress = false;
	begin_pass(sweep, 0);
}

void sweep_init(struct sweep *sweep, const struct sweep_ops *ops, void *context)
{
	*sweep = (struct sweep){ .ops = ops, .context = context };
}

void sweep_restart(struct sweep *sweep)
{
	begin_round(sweep, 0);
}

void sweep_extend(struct sweep *sweep)
{
	if (sweep->settled)
		begin_round(sweep, sweep->round + 1);
	else
		sweep->progress = true;
}

/* Returns false if it has to wait. */
static bool end_pass(struct sweep *sweep)
{
	enum pass_end end = sweep->ops->end_pass(sweep->context);

	if (end == PASS_REPEAT || end == PASS_NEXT)
		begin_pass(sweep, sweep->pass + (end == PASS_NEXT));
	else if (end == PASS_FIRST)
		begin_round(sweep, sweep->round + 1);
	sweep->settled = end == PASS_SETTLE;
	return end != PASS_WAIT;
}

bool sweep_run(struct sweep *sweep, uint32_t *nr_steps)
{
	while (!sweep->settled && *nr_steps) {
		uint32_t at = sweep->ops->next(sweep->context, sweep->cursor);
		enum visit visit;

		if (at == SWEEP_END) {
			sweep->cursor = SWEEP_END;
			if (!end_pass(sweep))
				break;
			continue;
		}
		/* The visit may restart the sweep. */
		sweep->cursor = at + 1;
		visit = sweep->ops->visit(sweep->context, at);
		if (visit == VISIT_WAIT) {
			sweep->cursor = MIN(sweep->cursor, at);
			break;
		}
		--*nr_steps;
		sweep->nr_left += visit == VISIT_STUCK;
		if (visit == VISIT_STARTED)
			return true;
	}
	return false;
}
