/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_DEVICE_H
#define HOTBLK_DEVICE_H

#include "cache.h"
#include "event.h"
#include "request.h"

/* Sets of states. I/O to a store that does not answer might wait for its driver's time-out. */
#define HOTBLK_ANSWERING (BIT(HOTBLK_STATE_HEALTHY) | BIT(HOTBLK_STATE_STANDBY))
#define HOTBLK_PRESENT (HOTBLK_ANSWERING | BIT(HOTBLK_STATE_SUSPECT))

/* The origin or a store. The origin has no slots and is always healthy. */
struct hotblk_device {
	/* The table's parser fills these in, and then they are fixed. */
	struct dm_dev *dm; /* NULL for the origin of a pool, and for its missing stores */
	struct block_device *bdev; /* likewise */
	struct hotblk_requests *requests; /* of a store that has a device */
	sector_t start_sector;
	u8 id[HOTBLK_ID_BYTES];
	bool fua;

	struct hotblk_events *events;
	u32 index;

	/* None of these needs a lock. In a mirror volume no copy's contents depend on them. */
	u32 state;
	u32 cost_ns;
	atomic_t reads_in_flight;
	atomic_t errors_in_a_row;
	atomic64_t errors;
	u64 __percpu *reads;
	struct hotblk_cache cache; /* in a pool */
};

extern const char *const hotblk_state_names[];

int hotblk_device_init(struct hotblk_device *dev, u32 index, struct hotblk_events *events);
void hotblk_device_start(struct hotblk_device *dev, u32 state);
void hotblk_device_inherit(struct hotblk_device *dev, struct hotblk_device *old);
void hotblk_device_destroy(struct hotblk_device *dev);

bool hotblk_store_same(const struct hotblk_device *a, const struct hotblk_device *b);
bool hotblk_device_same(const struct hotblk_device *a, const struct hotblk_device *b);
void hotblk_device_set_state(struct hotblk_device *dev, u32 state);
void hotblk_device_error(struct hotblk_device *dev);

static inline void hotblk_device_set_cost(struct hotblk_device *dev, u32 cost_ns)
{
	WRITE_ONCE(dev->cost_ns, cost_ns);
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

static inline bool hotblk_store_present(const struct hotblk_device *dev)
{
	return hotblk_device_in(dev, HOTBLK_PRESENT);
}

static inline bool hotblk_device_failed(const struct hotblk_device *dev)
{
	return READ_ONCE(dev->state) == HOTBLK_STATE_FAILED;
}

#endif
