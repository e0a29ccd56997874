/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Turns the proposals of the pins, the drain, the policy, other hosts and the saved map, in that
 * order, into jobs, and keeps the map in step with how the jobs end.
 */
#ifndef HOTBLK_PLAN_PLANNER_H
#define HOTBLK_PLAN_PLANNER_H

#include "policy/budget.h"
#include "job/job.h"
#include "plan/drain.h"
#include "plan/pins.h"
#include "plan/preheat.h"
#include "plan/restore.h"

#define JOB_MAX_EXTENTS JOB_MAX_PLACES
#define MAX_SURPLUS 1024

enum job_source {
	SOURCE_PINS,
	SOURCE_POLICY,
	SOURCE_RESTORE,
	SOURCE_LIMITS,
	SOURCE_DRAIN,
	SOURCE_PREHEAT,
};

struct cache_item {
	uint32_t slot;
	uint32_t evicted; /* the extent whose live copy has to leave the slot, or NO_EXTENT */
	int err; /* set by whoever does the job; -EAGAIN if a write came between */
	bool bad_slot; /* likewise */
};

/* A run of extents, for one store. An eviction has one item, with nothing to copy, and coding has none. */
struct cache_job {
	enum action_kind kind;
	enum job_source source;
	uint32_t device;
	uint32_t first_extent;
	uint32_t nr_items;
	bool hold;
	bool background; /* no reader is expected soon */
	uint64_t pause_ns; /* before it begins */
	struct part_run fill; /* of its only item: the kernel has these parts from a miss */
	struct hotblk_copy piece; /* what its only item is, if that has parts */
	uint32_t piece_number;
	bool awaited; /* reads of its extents wait for it */
	uint64_t write_ns; /* set by whoever does the job: how long the store took to write */
	struct cache_item items[JOB_MAX_EXTENTS];
};

struct planner {
	struct map *map;
	struct pieces pieces;
	struct view *view;
	const struct policy_ops *ops;
	void *policy;
	struct pins pins;
	struct drain drain;
	struct restore restore;
	struct preheat preheat;
	struct budget budget;
	/* Copies to drop: written on an overspent store, beyond their tenant's limit, or drained. */
	struct action surplus[MAX_SURPLUS];
	uint32_t nr_surplus;
	uint32_t nr_jobs; /* handed out and not done */
	uint32_t nr_drain_jobs; /* of those */
	bool pins_only; /* and the drain */
};

void planner_init(struct planner *planner, struct map *map, struct view *view,
		  const struct policy_ops *ops);
void planner_destroy(struct planner *planner);

/* Takes in an entry of a saved map, as far as it fits what the map has already. */
void planner_add_saved(struct planner *planner, uint32_t slot, uint32_t extent, uint8_t rank);
uint8_t planner_rank(struct planner *planner, uint32_t extent);

/* Returns the parts of the extent whose next read the policy wants to hear of at once. */
part_set planner_access(struct planner *planner, const struct access *access);
/* Call it before planner_next(), and again soon while it returns true. */
bool planner_think(struct planner *planner);
void planner_explain(struct planner *planner, uint32_t extent, struct explanation *explanation);
uint32_t planner_unmet_bounds(const struct planner *planner);
/* Returns the longest miss that the kernel is to keep from now on. */
uint32_t planner_steer_keeping(struct planner *planner);
bool planner_next(struct planner *planner, struct cache_job *job);
void planner_done(struct planner *planner, const struct cache_job *job);

/* For the planner's own use. Each returns false if the action breaks a rule. */
bool planner_reserve(struct planner *planner, enum job_source source, const struct action *action,
		     struct cache_item *item);
bool planner_reserve_piece(struct planner *planner, const struct action *action,
			   struct cache_job *job);

#endif
