// SPDX-License-Identifier: GPL-2.0
/*
 * The transaction by which a copy comes to be, and the ways in which it goes.
 *
 * Only BEGIN changes a slot's extent or takes it out of the free state, so both
 * can be read here without the map's lock.
 */
#include "copy.h"
#include "event.h"

/* Returns why the change makes no sense for this volume, or NULL. */
const char *hotblk_copy_check(struct hotblk_volume *vol, const struct hotblk_change *change)
{
	const struct hotblk_copy *copy = &change->copy;

	if (change->op < HOTBLK_OP_BEGIN || change->op > HOTBLK_OP_DROP)
		return "unknown operation";
	if (change->result || change->flags & ~(HOTBLK_CHANGE_F_UNCHANGED | HOTBLK_CHANGE_F_READS))
		return "unknown flags, or a result in a request";
	if (change->hold_ms > (change->op == HOTBLK_OP_BEGIN ? HOTBLK_MAX_HOLD_MS : 0))
		return "hold is too long for this operation";
	if (copy->device == HOTBLK_ORIGIN || copy->device >= vol->nr_devices)
		return "device is not a store of this volume";
	if (copy->slot >= vol->devices[copy->device].nr_slots)
		return "slot is beyond the end of the store";
	if (hotblk_first_sector(vol, copy->extent) >= vol->ti->len)
		return "extent is beyond the end of the volume";
	return NULL;
}

static int begin(struct hotblk_volume *vol, const struct hotblk_change *change,
		 struct hotblk_slot *slot)
{
	u32 extent = change->copy.extent;
	sector_t first = hotblk_first_sector(vol, extent), last = hotblk_last_sector(vol, extent);
	bool on_reads = change->flags & HOTBLK_CHANGE_F_READS;
	int err;

	if (hotblk_device_failed(&vol->devices[change->copy.device]))
		return -EIO;
	err = hotblk_map_open(&vol->map, &change->copy);
	if (err)
		return err;

	hotblk_waits_allow(&vol->waits, slot, on_reads ? change->hold_ms : 0);
	if (change->hold_ms && !on_reads)
		err = hotblk_order_hold(&vol->order, first, last, change->hold_ms);
	if (!err && hotblk_order_writing(&vol->order, extent, first, last))
		err = -EAGAIN;
	if (err)
		hotblk_map_move(&vol->map, slot, HOTBLK_SLOT_OPEN, HOTBLK_SLOT_SPOILED);
	return err;
}

static int commit(struct hotblk_volume *vol, const struct hotblk_change *change,
		  struct hotblk_slot *slot)
{
	sector_t sectors = min_t(sector_t, BIT(vol->extent_shift),
				 vol->ti->len - hotblk_first_sector(vol, slot->extent));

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

int hotblk_copy_apply(struct hotblk_volume *vol, const struct hotblk_change *change)
{
	struct hotblk_slot *slot = &vol->map.slots[change->copy.device][change->copy.slot];
	u32 extent = change->copy.extent;
	int err;

	if (change->op == HOTBLK_OP_BEGIN)
		return begin(vol, change, slot);
	if (slot->extent != extent)
		return -ENOENT;

	if (change->op == HOTBLK_OP_COMMIT)
		err = commit(vol, change, slot);
	else
		err = hotblk_map_drop(&vol->map, slot) ? 0 : -ENOENT;
	if (!err)
		hotblk_order_end_holds(&vol->order, hotblk_first_sector(vol, extent),
				       hotblk_last_sector(vol, extent));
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
			u32 state = hotblk_slot_state(slot);

			if (state == HOTBLK_SLOT_OPEN || state == HOTBLK_SLOT_SPOILED) {
				hotblk_map_drop(&vol->map, slot);
				hotblk_waits_wake(&vol->waits, slot->extent);
			}
			cond_resched();
		}
	}
}

/* Drops a copy that can no longer be trusted. The caller has a reference to it. */
void hotblk_copy_invalidate(struct hotblk_volume *vol, struct hotblk_slot *slot)
{
	if (hotblk_map_drop(&vol->map, slot))
		hotblk_event_invalidated(vol->devno, hotblk_slot_device(slot), slot->extent, 1);
}
