/* SPDX-License-Identifier: GPL-2.0 */
/* Proposes the copies that pinned extents lack, whatever the policy. */
#ifndef HOTBLK_PLAN_PINS_H
#define HOTBLK_PLAN_PINS_H

#include "job/sweep.h"
#include "policy/policy.h"

/*
 * It goes through the pins in passes. The first copies in runs; later ones hold
 * each extent that writes spoiled. What is missing after the last stays so until
 * its sweep is restarted.
 */
struct pins {
	struct sweep sweep; /* its @nr_left counts the pinned extents without a good copy */
	const struct view *view;
	const struct policy_ops *ops;
	void *policy;
	uint64_t full_stores; /* those that have nothing left to evict */
	uint32_t scan_slot[HOTBLK_MAX_DEVICES];
	bool idle;
	struct action action;
};

void pins_init(struct pins *pins, const struct view *view, const struct policy_ops *ops,
	       void *policy);
/* A pass that has missed some extents is followed by the next once it is @idle: no job is running. */
bool pins_propose(struct pins *pins, struct action *action, bool idle);
bool pins_propose_neighbour(struct pins *pins, struct action *action);

#endif
