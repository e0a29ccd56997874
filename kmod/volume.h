/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_VOLUME_H
#define HOTBLK_VOLUME_H

#include <linux/bio.h>
#include <linux/kref.h>

#include "bypass.h"
#include "device.h"
#include "map.h"
#include "order.h"
#include "wait.h"

struct hotblk_counters {
	u64 reads;
	u64 reads_from_stores;
	u64 writes;
};

struct hotblk_pool;

/* One loaded table. It takes over from the one before when it is first resumed. */
struct hotblk_volume {
	struct kref memory; /* for the table, and for each orphan; see request.c */
	struct dm_target *ti;
	u32 devno;
	u32 extent_shift; /* from sectors to extents */
	u32 nr_devices;
	struct hotblk_counters __percpu *counters;
	struct workqueue_struct *wq; /* starts I/O that has waited */
	struct workqueue_struct *slow_wq; /* its workers wait for devices or memory */
	struct bio_set bios;
	struct hotblk_map map;
	struct hotblk_order order;
	struct hotblk_waits waits;
	struct hotblk_bypass bypass;
	struct hotblk_pool *pool; /* NULL for a mirror volume */

	/* Under hotblk_volumes_lock(). */
	struct list_head link;
	u32 controller_port; /* 0 without a controller */
	u32 controller_pid;
	bool controller_stale; /* it has not seen this table yet */
	bool controller_unfrozen; /* see freezer.c */
	u64 copied_bytes;

	struct hotblk_device devices[];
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
	struct hotblk_device *store = hotblk_store(vol, slot);

	return store->start_sector + hotblk_first_sector(vol, slot - vol->map.slots[store->index]) +
	       hotblk_extent_offset(vol, sector);
}

struct hotblk_volume *hotblk_volume_alloc(struct dm_target *ti, u32 nr_devices);
void hotblk_volume_free(struct hotblk_volume *vol);
void hotblk_volume_put(struct hotblk_volume *vol);
const char *hotblk_volume_check_succession(struct hotblk_volume *vol);
void hotblk_volume_publish(struct hotblk_volume *vol);
u64 hotblk_counter_sum(u64 __percpu *counter);

unsigned int hotblk_volumes_lock(void);
void hotblk_volumes_unlock(unsigned int noio_flags);
struct hotblk_volume *hotblk_volume_find(u32 devno);
struct hotblk_volume *hotblk_volume_controlled_by(u32 port);
bool hotblk_volumes_have_unfrozen_controller(void);

#endif
