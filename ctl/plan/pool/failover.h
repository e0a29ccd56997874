/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Deals with the writes that a store may have lost when it failed or was away. It also flushes
 * each store from time to time, so that only the latest writes are ever at risk.
 */
#ifndef HOTBLK_PLAN_POOL_FAILOVER_H
#define HOTBLK_PLAN_POOL_FAILOVER_H

#include "plan/pool/provision.h"

struct failover {
	struct pool *pool;
	struct provision *provision;
	uint64_t judge_ns; /* when the copies at risk are gone through again */

	/* The sets have a bit for each store. */
	uint64_t to_flush, flushing;
	uint64_t flushed; /* since their last age began */
	uint64_t age_ns;
	struct link_transfer flushes[HOTBLK_MAX_DEVICES];
};

void failover_init(struct failover *self, struct provision *provision);
void failover_step(struct failover *self);

static inline bool failover_idle(const struct failover *self)
{
	return !(self->pool->stores.unexamined | self->pool->stores.unsettled | self->to_flush |
		 self->flushing);
}

#endif
