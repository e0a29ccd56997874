/* SPDX-License-Identifier: GPL-2.0 */
/* Proposes what empties the stores that are draining, whatever the policy. */
#ifndef HOTBLK_PLAN_DRAIN_H
#define HOTBLK_PLAN_DRAIN_H

#include "policy/policy.h"

/*
 * It goes through their slots in passes. A copy is dropped once another store has
 * its extent, or if each is full of hotter ones. It stays if its copying fails, or if
 * only a store that is out of order might take it.
 */
struct drain {
	const struct view *view;
	const struct policy_ops *ops;
	void *policy;
	uint32_t pass;
	uint32_t cursor;
	uint32_t nr_left; /* that this pass has not dropped */
	uint32_t nr_steps; /* at @step_ns, so that a large store does not hold up the loop */
	uint64_t step_ns;
	uint64_t blocked_ns; /* when this pass met another's job, so that it is repeated; or 0 */
	uint64_t random;
	bool idle;
	bool settled;
};

void drain_restart(struct drain *drain);
/* Without an action, it goes on to the next pass if it is @idle: its copies have ended. */
bool drain_propose(struct drain *drain, struct action *action, bool idle);
bool drain_propose_neighbour(struct drain *drain, struct action *action);

#endif
