/* SPDX-License-Identifier: GPL-2.0 */
/* How the parts of a pool reach its host. */
#ifndef HOTBLK_POOL_LINK_H
#define HOTBLK_POOL_LINK_H

#include "pool/pool.h"

static inline uint64_t pool_now(const struct pool *pool)
{
	return pool->view->now_ns;
}

/* True if that time has come. If not, it sees to a step then. */
bool pool_due(struct pool *pool, uint64_t ns);

/* A change, for the caller to fill in further. It is sent with the next that is asked, or at the step's end. */
struct hotblk_change *tell_extent(struct pool *pool, enum hotblk_op op, uint32_t extent);
struct hotblk_change *tell_slot(struct pool *pool, enum hotblk_op op, uint32_t slot);
struct hotblk_change *tell_store(struct pool *pool, enum hotblk_op op, uint32_t device);
/* Sends all, and returns the result of the last. */
int pool_ask(struct pool *pool);
/* The same for changes that cannot fail. If one does, the pool's work ends. */
void pool_insist(struct pool *pool);
/* Writes that had ended may be gone, so the next flush fails. */
void pool_report_loss(struct pool *pool);
void pool_tell_state(struct pool *pool, uint32_t mode);

/* A write is durable when it ends, and one of no bytes is a flush. After pool->err none ends well. */
void pool_submit(struct pool *pool, struct pool_transfer *io, uint32_t device,
		 struct loop_transfer transfer);

#endif
