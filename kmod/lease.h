/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_LEASE_H
#define HOTBLK_LEASE_H

#include "volume.h"

struct hotblk_shared;

/* One volume's part of a shared store. It is a device of its own, which the volume has for a store. */
struct hotblk_lease {
	/* These are fixed once the table is parsed. */
	struct dm_dev *dm;
	dev_t devno; /* its own */
	sector_t head_start, data_start; /* the same on the store and on this device */
	u32 head_sectors, chunk_shift;
	u32 max_chunks;

	/* Under hotblk_volumes_lock(), but bios look at @chunks without it. */
	struct hotblk_shared *shared; /* NULL once its target has gone */
	struct list_head link;
	u32 nr_tables; /* of volumes, that name it */
	struct hotblk_bid bid;
	u64 bid_jiffies;
	u32 nr_chunks;
	u32 chunks[]; /* the store's number for each */
};

extern struct target_type hotblk_lease_target;

/* These take hotblk_volumes_lock(). The first returns NULL for any other kind of device. */
struct hotblk_lease *hotblk_lease_get(dev_t devno);
void hotblk_lease_put(struct hotblk_lease *lease);
sector_t hotblk_lease_reserved_start(const struct hotblk_lease *lease);

/* These need that lock. The first takes HOTBLK_ANY_CHUNK too, and returns false if none is free. */
#define HOTBLK_ANY_CHUNK U32_MAX
bool hotblk_lease_extend(struct hotblk_lease *lease, u32 chunk);
void hotblk_lease_truncate(struct hotblk_lease *lease, u32 nr_chunks);
bool hotblk_lease_reserve(struct hotblk_lease *lease, u32 nr_reserved);
u32 hotblk_lease_count_open(const struct hotblk_lease *lease);
bool hotblk_lease_reserved_are_free(const struct hotblk_lease *lease);
void hotblk_lease_fence(struct hotblk_lease *lease, sector_t first, sector_t sectors);

void hotblk_lease_module_exit(void);

static inline u32 hotblk_lease_chunk_slots(const struct hotblk_lease *lease, u32 extent_shift)
{
	return BIT(lease->chunk_shift - extent_shift);
}

#endif
