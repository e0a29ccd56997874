/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Moves a pool's extents between its fast and its slow stores. Under any policy the coldest
 * leave a fast store that is nearly full, and an extent with one fast copy gains the
 * others if its writes earn them. Under "adaptive" it also chooses what is to be on them.
 */
#ifndef HOTBLK_POOL_TIERS_H
#define HOTBLK_POOL_TIERS_H

#include "policy/popularity.h"
#include "policy/offload.h"
#include "pool/copier.h"

#define TIERS_CANDIDATES 1024
#define TIERS_UNDER_WAY 256

struct tiers {
	uint64_t fast; /* none unless some store is far slower */
	bool leading;
	struct popularity heat;
	uint32_t patrol;

	/* A stack that forgets its bottom. */
	uint32_t candidates[TIERS_CANDIDATES];
	uint32_t top, nr_candidates;
	/* Extents that have gained a fast copy, and may need the next. */
	uint32_t under_way[TIERS_UNDER_WAY];
	uint32_t nr_under_way;
};

void tiers_open(struct pool *pool);
void tiers_close(struct tiers *tiers);
void tiers_tick(struct pool *pool);
/* Returns true if the extent is warm or hot. */
bool tiers_access(struct pool *pool, const struct access *access);
void tiers_step(struct pool *pool);
void tiers_ended(struct pool *pool, const struct errand *errand, int err);
void tiers_explain(struct pool *pool, uint32_t extent, struct explanation *explanation);

/* The fast stores that new data may go to. */
uint64_t tiers_roomy(const struct pool *pool);
/* For a steady extent: 0 if it is where a pin wants it, -EINPROGRESS, -EAGAIN to wait, or -ENOSPC. */
int tiers_pin(struct pool *pool, uint32_t extent);

#endif
