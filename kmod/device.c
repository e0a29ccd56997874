// SPDX-License-Identifier: GPL-2.0
/* The health of a volume's devices. */
#include "event.h"
#include "volume.h"

/* One bad sector costs one copy. A run of errors costs the store. */
#define ERRORS_TO_FAIL 16

/* On whatever device, or on none, and with however many slots. */
bool hotblk_store_same(const struct hotblk_device *a, const struct hotblk_device *b)
{
	return a->start_sector == b->start_sector && !memcmp(a->id, b->id, sizeof(a->id));
}

bool hotblk_device_same(const struct hotblk_device *a, const struct hotblk_device *b)
{
	return a->dm && b->dm && a->dm->bdev == b->dm->bdev && hotblk_store_same(a, b);
}

void hotblk_device_inherit(struct hotblk_device *dev, struct hotblk_device *old)
{
	if (!hotblk_device_failed(dev) && hotblk_device_same(dev, old))
		dev->state = old->state;
	hotblk_cache_inherit(&dev->cache, &old->cache);
	dev->cost_ns = old->cost_ns;
	atomic64_set(&dev->errors, atomic64_read(&old->errors));
	swap(dev->reads, old->reads);
}

void hotblk_device_set_state(struct hotblk_volume *vol, struct hotblk_device *dev, u32 state)
{
	u32 old = READ_ONCE(dev->state);

	do {
		if (old == state || old == HOTBLK_STATE_FAILED)
			return;
	} while (!try_cmpxchg(&dev->state, &old, state));
	if (state == HOTBLK_STATE_FAILED) {
		DMERR("%s: store %pg has failed%s", dm_table_device_name(vol->ti->table),
		      dev->dm->bdev, vol->pool ? "" : "; the origin serves its reads");
		hotblk_requests_abandon_soon(&dev->requests);
	}
	hotblk_event_state(vol->devno, dev->index, state);
}

void hotblk_device_error(struct hotblk_volume *vol, struct hotblk_device *dev)
{
	atomic64_inc(&dev->errors);
	if (dev->index != HOTBLK_ORIGIN &&
	    atomic_inc_return(&dev->errors_in_a_row) >= ERRORS_TO_FAIL)
		hotblk_device_set_state(vol, dev, HOTBLK_STATE_FAILED);
}

/* Unless the medium itself refused, the write may yet land, perhaps in a reused slot. */
void hotblk_device_write_error(struct hotblk_volume *vol, struct hotblk_slot *slot,
			       blk_status_t status)
{
	if (status != BLK_STS_MEDIUM) {
		hotblk_slot_doubt(slot);
		hotblk_device_set_state(vol, hotblk_store(vol, slot), HOTBLK_STATE_FAILED);
	}
	hotblk_device_error(vol, hotblk_store(vol, slot));
}
