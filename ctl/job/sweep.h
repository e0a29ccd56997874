/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A walk in passes over slots or extents, which starts the jobs that they need. Pins, drains and a
 * pool's recovery are all sweeps. Each says what to visit, what to do there, and when it is done.
 */
#ifndef HOTBLK_JOB_SWEEP_H
#define HOTBLK_JOB_SWEEP_H

#include "util/base.h"

#define SWEEP_END UINT32_MAX
#define SWEEP_STEPS 4096 /* at a time, so that a large store does not hold up the loop */

enum visit {
	VISIT_FINE,
	VISIT_STARTED,
	VISIT_STUCK, /* it needs a job that cannot be had */
	VISIT_WAIT, /* for room in a job queue; the visit is repeated */
};

enum pass_end {
	PASS_WAIT, /* for its jobs to end */
	PASS_REPEAT,
	PASS_NEXT,
	PASS_FIRST, /* another round of all the passes */
	PASS_SETTLE,
};

struct sweep_ops {
	/* The first thing to visit from @from on, or SWEEP_END. A pass begins with a @from of 0. */
	uint32_t (*next)(void *context, uint32_t from);
	enum visit (*visit)(void *context, uint32_t at);
	enum pass_end (*end_pass)(void *context);
};

struct sweep {
	const struct sweep_ops *ops;
	void *context;
	uint32_t round, pass; /* both count from 0 */
	uint32_t cursor;
	uint32_t nr_left; /* that this pass has not put right */
	bool progress; /* in this round */
	bool settled;
};

void sweep_init(struct sweep *sweep, const struct sweep_ops *ops, void *context);
void sweep_restart(struct sweep *sweep);
/* Something has changed that it may not have seen, so it takes one more round. */
void sweep_extend(struct sweep *sweep);
/* Returns true as soon as a visit starts a job. Each visit uses up one of the @nr_steps. */
bool sweep_run(struct sweep *sweep, uint32_t *nr_steps);

static inline void sweep_note_progress(struct sweep *sweep)
{
	sweep->progress = true;
}

static inline void sweep_note_left(struct sweep *sweep)
{
	sweep->nr_left++;
}

/* One of its jobs has ended. */
static inline void sweep_note_job(struct sweep *sweep, bool progress)
{
	sweep->progress |= progress;
	sweep->nr_left += !progress;
}

#endif
