/* SPDX-License-Identifier: GPL-2.0 */
/* Rebuilds the lost members of stripes, and dissolves the stripes that are mostly dead or cannot be rebuilt. */
#ifndef HOTBLK_PLAN_POOL_REBUILD_H
#define HOTBLK_PLAN_POOL_REBUILD_H

#include "pool/pool.h"

/* For the recovery sweep's visit to a member. Only a stripe with that @protection is repaired, or any if it is 0. */
enum visit rebuild_visit(struct pool *pool, uint32_t slot, uint32_t protection);
/* Looks at the stripes that have been noted. */
void rebuild_step(struct pool *pool);

#endif
