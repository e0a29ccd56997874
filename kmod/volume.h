/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_VOLUME_H
#define HOTBLK_VOLUME_H

#include "device.h"
#include "order.h"

struct hotblk_volume;

struct hotblk_counters {
	u64 reads;
	u64 reads_from_stores;
	u64 writes;
	u64 copied_bytes;
};

/* The socket that controls a volume; see controller.c. */
struct hotblk_controller {
	u32 port; /* 0 without a controller */
	u32 pid;
	bool stale; /* it has not seen this table yet */
	bool unfrozen;
};

/* What differs between a mirror volume and a pool. Bios are mapped by direct calls instead. */
struct hotblk_volume_ops {
	const char *name; /* the table's first argument */
	size_t volume_bytes; /* of the struct that begins with the volume */
	bool has_origin; /* or else the stores have the only copies */
	u32 change_ops; /* the HOTBLK_OP_* that it takes, a bit for each */
	u8 change_flags;

	void (*init)(struct hotblk_volume *vol);
	void (*destroy)(struct hotblk_volume *vol);
	void (*retry_all)(struct hotblk_volume *vol); /* of the bios that wait for the controller */

	/* These run under hotblk_volumes_lock(). inherit() returns the devices that it has kept. */
	u64 (*inherit)(struct hotblk_volume *vol, struct hotblk_volume *old);
	int (*change)(struct hotblk_volume *vol, const struct hotblk_change *change);
};

/* One loaded table. It takes over from the one before when it is first resumed. */
struct hotblk_volume {
	/* These are fixed once the table is parsed. */
	const struct hotblk_volume_ops *ops;
	struct dm_target *ti;
	sector_t sectors;
	u32 sector_bytes;
	u32 extent_shift; /* from sectors to extents */
	u32 part_shift; /* and to their parts */
	u32 nr_devices;
	struct hotblk_device *devices;
	struct workqueue_struct *wq; /* starts I/O that has waited */
	struct workqueue_struct *slow_wq; /* its workers wait for devices or memory */
	struct hotblk_bios *bios;

	struct hotblk_counters __percpu *counters; /* a reload swaps them, under the lock below */
	struct hotblk_events events;
	struct hotblk_map map;
	struct hotblk_order order;

	/* Under hotblk_volumes_lock(). */
	struct list_head link;
	struct hotblk_controller controller;
};

static inline u32 hotblk_extent(const struct hotblk_volume *vol, sector_t sector)
{
	return sector >> vol->extent_shift;
}

static inline u32 hotblk_extent_offset(const struct hotblk_volume *vol, sector_t sector)
{
	return sector & (BIT(vol->extent_shift) - 1);
}

static inline sector_t hotblk_first_sector(const struct hotblk_volume *vol, u32 extent)
{
	return (sector_t)extent << vol->extent_shift;
}

static inline sector_t hotblk_last_sector(const struct hotblk_volume *vol, u32 extent)
{
	return hotblk_first_sector(vol, extent) + BIT(vol->extent_shift) - 1;
}

static inline sector_t hotblk_part_sector(const struct hotblk_volume *vol, u32 extent, u32 part)
{
	return hotblk_first_sector(vol, extent) + (part << vol->part_shift);
}

/* The first sector of the volume that @slot has. The caller keeps it from being reused. */
static inline sector_t hotblk_slot_start(const struct hotblk_volume *vol,
					 const struct hotblk_slot *slot)
{
	const struct hotblk_piece *piece = hotblk_piece(slot);

	return hotblk_part_sector(vol, slot->extent, piece ? piece->first_part : 0);
}

/* Likewise, the one after its last. */
static inline sector_t hotblk_slot_end(const struct hotblk_volume *vol,
				       const struct hotblk_slot *slot)
{
	const struct hotblk_piece *piece = hotblk_piece(slot);
	u32 sectors = piece ? (u32)piece->nr_parts << vol->part_shift : BIT(vol->extent_shift);

	return min(hotblk_slot_start(vol, slot) + sectors, vol->sectors);
}

static inline struct hotblk_device *hotblk_store(struct hotblk_volume *vol,
						 const struct hotblk_slot *slot)
{
	return &vol->devices[hotblk_slot_device(slot)];
}

struct hotblk_volume *hotblk_volume_alloc(struct dm_target *ti, const struct hotblk_volume_ops *ops,
					  u32 extent_shift, u32 nr_devices);
void hotblk_volume_free(struct hotblk_volume *vol);
void hotblk_volume_publish(struct hotblk_volume *vol);
u64 hotblk_counter_sum(u64 __percpu *counter);

void hotblk_volumes_lock(void);
void hotblk_volumes_unlock(void);
DEFINE_LOCK_GUARD_0(hotblk_volumes, hotblk_volumes_lock(), hotblk_volumes_unlock())

/* These need that lock. */
extern struct list_head hotblk_volume_list;
struct hotblk_volume *hotblk_volume_find(dev_t dev);
struct hotblk_device *hotblk_volume_heir(struct hotblk_volume *vol, struct hotblk_volume *old,
					 u32 old_index);
u64 hotblk_volume_inherit_devices(struct hotblk_volume *vol, struct hotblk_volume *old,
				  u32 nr_extents);

#endif
