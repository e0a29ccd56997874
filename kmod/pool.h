/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_POOL_H
#define HOTBLK_POOL_H

#include "deferred.h"

/*
 * An extent whose slots are not zeroed yet, and not in the durable map. Zeroing each new
 * slot would halve a sequential writer's speed, so this counts how far writes have filled it.
 */
struct hotblk_provision {
	u32 extent;
	u32 filled_sectors; /* each copy has these */
	u32 started_sectors; /* where the last append in flight ends */
	bool used;
	bool sealed; /* no append may start */
	bool broken; /* one has failed, so the later ones fill nothing */
	u64 ticket; /* of the first that ended, or 0 */
	struct list_head appends; /* in order */
};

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
	u64 last_ticket;
	struct hotblk_provision provisions[HOTBLK_MAX_PROVISIONING];
};

extern const struct hotblk_volume_ops hotblk_pool_ops;

static inline struct hotblk_pool *hotblk_pool(struct hotblk_volume *vol)
{
	return container_of(vol, struct hotblk_pool, vol);
}

const char *hotblk_pool_check_reload(struct hotblk_volume *vol, struct hotblk_volume *old);
int hotblk_pool_set_mode(struct hotblk_pool *pool, u32 mode);
u32 hotblk_pool_list(struct hotblk_pool *pool, struct hotblk_deferred *list, bool again);

/* These two need the lock. */
struct hotblk_provision *hotblk_pool_provision(struct hotblk_pool *pool, u32 extent);
void hotblk_pool_demote(struct hotblk_pool *pool, struct hotblk_slot *slot);

#endif
