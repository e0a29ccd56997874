/* SPDX-License-Identifier: GPL-2.0 */
/* Chooses the store for a pool's new copy. */
#ifndef HOTBLK_POOL_PLACE_H
#define HOTBLK_POOL_PLACE_H

#include "pool/pool.h"

struct wish {
	uint64_t among;
	uint64_t beside; /* the copies that stay: it is outside their domains, and far from them */
	uint64_t liked; /* only if none of these will do is it another */
	uint64_t usual; /* these win unless they are much fuller */
	bool urgent; /* it may take a store's reserve */
};

/* The emptiest store that fits, or 0. */
uint32_t place_choose(const struct pool *pool, const struct wish *wish);
/* Adds up to @nr stores to those that it is @beside, and returns how many. */
uint32_t place_several(const struct pool *pool, struct wish *wish, uint32_t nr);
/* How many copies new data must have: fewer only for lack of domains that have all their stores. */
uint32_t place_least_copies(const struct pool *pool);
/* How much worse than ideal the store is, apart from its use. */
float place_penalty(const struct pool *pool, const struct wish *wish, uint32_t device);

float place_use(const struct pool *pool, uint32_t device);

/* The slots that a fast store keeps free for hotter extents. */
uint32_t place_headroom(const struct pool *pool, uint32_t device);
/* The fast stores that new data may go to. */
uint64_t place_roomy(const struct pool *pool);

#endif
