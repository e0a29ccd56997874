// SPDX-License-Identifier: GPL-2.0
/*
 * The transaction by which a copy comes to be, and the ways in which it goes.
 *
 * Only requests change a slot's extent or take it out of the free state, and they
 * run one at a time, so both can be read here without the map's lock.
 */
#include "copy.h"
#include "event.h"
#include "pool.h"

#define MIRROR_FLAGS GENMASK(2, 0)
#define POOL_FLAGS GENMASK(6, 0)

/* Returns why the change makes no sense for this volume, or NULL. */
const char *hotblk_copy_check(struct hotblk_volume *vol, u8 cmd, const struct hotblk_change *change)
{
	bool holds = change->op == HOTBLK_OP_BEGIN || change->op == HOTBLK_OP_WATCH;
	bool checks = change->op == HOTBLK_OP_WATCH || change->op == HOTBLK_OP_UNWATCH;
	const struct hotblk_copy *copy = &change->copy;

	if (change->op < HOTBLK_OP_BEGIN ||
	    change->op > (vol->pool ? HOTBLK_OP_REFUSE : HOTBLK_OP_UNWATCH) ||
	    checks != (cmd == HOTBLK_CMD_CHECK))
		return "unknown operation";
	if (change->result || change->flags & ~(vol->pool ? POOL_FLAGS : MIRROR_FLAGS))
		return "unknown flags, or a result in a request";
	if (change->hold_ms > (holds ? HOTBLK_MAX_HOLD_MS : 0))
		return "hold is too long for this operation";
	if (hotblk_first_sector(vol, copy->extent) >= vol->ti->len)
		return "extent is beyond the end of the volume";
	if (change->op >= HOTBLK_OP_UNSEAL)
		return NULL;
	if (copy->device == HOTBLK_ORIGIN || copy->device >= vol->nr_devices)
		return "device is not a store of this volume";
	if (copy->slot >= vol->devices[copy->device].nr_slots)
		return "slot is beyond the end of the store";
	return NULL;
}

/* The slot has been marked, so a write that is not in flight now will show on it. */
static int find_quiet(struct hotblk_volume *vol, u32 extent, u32 hold_ms)
{
	sector_t first = hotblk_first_sector(vol, extent), last = hotblk_last_sector(vol, extent);
	int err = hold_ms ? hotblk_order_hold(&vol->order, first, last, hold_ms) : 0;

	return err ?: hotblk_order_writing(&vol->order, extent, first, last) ? -EAGAIN : 0;
}

static int watch(struct hotblk_volume *vol, const struct hotblk_change *change,
		 struct hotblk_slot *slot)
{
	int err;

	if (!hotblk_map_watch(&vol->map, slot))
		return -ENOENT;
	err = find_quiet(vol, slot->extent, change->hold_ms);
	if (err)
		atomic_andnot(HOTBLK_SLOT_WATCHED, &slot->word);
	return err;
}

/* Of a pool. */
static bool is_unsynced(const struct hotblk_slot *slot, u32 extent)
{
	return hotblk_slot_state(slot) == HOTBLK_SLOT_LIVE && slot->extent == extent &&
	       hotblk_slot_has(slot, HOTBLK_SLOT_UNSYNCED);
}

static int begin(struct hotblk_volume *vol, const struct hotblk_change *change,
		 struct hotblk_slot *slot)
{
	bool on_reads = change->flags & HOTBLK_CHANGE_F_READS;
	int err;

	if (hotblk_device_failed(&vol->devices[change->copy.device]))
		return -EIO;
	if (is_unsynced(slot, change->copy.extent))
		return watch(vol, change, slot);
	err = hotblk_map_open(&vol->map, &change->copy);
	if (err)
		return err;

	hotblk_waits_allow(&vol->waits, slot, on_reads ? change->hold_ms : 0);
	if (hotblk_bypass_in_flight(&vol->bypass, slot->extent))
		err = -EAGAIN;
	else
		err = find_quiet(vol, slot->extent, on_reads ? 0 : change->hold_ms);
	if (err)
		hotblk_map_move(&vol->map, slot, HOTBLK_SLOT_OPEN, HOTBLK_SLOT_SPOILED);
	return err;
}

static int commit(struct hotblk_volume *vol, const struct hotblk_change *change,
		  struct hotblk_slot *slot)
{
	sector_t sectors = min_t(sector_t, BIT(vol->extent_shift),
				 vol->ti->len - hotblk_first_sector(vol, slot->extent));

	if (is_unsynced(slot, change->copy.extent))
		return hotblk_pool_sync(vol->pool, slot);
	switch (hotblk_map_move(&vol->map, slot, HOTBLK_SLOT_OPEN, HOTBLK_SLOT_LIVE)) {
	case HOTBLK_SLOT_OPEN:
		if (!(change->flags & HOTBLK_CHANGE_F_UNCHANGED))
			vol->copied_bytes += to_bytes(sectors);
		return 0;
	case HOTBLK_SLOT_SPOILED:
		return -EAGAIN;
	default:
		return -ENOENT;
	}
}

/* The controller fails a store before it drops the slot that it could not write. */
static int drop(struct hotblk_volume *vol, struct hotblk_slot *slot)
{
	if ((hotblk_slot_open(slot) || hotblk_slot_has(slot, HOTBLK_SLOT_ZEROING)) &&
	    hotblk_device_failed(hotblk_store(vol, slot)))
		hotblk_slot_doubt(slot);
	if (vol->pool)
		return hotblk_pool_drop(vol->pool, slot);
	return hotblk_map_drop(&vol->map, slot) ? 0 : -ENOENT;
}

static int unwatch(struct hotblk_volume *vol, const struct hotblk_change *change,
		   struct hotblk_slot *slot)
{
	if (slot->extent != change->copy.extent ||
	    !(atomic_fetch_andnot(HOTBLK_SLOT_WATCHED, &slot->word) & HOTBLK_SLOT_WATCHED) ||
	    hotblk_slot_state(slot) != HOTBLK_SLOT_LIVE)
		return -EAGAIN;
	if (change->flags & HOTBLK_CHANGE_F_DIFFERS)
		hotblk_copy_invalidate(vol, slot);
	return 0;
}

int hotblk_copy_apply(struct hotblk_volume *vol, const struct hotblk_change *change)
{
	u32 extent = change->copy.extent;
	struct hotblk_slot *slot;
	int err;

	if (change->op > HOTBLK_OP_UNWATCH)
		return hotblk_pool_apply(vol->pool, change);
	slot = &vol->map.slots[change->copy.device][change->copy.slot];
	if (change->op == HOTBLK_OP_BEGIN)
		return begin(vol, change, slot);
	if (change->op != HOTBLK_OP_UNWATCH && slot->extent != extent)
		return -ENOENT;
	/* The controller alone watches what is unsynced, or two would share one mark. */
	if (change->op == HOTBLK_OP_WATCH)
		return hotblk_slot_has(slot, HOTBLK_SLOT_MARKS | HOTBLK_SLOT_CODED) ?
			       -ENOENT :
			       watch(vol, change, slot);

	if (change->op == HOTBLK_OP_UNWATCH)
		err = unwatch(vol, change, slot);
	else
		err = change->op == HOTBLK_OP_COMMIT ? commit(vol, change, slot) : drop(vol, slot);
	if (!err || change->op == HOTBLK_OP_UNWATCH || vol->pool)
		hotblk_order_end_holds(&vol->order, hotblk_first_sector(vol, extent),
				       hotblk_last_sector(vol, extent));
	if (!err && vol->pool && change->op == HOTBLK_OP_COMMIT)
		hotblk_pool_wake(vol->pool, extent);
	hotblk_waits_wake(&vol->waits, extent);
	return err;
}

void hotblk_copy_abort_all(struct hotblk_volume *vol)
{
	u32 device, i;

	hotblk_order_end_holds(&vol->order, 0, (sector_t)-1);
	for (device = 0; device < vol->nr_devices; device++) {
		for (i = 0; i < vol->devices[device].nr_slots; i++) {
			struct hotblk_slot *slot = &vol->map.slots[device][i];

			if (hotblk_slot_open(slot)) {
				hotblk_slot_doubt(slot);
				hotblk_map_drop(&vol->map, slot);
				hotblk_waits_wake(&vol->waits, slot->extent);
			}
			cond_resched();
		}
	}
}

/* For a copy that can no longer be trusted. The caller keeps its slot from being reused. */
void hotblk_copy_invalidate(struct hotblk_volume *vol, struct hotblk_slot *slot)
{
	if (vol->pool)
		hotblk_pool_demote(vol->pool, slot);
	else if (hotblk_map_drop(&vol->map, slot))
		hotblk_event_copies(vol->devno, HOTBLK_EVENT_INVALIDATED, hotblk_slot_device(slot),
				    slot->extent, 1);
}
