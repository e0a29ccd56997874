/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Moves a pool's extents between its fast and its slow stores. Under any policy the coldest
 * leave a fast store that is nearly full, and an extent with one fast copy gains the others if
 * its writes earn them. A pool with the default policy leaves all of its placement to this.
 */
#ifndef HOTBLK_PLAN_POOL_TIERING_H
#define HOTBLK_PLAN_POOL_TIERING_H

#include "plan/planner.h"
#include "plan/pool/coding.h"
#include "policy/popularity.h"
#include "policy/offload.h"

#define TIERING_CANDIDATES 1024
#define TIERING_UNDER_WAY 256

struct tiering {
	struct pool *pool;
	struct coding *coding;
	struct planner *planner; /* for its policy */
	bool leading; /* it chooses what is to be fast, and asks no policy */
	struct popularity heat;
	uint32_t patrol;

	/* A stack that forgets its bottom. */
	uint32_t candidates[TIERING_CANDIDATES];
	uint32_t top, nr_candidates;
	/* Extents that have gained a fast copy, and may need the next. */
	uint32_t under_way[TIERING_UNDER_WAY];
	uint32_t nr_under_way;
};

void tiering_init(struct tiering *self, struct coding *coding, struct planner *planner);
void tiering_destroy(struct tiering *self);
void tiering_tick(struct tiering *self);
/* Returns what a policy's access() does. */
bool tiering_access(struct tiering *self, const struct access *access);
void tiering_step(struct tiering *self);
void tiering_explain(struct tiering *self, uint32_t extent, struct explanation *explanation);
/* For the recovery sweep's visit to a steady extent that is pinned. */
enum visit tiering_pin(struct tiering *self, uint32_t extent);

#endif
