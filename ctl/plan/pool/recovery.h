/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What a pool does whatever its policy: it heals, drains, resynchronises, pins and rebalances.
 * Its sweep has a pass for each degree of protection, the least first, and a last one for all
 * else. Rounds follow each other until one gets nothing done.
 */
#ifndef HOTBLK_PLAN_POOL_RECOVERY_H
#define HOTBLK_PLAN_POOL_RECOVERY_H

#include "plan/pool/tiering.h"

struct recovery {
	struct pool *pool;
	struct tiering *tiering;
	uint64_t retry_ns; /* of what is left */
	uint32_t nr_unpinned; /* in this pass */
	uint64_t end_generation; /* of the log, when the last pass ended */
	uint64_t balancing; /* among these stores */
};

void recovery_init(struct recovery *self, struct tiering *tiering);
void recovery_step(struct recovery *self);
void recovery_tick(struct recovery *self);
/* How many copies would have to move for the stores to be equally full. */
uint64_t recovery_imbalance(const struct recovery *self);

#endif
