// SPDX-License-Identifier: GPL-2.0
#include "daemon/controller.h"

#define MAX_THOUGHT_NS (2 * MS_NS)

void controller_end(struct controller *self, enum outcome outcome)
{
	self->outcome = MAX(self->outcome, outcome);
	self->leaving |= outcome == OUTCOME_FINISHED;
	self->load.stopping = true;
	self->ops->ending(self);
}

void controller_check(struct controller *self, int err)
{
	if (err == -ESTALE)
		controller_end(self, OUTCOME_STALE);
	else if (err)
		controller_end(self, err == -ENODEV ? OUTCOME_GONE : OUTCOME_FAILED);
}

/* A timer that is set cannot be brought forward, so none is set for long, or past the next tick. */
void controller_wake(struct controller *self, uint64_t ns)
{
	if (self->thinking || ns > self->loop.now_ns + PLANNER_TICK_NS)
		return;
	self->thinking = true;
	loop_after(&self->loop, &self->thought,
		   MIN(ns - MIN(ns, self->loop.now_ns), MAX_THOUGHT_NS));
}
