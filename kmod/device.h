/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_DEVICE_H
#define HOTBLK_DEVICE_H

#include "event.h"
#include "request.h"

/* Sets of states. I/O to a store that does not answer might wait for its driver's time-out. */
#define HOTBLK_ANSWERING (BIT(HOTBLK_STATE_HEALTHY) | BIT(HOTBLK_STATE_STANDBY))
#define HOTBLK_PRESENT (HOTBLK_ANSWERING | BIT(HOTBLK_STATE_SUSPECT))

/*
 * The writes that have ended, but that a store would lose with its power. This bounds
 * which slots that can concern, so that the others need not be copied again.
 */
struct hotblk_cache {
	atomic64_t nr_written;
	atomic64_t nr_flushed; /* of those */
	unsigned long *slots[2]; /* written in this age and in the last, a bit for each */
	u32 age; /* which of the two is this one */
	u32 nr_slots;
	u64 nr_before_age; /* writes */
};

/* The origin or a store. The origin has no slots and is always healthy. */
struct hotblk_device {
	/* These are fixed once the table is parsed. */
	struct hotblk_events *events;
	u32 index;
	struct dm_dev *dm; /* NULL for the origin of a pool, and for its missing stores */
	struct block_device *bdev; /* likewise */
	struct hotblk_requests *requests; /* of a store that has a device */
	struct hotblk_lease *lease; /* of a store that is one, in a mirror volume */
	sector_t start_sector;
	sector_t journal_start; /* of the area that it has as a member */
	sector_t journal_sectors; /* likewise, until that is fenced */
	u32 request_sectors; /* the most that its queue takes at once, in whole pages */
	u8 id[HOTBLK_ID_BYTES];
	bool fua;

	/* None of these needs a lock. */
	u32 state;
	u32 cost_ns;
	u32 max_in_flight; /* this and the next are as HOTBLK_A_* describes */
	bool local;
	atomic_t reads_in_flight;
	atomic_t errors_in_a_row;
	atomic64_t errors;
	u64 __percpu *reads;
	struct hotblk_cache cache; /* in a pool */
	u64 stamp; /* likewise: see HOTBLK_A_STAMP */
	bool behind; /* it has been rolled back, so its unsynced copies may lack flushed writes */
};

extern const char *const hotblk_state_names[];

int hotblk_device_init(struct hotblk_device *dev, u32 index, struct hotblk_events *events);
int hotblk_device_open(struct hotblk_device *dev, struct dm_target *ti, const char *path,
		       struct hotblk_bios *bios);
void hotblk_store_describe(struct hotblk_device *store, const u8 *id, sector_t start_sector,
			   u32 state, bool fua);
void hotblk_device_destroy(struct hotblk_device *dev, struct dm_target *ti);
void hotblk_device_inherit(struct hotblk_device *dev, struct hotblk_device *old);

bool hotblk_store_same(const struct hotblk_device *a, const struct hotblk_device *b);
bool hotblk_device_same(const struct hotblk_device *a, const struct hotblk_device *b);
void hotblk_device_set_state(struct hotblk_device *dev, u32 state);
void hotblk_store_set(struct hotblk_device *store, enum hotblk_attr type, u32 value);
void hotblk_device_error(struct hotblk_device *dev);

int hotblk_cache_init(struct hotblk_cache *cache, u32 nr_slots);
void hotblk_cache_note(struct hotblk_cache *cache, u32 slot);
void hotblk_cache_flushed(struct hotblk_cache *cache, u64 nr_written);
bool hotblk_cache_may_hold(const struct hotblk_cache *cache, u32 slot);
void hotblk_cache_age(struct hotblk_cache *cache, bool flushed);

static inline bool hotblk_cache_dirty(const struct hotblk_cache *cache)
{
	return atomic64_read(&cache->nr_flushed) != atomic64_read(&cache->nr_written);
}

/* The slot's chunk had just been taken away, which is no fault of the store. */
static inline bool hotblk_store_shrunk(const struct hotblk_device *dev, blk_status_t status)
{
	return status == BLK_STS_NOSPC && dev->lease;
}

/* A store that reports a wrong checksum still works, however many it reports. */
static inline void hotblk_device_read_error(struct hotblk_device *dev, blk_status_t status)
{
	if (status == BLK_STS_PROTECTION)
		atomic64_inc(&dev->errors);
	else if (!hotblk_store_shrunk(dev, status))
		hotblk_device_error(dev);
}

static inline void hotblk_device_success(struct hotblk_device *dev)
{
	if (unlikely(atomic_read(&dev->errors_in_a_row)))
		atomic_set(&dev->errors_in_a_row, 0);
}

static inline bool hotblk_device_in(const struct hotblk_device *dev, u32 states)
{
	return BIT(READ_ONCE(dev->state)) & states;
}

/* Is that many reads in flight more than the store is to have? */
static inline bool hotblk_store_overfull(const struct hotblk_device *dev, u32 nr_reads)
{
	u32 limit = READ_ONCE(dev->max_in_flight);

	return limit && nr_reads > limit;
}

/* In a mirror volume. A networked store can lose its write cache and reconnect, without an error. */
static inline blk_opf_t hotblk_store_fua(const struct hotblk_device *dev)
{
	return READ_ONCE(dev->local) ? 0 : REQ_FUA;
}

static inline bool hotblk_store_present(const struct hotblk_device *dev)
{
	return hotblk_device_in(dev, HOTBLK_PRESENT);
}

static inline bool hotblk_device_failed(const struct hotblk_device *dev)
{
	return READ_ONCE(dev->state) == HOTBLK_STATE_FAILED;
}

#endif
