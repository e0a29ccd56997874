/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The simulator's event loop. It runs the controller's own planner in simulated time, and
 * carries out its jobs on modelled devices. A volume and a cluster differ only in their ops.
 */
#ifndef HOTBLK_SIM_ENGINE_H
#define HOTBLK_SIM_ENGINE_H

#include "plan/planner.h"
#include "sim/device.h"
#include "util/heap.h"

#define NEVER_NS UINT64_MAX

enum job_step {
	STEP_NONE, /* there is no job, or it is over */
	STEP_BEGIN,
	STEP_READ,
	STEP_WRITE,
	STEP_COMMIT,
};

struct next_step {
	enum job_step step;
	uint64_t due_ns; /* NEVER_NS until engine_resume_job() */
};

struct sim_job {
	struct cache_job job;
	struct next_step next;
};

struct engine;

struct engine_event {
	void (*run)(struct engine_event *event);
};

/* Without a policy, only the first two are called. */
struct engine_ops {
	/* Fetches the next request. Returns when it arrives, or NEVER_NS after the last. */
	uint64_t (*next_request)(struct engine *engine);
	/* Routes that request to the devices, and scores it. */
	void (*serve)(struct engine *engine);
	/* Does the I/O of one step of a job. */
	struct next_step (*step_job)(struct engine *engine, struct cache_job *job,
				     enum job_step step);
	/* Gives the view the devices' loads. Returns when the next tick is due, or NEVER_NS. */
	uint64_t (*tick)(struct engine *engine);
	/* Optional. Tells the planner of the accesses that woke the controller. */
	void (*wake)(struct engine *engine);
	void (*look)(struct engine *engine); /* optional: at the devices, before each decision */
	bool drains; /* after the last request, the I/O and the jobs under way are seen to their end */

	/* These two order what happens at the same instant, so published figures depend on them. */
	bool jobs_while_thinking; /* jobs start between the policy's steps, not only after the last */
	bool reuse_latest_job; /* a job takes the entry that was freed last, not the lowest */
};

struct engine {
	struct map map;
	struct view view; /* its now_ns is the simulator's clock */
	struct planner planner;
	struct sim_device *devices;
	const struct engine_ops *ops;
	void *context; /* for the ops */

	struct sim_job *jobs;
	uint32_t nr_jobs;
	struct heap idle, running; /* numbers in @jobs; the second is by due time */
	uint64_t nr_freed;
	bool ending; /* no more jobs start */
	uint64_t wake_ns, tick_ns;

	struct engine_event **events;
	uint32_t nr_events;
	struct heap scheduled, unused; /* numbers in @events; the first is by time */
};

/* The caller fills in the map and the view first. engine_destroy() frees them too. */
void engine_init(struct engine *engine);
void engine_destroy(struct engine *engine);
/* Serves all requests, with up to @nr_jobs in flight. @policy may be NULL. */
void engine_run(struct engine *engine, const struct engine_ops *ops, void *context,
		const struct policy_ops *policy, uint32_t nr_jobs);

/* Goes on to whatever is next, if that is due by @until_ns. */
bool engine_step(struct engine *engine, uint64_t until_ns);
void engine_schedule(struct engine *engine, struct engine_event *event, uint64_t time_ns);
void engine_resume_job(struct engine *engine, uint32_t number, uint64_t time_ns);

/* Both do nothing if an earlier one is pending. The planner runs after each wake-up and tick. */
void engine_wake_at(struct engine *engine, uint64_t time_ns);
void engine_tick_at(struct engine *engine, uint64_t time_ns);

#endif
