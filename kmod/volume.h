/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_VOLUME_H
#define HOTBLK_VOLUME_H

#include "controller.h"
#include "device.h"
#include "map.h"
#include "order.h"

struct dm_target;
struct genl_info;
struct hotblk_volume;
struct queue_limits;
struct sk_buff;

struct hotblk_counters {
	u64 reads;
	u64 reads_from_stores;
	u64 writes;
	u64 copied_bytes;
};

/* What differs between a mirror volume and a pool. Bios are mapped by direct calls instead. */
struct hotblk_volume_ops {
	const char *name; /* the table's first argument */
	size_t volume_bytes; /* of the struct that begins with the volume */
	size_t io_bytes; /* device-mapper's per-bio data */
	bool has_origin; /* or else the stores have the only copies */
	u32 change_ops; /* the HOTBLK_OP_* that it takes, a bit for each */
	u8 change_flags;

	int (*init)(struct hotblk_volume *vol, const char *arg); /* the table's third argument */
	void (*destroy)(struct hotblk_volume *vol); /* follows init(), even if that has failed */
	void (*retry_all)(struct hotblk_volume *vol); /* of the bios that wait for the controller */

	/* These run under hotblk_volumes_lock(). inherit() returns the devices that it kept. */
	u64 (*inherit)(struct hotblk_volume *vol, struct hotblk_volume *old);
	int (*change)(struct hotblk_volume *vol, const struct hotblk_change *change);
	bool (*put_status)(struct hotblk_volume *vol, struct sk_buff *skb); /* true if it is full */
	int (*command)(struct hotblk_volume *vol, struct genl_info *info); /* one of its own */

	/* These are optional. */
	const char *(*check_reload)(struct hotblk_volume *vol, struct hotblk_volume *old);
	u32 (*nr_deferred)(struct hotblk_volume *vol);
	void (*io_hints)(struct hotblk_volume *vol, struct queue_limits *limits);
};

/* One loaded table. It takes over from the one before when it is first resumed. */
struct hotblk_volume {
	/* These are fixed once the table is parsed. */
	const struct hotblk_volume_ops *ops;
	struct dm_target *ti;
	sector_t sectors;
	u32 sector_bytes; /* set by ops->init() */
	u32 extent_shift; /* from sectors to extents */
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

static inline struct hotblk_device *hotblk_store(struct hotblk_volume *vol,
						 const struct hotblk_slot *slot)
{
	return &vol->devices[hotblk_slot_device(slot)];
}

/* Where the slot's store has the volume's @sector. */
static inline sector_t hotblk_store_sector(struct hotblk_volume *vol,
					   const struct hotblk_slot *slot, sector_t sector)
{
	return hotblk_store(vol, slot)->start_sector +
	       hotblk_first_sector(vol, hotblk_slot_number(&vol->map, slot)) +
	       hotblk_extent_offset(vol, sector);
}

struct hotblk_volume *hotblk_volume_alloc(struct dm_target *ti, const struct hotblk_volume_ops *ops,
					  u32 extent_shift, u32 nr_devices);
void hotblk_volume_free(struct hotblk_volume *vol);
const char *hotblk_volume_check_reload(struct hotblk_volume *vol);
void hotblk_volume_publish(struct hotblk_volume *vol);
u64 hotblk_counter_sum(u64 __percpu *counter);

void hotblk_volumes_lock(void);
void hotblk_volumes_unlock(void);

/* These need that lock. */
struct hotblk_volume *hotblk_volume_find(dev_t dev);
struct hotblk_volume *hotblk_volume_controlled_by(u32 port);
struct hotblk_device *hotblk_volume_heir(struct hotblk_volume *vol, struct hotblk_volume *old,
					 u32 old_index);
u64 hotblk_volume_inherit_devices(struct hotblk_volume *vol, struct hotblk_volume *old,
				  u32 nr_extents);

#endif
