/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_DEVICE_H
#define HOTBLK_DEVICE_H

#include <linux/device-mapper.h>

#include "cache.h"
#include "hotblk_netlink.h"
#include "request.h"

#define DM_MSG_PREFIX "hotblk"

struct hotblk_slot;
struct hotblk_volume;

/* The origin or a store. The origin has no slots and is always healthy. */
struct hotblk_device {
	/* Fixed by the table. */
	struct dm_dev *dm; /* NULL for the origin of a pool, and for its missing stores */
	u32 index;
	u32 nr_slots;
	sector_t start_sector;
	u8 id[HOTBLK_ID_BYTES];
	bool fua;

	/* Read without a lock. In a mirror volume no copy's contents depend on them. */
	u32 state;
	u32 cost_ns;
	atomic_t reads_in_flight;
	atomic_t errors_in_a_row;

	atomic64_t errors;
	u64 __percpu *reads;
	struct hotblk_requests requests;
	struct hotblk_cache cache; /* in a pool */
};

bool hotblk_store_same(const struct hotblk_device *a, const struct hotblk_device *b);
bool hotblk_device_same(const struct hotblk_device *a, const struct hotblk_device *b);
void hotblk_device_inherit(struct hotblk_device *dev, struct hotblk_device *old);
void hotblk_device_set_state(struct hotblk_volume *vol, struct hotblk_device *dev, u32 state);
void hotblk_device_error(struct hotblk_volume *vol, struct hotblk_device *dev);
void hotblk_device_write_error(struct hotblk_volume *vol, struct hotblk_slot *slot,
			       blk_status_t status);

static inline void hotblk_device_success(struct hotblk_device *dev)
{
	if (unlikely(atomic_read(&dev->errors_in_a_row)))
		atomic_set(&dev->errors_in_a_row, 0);
}

/* I/O to one that does not might wait for its driver's time-out. */
static inline bool hotblk_device_answers(const struct hotblk_device *dev)
{
	return READ_ONCE(dev->state) < HOTBLK_STATE_FAILED;
}

/* For a pool. */
static inline bool hotblk_store_present(const struct hotblk_device *dev)
{
	u32 state = READ_ONCE(dev->state);

	return state != HOTBLK_STATE_FAILED && state != HOTBLK_STATE_JOINING;
}

static inline bool hotblk_device_failed(const struct hotblk_device *dev)
{
	return READ_ONCE(dev->state) == HOTBLK_STATE_FAILED;
}

#endif
