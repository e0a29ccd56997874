/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_POOL_H
#define HOTBLK_POOL_H

#include "intent.h"
#include "provision.h"

struct hotblk_pool {
	struct hotblk_volume vol;
	u64 generation, activation; /* under hotblk_volumes_lock() */

	/*
	 * All below, and the changes to its slots. It is taken in interrupts, and before the
	 * map's and the order's. A bio is deferred in the same step in which it finds that
	 * it must be, and each change wakes it afterwards, so it misses none.
	 */
	spinlock_t lock;
	u32 mode; /* also read without the lock */
	u32 nr_writing;
	u32 nr_losses, nr_losses_told; /* to a flush */
	struct hotblk_deferrals deferrals;
	struct hotblk_provisions provisions;
	struct hotblk_intent intent;
};

extern const struct hotblk_volume_ops hotblk_pool_ops;

static inline struct hotblk_pool *hotblk_pool(struct hotblk_volume *vol)
{
	return container_of(vol, struct hotblk_pool, vol);
}

const char *hotblk_pool_check_reload(struct hotblk_volume *vol, struct hotblk_volume *old);
int hotblk_pool_set_mode(struct hotblk_pool *pool, u32 mode);
void hotblk_pool_set_generation(struct hotblk_pool *pool, u64 generation);
u32 hotblk_pool_list(struct hotblk_pool *pool, struct hotblk_deferred *list, bool again);
u32 hotblk_pool_marks(struct hotblk_volume *vol, const struct hotblk_slot *slot);

/* These two need the lock. */
static inline struct hotblk_provision *hotblk_pool_provision(struct hotblk_pool *pool, u32 extent)
{
	lockdep_assert_held(&pool->lock);
	return hotblk_provision_find(&pool->provisions, extent);
}

void hotblk_pool_demote(struct hotblk_pool *pool, struct hotblk_slot *slot);

#endif
