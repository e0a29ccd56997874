/* SPDX-License-Identifier: GPL-2.0 */
/* Runs the planner's jobs for a mirror volume: it fills slots from the origin, or compares them with it. */
#ifndef HOTBLK_PLAN_CACHE_JOB_H
#define HOTBLK_PLAN_CACHE_JOB_H

#include "job/job.h"
#include "plan/planner.h"

struct cache_jobs {
	/* The caller's to set. */
	uint32_t hold_ms;
	bool read_only;
	void (*ended)(struct cache_jobs *self, const struct cache_job *job);
	uint64_t local_stores; /* which cannot lose their write cache unnoticed: a bit for each */

	struct job_queue queue;
	bool stopping;
};

void cache_jobs_init(struct cache_jobs *self, struct link *link, uint32_t nr_jobs);
/* There must be room. The job may end before this returns. */
void cache_jobs_start(struct cache_jobs *self, const struct cache_job *plan);

/* Nothing more is written to the stores. */
static inline void cache_jobs_stop(struct cache_jobs *self)
{
	self->stopping = true;
}

static inline bool cache_jobs_have_room(const struct cache_jobs *self)
{
	return !self->stopping && !self->queue.link->err &&
	       self->queue.nr_busy < self->queue.nr_jobs;
}

#endif
