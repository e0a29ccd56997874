/* SPDX-License-Identifier: GPL-2.0 */
/* A pool's stores going and coming back, and the writes that they may have lost meanwhile. */
#ifndef HOTBLK_POOL_PRESENCE_H
#define HOTBLK_POOL_PRESENCE_H

#include "replica/geometry.h"
#include "pool/transfer.h"

/* The sets have a bit for each store. */
struct presence {
	uint64_t unexamined; /* the kernel may have copies on them that are at risk */
	uint64_t unsettled; /* flushes wait until those are dealt with */

	uint64_t judge_ns; /* when those are gone through again */
	uint64_t awaited; /* they are away, but not for long enough to be given up */
	uint64_t unhoped; /* away before this controller began, so no I/O waits for them */
	uint64_t away_since_ns[HOTBLK_MAX_DEVICES];
	uint32_t nr_errors[HOTBLK_MAX_DEVICES]; /* in a row */

	uint64_t to_flush, flushing;
	uint64_t flushed; /* since their last age began */
	uint64_t age_ns;
	struct pool_transfer flushes[HOTBLK_MAX_DEVICES];
};

void presence_fail(struct pool *pool, uint32_t device);

/* Is it worth waiting for one of the stores, which are away? */
bool presence_hopeful(const struct pool *pool, uint64_t stores);
void presence_step(struct pool *pool);

static inline bool presence_idle(const struct presence *presence)
{
	return !(presence->unexamined | presence->unsettled | presence->to_flush |
		 presence->flushing);
}

#endif
