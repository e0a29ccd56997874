/* SPDX-License-Identifier: GPL-2.0 */
/* Proposes what empties the stores that are draining, whatever the policy. */
#ifndef HOTBLK_PLAN_DRAIN_H
#define HOTBLK_PLAN_DRAIN_H

#include "job/sweep.h"
#include "policy/policy.h"

/*
 * It goes through their slots in passes. A copy is dropped once another store has
 * its extent, or if each is full of hotter ones. It stays if its copying fails, or if
 * only a store that is out of order might take it.
 */
struct drain {
	struct sweep sweep; /* its @nr_left counts the copies that the pass has not dropped */
	const struct view *view;
	const struct policy_ops *ops;
	void *policy;
	uint32_t nr_steps; /* that are left at @step_ns */
	uint64_t step_ns;
	uint64_t blocked_ns; /* when this pass met another's job, so that it is repeated; or 0 */
	uint64_t random;
	bool idle;
	struct action action;
};

void drain_init(struct drain *drain, const struct view *view, const struct policy_ops *ops,
		void *policy);
/* Without an action, it goes on to the next pass if it is @idle: its copies have ended. */
bool drain_propose(struct drain *drain, struct action *action, bool idle);
bool drain_propose_neighbour(struct drain *drain, struct action *action);

#endif
