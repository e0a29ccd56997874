/* SPDX-License-Identifier: GPL-2.0 */
/* Proposes the copies that pinned extents lack, whatever the policy. */
#ifndef HOTBLK_PLAN_PINS_H
#define HOTBLK_PLAN_PINS_H

#include "policy/policy.h"

/*
 * It goes through the pins in passes. The first copies in runs; later ones hold
 * each extent that writes spoiled. What is missing after the last stays so until
 * pins_restart().
 */
struct pins {
	const struct view *view;
	const struct policy_ops *ops;
	void *policy;
	uint32_t pass;
	uint32_t cursor;
	uint32_t nr_missing; /* in this pass */
	uint64_t full_stores; /* those that have nothing left to evict */
	uint32_t scan_slot[HOTBLK_MAX_DEVICES];
	bool settled;
};

void pins_restart(struct pins *pins);
bool pins_propose(struct pins *pins, struct action *action);
bool pins_propose_neighbour(struct pins *pins, struct action *action);

/* Call it when pins_propose() has no more and its copies have ended. True if a pass begins. */
bool pins_next_pass(struct pins *pins);

#endif
