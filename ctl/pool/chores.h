/* SPDX-License-Identifier: GPL-2.0 */
/* What a pool does whatever its policy: healing, draining, resynchronising, pins and balancing. */
#ifndef HOTBLK_POOL_CHORES_H
#define HOTBLK_POOL_CHORES_H

#include "pool/notes.h"
#include "pool/transfer.h"

enum chore {
	CHORE_FINE,
	CHORE_STARTED,
	CHORE_STUCK,
	CHORE_WAIT, /* for a lane */
};

/*
 * A sweep has a pass for each degree of protection, the least first, and a last one for all
 * else. Sweeps follow each other until one gets nothing done.
 */
struct chores {
	uint32_t pass; /* from 1 */
	uint32_t cursor;
	bool progress;
	bool settled;
	uint64_t retry_ns; /* of what is left */
	uint32_t nr_left, nr_unpinned; /* in this pass */
	uint64_t end_generation; /* when the last pass ended */

	uint64_t balancing; /* among these stores */
	bool squeezed; /* a first write has found no room */
	uint64_t squeezed_ns;

	struct notes noted; /* extents */
};

void chores_restart(struct pool *pool);
/* Some change could not be noted, so it takes another sweep. */
void chores_overlooked(struct pool *pool);
void chores_note(struct pool *pool, uint32_t extent);
void chores_ended(struct pool *pool, bool progress);
/* Makes room, if there is any to make. Returns true while that is worth waiting for. */
bool chores_squeeze(struct pool *pool);
void chores_step(struct pool *pool);
void chores_tick(struct pool *pool);

/* How many copies would have to move for the stores to be equally full. */
uint64_t chores_imbalance(const struct pool *pool);

#endif
