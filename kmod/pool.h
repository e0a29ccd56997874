/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_POOL_H
#define HOTBLK_POOL_H

#include "deferred.h"
#include "provision.h"

#define HOTBLK_KEEP_MODE U32_MAX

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
};

/* A bio, as far as the pool's rules go. Only a discard spans extents. */
struct hotblk_pool_io {
	struct hotblk_pool *pool;
	struct hotblk_deferral deferral;
	u32 offset_sectors, sectors; /* within the extent */
	int err; /* that a read or a flush ends with */
	union {
		struct {
			struct hotblk_slot *slot; /* that a read is using, or NULL */
			u32 slot_sectors; /* to read from it; the rest is zeros */
			u64 tried; /* devices */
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
			struct hotblk_append append;
			struct list_head link; /* among those that are done */
		};
	};
};

enum hotblk_admission {
	HOTBLK_ADMITTED,
	HOTBLK_NOT_YET, /* it has been deferred */
	HOTBLK_NOTHING_TO_DO,
};

static inline struct hotblk_pool *hotblk_pool(struct hotblk_volume *vol)
{
	return container_of(vol, struct hotblk_pool, vol);
}

void hotblk_pool_init(struct hotblk_pool *pool, hotblk_resume_t resume);
void hotblk_pool_inherit(struct hotblk_pool *pool, struct hotblk_pool *old);
int hotblk_pool_set(struct hotblk_pool *pool, u32 mode, u64 generation, u64 activation);
u32 hotblk_pool_list(struct hotblk_pool *pool, struct hotblk_deferred *list, bool again);

/* These two need the lock, unless the pool has had no I/O. */
void hotblk_pool_lose(struct hotblk_pool *pool);
void hotblk_pool_demote(struct hotblk_pool *pool, struct hotblk_slot *slot);

/* Where one of these returns false, the bio has been deferred, and the caller must leave it. */
void hotblk_pool_io_init(struct hotblk_pool_io *io, struct hotblk_pool *pool,
			 enum hotblk_deferred_kind kind, sector_t sector, u32 sectors);
bool hotblk_pool_read_start(struct hotblk_pool_io *io);
void hotblk_pool_read_failed(struct hotblk_pool_io *io, int err);
enum hotblk_admission hotblk_pool_write_start(struct hotblk_pool_io *io, bool fua, bool zeroes);
void hotblk_pool_written(struct hotblk_pool_io *io, struct hotblk_slot *slot, int err, bool cached);
void hotblk_pool_write_end(struct hotblk_pool_io *io, struct list_head *done);
bool hotblk_pool_discard(struct hotblk_pool_io *io);
bool hotblk_pool_flush_start(struct hotblk_pool_io *io);
void hotblk_pool_flushed(struct hotblk_device *store, u64 nr_written, int err);
bool hotblk_pool_flush_end(struct hotblk_pool_io *io);

#endif
