/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A pool has no origin, so no copy can simply be dropped. I/O that cannot go on
 * with the map as it is gets held, and starts afresh when the map has changed.
 */
#ifndef HOTBLK_POOL_H
#define HOTBLK_POOL_H

#include "bounce.h"
#include "volume.h"

/* An extent whose slots are not zeroed yet, and not in the durable map. */
struct hotblk_fresh {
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
	struct hotblk_volume *vol;
	u32 sector_bytes;
	u64 generation, activation; /* under hotblk_volumes_lock() */

	struct bio_set bios; /* for those who submit each before they take the next */
	struct bio_set write_bios;
	struct hotblk_pages pages;
	struct mutex reserve_mutex; /* to wait for those two, which cover one write */
	struct work_struct retry_work;
	struct delayed_work expiry_work;

	/*
	 * All below, and the slots' marks. It is taken in interrupts, and before the
	 * map's and the order's. I/O is held in the same step in which it finds that
	 * it must be, and each change wakes it afterwards, so it misses none.
	 */
	spinlock_t lock;
	u32 mode; /* also read without the lock */
	u32 nr_writing;
	struct list_head held; /* those that the controller is told of */
	struct list_head backlog; /* and the rest, which try again as those make room */
	struct list_head woken;
	u32 nr_held, nr_backlog;
	unsigned long heard, progress; /* in jiffies: when it last asked for needs, and met one */
	bool announced; /* since the last list of needs */
	u32 nr_losses, nr_losses_told; /* to a flush */
	u64 last_ticket;
	struct hotblk_fresh fresh[HOTBLK_MAX_FRESH];
};

/* Device-mapper's per-bio data. The bio itself goes to no device, and so never advances. */
struct hotblk_pool_io {
	struct hotblk_pool *pool;
	void (*start)(struct hotblk_pool_io *io); /* may sleep */
	struct hotblk_need need;
	struct list_head link; /* held, woken, or among the appends */
	unsigned long held_since; /* 0 until it is held, and after it has been to a store */
	bool listed;
	bool had_turn; /* it has left the backlog, and does not go back */
	blk_status_t verdict; /* if set, it ends so when it is woken */
	struct work_struct work;
	atomic_t nr_pending;
	union {
		struct {
			u64 tried; /* devices, by a read */
			blk_status_t error;
		};
		struct {
			u64 ticket; /* of a flush */
			u32 nr_losses;
			bool begun;
		};
		struct {
			struct hotblk_range range; /* of a write */
			struct hotblk_slot *slots[HOTBLK_MAX_COPIES];
			u32 nr_slots;
			struct bio *bounce;
			struct hotblk_fresh *appends_to;
			bool ended;
		};
	};
};

static inline struct bio *hotblk_pool_io_bio(struct hotblk_pool_io *io)
{
	return dm_bio_from_per_bio_data(io, sizeof(*io));
}

static inline u32 hotblk_pool_nr_held(const struct hotblk_pool *pool)
{
	return READ_ONCE(pool->nr_held) + READ_ONCE(pool->nr_backlog);
}

/* pool.c */
struct hotblk_pool *hotblk_pool_alloc(struct hotblk_volume *vol, u32 sector_bytes);
void hotblk_pool_free(struct hotblk_pool *pool);
void hotblk_pool_inherit(struct hotblk_pool *pool, struct hotblk_pool *old);
int hotblk_pool_map(struct hotblk_pool *pool, struct bio *bio);
struct hotblk_fresh *hotblk_pool_fresh(struct hotblk_pool *pool, u32 extent);
int hotblk_pool_set_mode(struct hotblk_pool *pool, u32 mode);
int hotblk_pool_apply(struct hotblk_pool *pool, const struct hotblk_change *change);
int hotblk_pool_drop(struct hotblk_pool *pool, struct hotblk_slot *slot);
void hotblk_pool_wake(struct hotblk_pool *pool, u32 extent);
int hotblk_pool_sync(struct hotblk_pool *pool, struct hotblk_slot *slot);
void hotblk_pool_demote(struct hotblk_pool *pool, struct hotblk_slot *slot);

/* held.c: the first five need the pool's lock. */
void hotblk_hold(struct hotblk_pool_io *io);
void hotblk_held_announce(struct hotblk_pool *pool);
void hotblk_held_wake(struct hotblk_pool *pool, u32 extent, bool flushes);
void hotblk_held_refuse(struct hotblk_pool *pool, u32 extent, blk_status_t status);
bool hotblk_held_discards(struct hotblk_pool *pool, u32 extent);
void hotblk_held_init(struct hotblk_pool *pool);
void hotblk_held_destroy(struct hotblk_pool *pool);
void hotblk_held_retry_all(struct hotblk_pool *pool);
u32 hotblk_held_list(struct hotblk_pool *pool, struct hotblk_need *needs, bool again);

void hotblk_pool_read(struct hotblk_pool_io *io);
void hotblk_pool_write(struct hotblk_pool_io *io);
void hotblk_pool_discard(struct hotblk_pool_io *io);
void hotblk_pool_flush(struct hotblk_pool_io *io);

#endif
