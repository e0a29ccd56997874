/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Runs an active pool: it loads the map, and then gives each planner its turn. It reaches the kernel
 * and the stores only through the pool's link, so that a test can run it against faults from a seed.
 */
#ifndef HOTBLK_PLAN_POOL_CONTROL_H
#define HOTBLK_PLAN_POOL_CONTROL_H

#include "plan/pool/planners.h"

struct pool_control {
	struct pool pool; /* the caller's to make, with pool_init() */
	struct provision provision;
	struct failover failover;
	struct deferred deferred;
	struct coding coding;
	struct tiering tiering;
	struct recovery recovery;
	struct regions regions;
	struct sealing sealing;
	struct scrub scrub;

	uint32_t nr_loaded; /* slots, into a kernel that is loading */
	bool ready; /* its first snapshot is durable */
	uint64_t tick_ns;
};

/* It is to be closed after a failure too, once no transfer is in flight. */
int pool_control_open(struct pool_control *self, const struct pool_options *options,
		      struct planner *planner);
void pool_control_close(struct pool_control *self);

/* Call it after anything has happened, at each tick, and at the link's @wake_ns. */
void pool_control_step(struct pool_control *self);
/* At each tick. The volume has had so many reads and writes. */
void pool_control_sample(struct pool_control *self, uint64_t nr_requests);
/* Has it reached its goal, or come as near as it can? */
bool pool_control_done(const struct pool_control *self);
void pool_control_event(struct pool_control *self, const struct kernel_event *event);

#endif
