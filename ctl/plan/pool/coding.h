/* SPDX-License-Identifier: GPL-2.0 */
/* Finds the extents that have gone cold, and gathers them into stripes. */
#ifndef HOTBLK_PLAN_POOL_CODING_H
#define HOTBLK_PLAN_POOL_CODING_H

#include "pool/pool.h"

struct coding {
	struct pool *pool;
	bool by_age; /* what is idle counts as cold; otherwise a policy says so */
	struct code code; /* for new stripes; zeros for none */
	uint64_t choose_ns; /* when that is next brought up to date */
	uint64_t look_ns; /* when each extent is next asked whether it has been active */
	uint32_t look_cursor;
	uint32_t cursors[HOTBLK_MAX_DEVICES]; /* of each store's search for cold copies */
	uint32_t nr_taken[HOTBLK_MAX_DEVICES]; /* from each, as data */
	uint64_t unsearched; /* the stores that may have some */
	uint64_t proposed_ns; /* when a policy last asked, unless that has led to a search */
};

void coding_init(struct coding *self, struct pool *pool, bool by_age);
void coding_step(struct coding *self);
/* A policy wants the extent coded. */
void coding_propose(struct coding *self, uint32_t extent);

#endif
