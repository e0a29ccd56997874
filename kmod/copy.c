// SPDX-License-Identifier: GPL-2.0
/*
 * The transaction by which a copy comes to be, and the ways in which it goes.
 *
 * Only requests change a slot's extent or take it out of the free state, and they
 * run one at a time, so both can be read here without the map's lock.
 */
#include "copy.h"

static const struct rule {
	u8 cmd; /* that carries it */
	bool on_store; /* it names a store and a slot, and not just an extent */
	bool may_hold;
} rules[] = {
	[HOTBLK_OP_BEGIN] = { HOTBLK_CMD_CHANGE, .on_store = true, .may_hold = true },
	[HOTBLK_OP_COMMIT] = { HOTBLK_CMD_CHANGE, .on_store = true },
	[HOTBLK_OP_DROP] = { HOTBLK_CMD_CHANGE, .on_store = true },
	[HOTBLK_OP_WATCH] = { HOTBLK_CMD_CHECK, .on_store = true, .may_hold = true },
	[HOTBLK_OP_UNWATCH] = { HOTBLK_CMD_CHECK, .on_store = true },
	[HOTBLK_OP_LOAD] = { HOTBLK_CMD_CHANGE, .on_store = true },
	[HOTBLK_OP_PROVIDE] = { HOTBLK_CMD_CHANGE, .on_store = true },
	[HOTBLK_OP_SOURCE] = { HOTBLK_CMD_CHANGE, .on_store = true },
	[HOTBLK_OP_CODE] = { HOTBLK_CMD_CHANGE, .on_store = true },
	[HOTBLK_OP_UNCODE] = { HOTBLK_CMD_CHANGE, .on_store = true },
	[HOTBLK_OP_PROMOTE] = { HOTBLK_CMD_CHANGE, .on_store = true },
	[HOTBLK_OP_AGE] = { HOTBLK_CMD_CHANGE, .on_store = true },
	[HOTBLK_OP_SETTLE] = { HOTBLK_CMD_CHANGE, .on_store = true },
	[HOTBLK_OP_UNSEAL] = { HOTBLK_CMD_CHANGE },
	[HOTBLK_OP_SEAL] = { HOTBLK_CMD_CHANGE },
	[HOTBLK_OP_FINISH] = { HOTBLK_CMD_CHANGE },
	[HOTBLK_OP_FREEZE] = { HOTBLK_CMD_CHANGE },
	[HOTBLK_OP_RETRY] = { HOTBLK_CMD_CHANGE },
	[HOTBLK_OP_LOSE] = { HOTBLK_CMD_CHANGE },
	[HOTBLK_OP_REFUSE] = { HOTBLK_CMD_CHANGE },
	[HOTBLK_OP_TEST] = { HOTBLK_CMD_CHANGE },
	[HOTBLK_OP_AGE_REGION] = { HOTBLK_CMD_CHANGE },
	[HOTBLK_OP_CLOSE_REGION] = { HOTBLK_CMD_CHANGE },
	[HOTBLK_OP_DEMOTE] = { HOTBLK_CMD_CHANGE, .on_store = true },
	[HOTBLK_OP_VOUCH] = { HOTBLK_CMD_CHECK, .on_store = true },
};

/* Are these some parts of the extent, which begin within the volume and split no sector of it? */
static bool valid_parts(struct hotblk_volume *vol, u32 extent, u32 first_part, u32 nr_parts)
{
	return nr_parts && first_part + nr_parts <= BIT(vol->extent_shift - vol->part_shift) &&
	       hotblk_part_sector(vol, extent, first_part) < vol->sectors &&
	       !(to_bytes((first_part | nr_parts) << vol->part_shift) & (vol->sector_bytes - 1));
}

static const char *check_parts(struct hotblk_volume *vol, const struct hotblk_change *change)
{
	u32 name = change->copy.device, extent = change->copy.extent;
	u32 first_part = HOTBLK_PIECE_FIRST_PART(name), nr_parts = HOTBLK_PIECE_NR_PARTS(name);
	u32 offset = HOTBLK_PIECE_OFFSET(name);

	if (nr_parts && !valid_parts(vol, extent, first_part, nr_parts))
		return "piece is not within its extent";
	if (nr_parts && (offset & (roundup_pow_of_two(nr_parts) - 1) ||
			 offset >= BIT(vol->extent_shift - vol->part_shift)))
		return "piece is misaligned, or beyond the end of its slot";
	if (change->flags & HOTBLK_CHANGE_F_FILL &&
	    (!valid_parts(vol, extent, change->fill.first_part, change->fill.nr_parts) ||
	     change->fill.first_part < first_part ||
	     (nr_parts && change->fill.first_part + change->fill.nr_parts > first_part + nr_parts)))
		return "fill is not within its copy";
	return NULL;
}

/* Returns why the change makes no sense for this volume, or NULL. */
const char *hotblk_copy_check(struct hotblk_volume *vol, u8 cmd, const struct hotblk_change *change)
{
	const struct hotblk_copy *copy = &change->copy;
	bool piece = vol->ops->has_origin && HOTBLK_PIECE_NR_PARTS(copy->device);
	u32 device = piece ? HOTBLK_COPY_DEVICE(copy->device) : copy->device;
	bool fill = change->flags & HOTBLK_CHANGE_F_FILL;
	const struct rule *rule;

	if (change->op >= ARRAY_SIZE(rules) || rules[change->op].cmd != cmd ||
	    !(vol->ops->change_ops & BIT(change->op)))
		return "unknown operation";
	rule = &rules[change->op];
	if (change->result || change->flags & ~vol->ops->change_flags ||
	    (fill && change->op != HOTBLK_OP_COMMIT))
		return "unknown flags, or a result in a request";
	if (!fill && change->hold_ms > (rule->may_hold ? HOTBLK_MAX_HOLD_MS : 0))
		return "hold is too long for this operation";
	if (hotblk_first_sector(vol, copy->extent) >= vol->sectors)
		return "extent is beyond the end of the volume";
	if (rule->on_store && (device == HOTBLK_ORIGIN || device >= vol->nr_devices))
		return "device is not a store of this volume";
	if (rule->on_store && copy->slot >= vol->map.nr_slots[device])
		return "slot is beyond the end of the store";
	return piece || fill ? check_parts(vol, change) : NULL;
}

/* Later writes show on a slot that is open or watched. This makes those in flight show too. */
static int quiesce(struct hotblk_volume *vol, struct hotblk_slot *slot, u32 hold_ms)
{
	int err = hotblk_order_quiesce(&vol->order, slot->extent, hold_ms);

	if (err)
		hotblk_map_apply(&vol->map, slot, HOTBLK_ON_SPOIL);
	return err;
}

int hotblk_copy_begin(struct hotblk_volume *vol, const struct hotblk_change *change)
{
	u32 hold_ms = change->flags & HOTBLK_CHANGE_F_READS ? 0 : change->hold_ms;

	if (hotblk_device_failed(&vol->devices[HOTBLK_COPY_DEVICE(change->copy.device)]))
		return -EIO;
	return hotblk_map_open(&vol->map, &change->copy, 0) ?:
		       quiesce(vol, hotblk_map_slot(&vol->map, &change->copy), hold_ms);
}

/* Applies @event to the copy's slot. -ENOENT: that has another extent, or refuses the event. */
int hotblk_copy_apply(struct hotblk_volume *vol, const struct hotblk_copy *copy,
		      enum hotblk_slot_event event)
{
	struct hotblk_slot *slot = hotblk_map_slot(&vol->map, copy);

	return slot->extent == copy->extent && hotblk_map_apply(&vol->map, slot, event) ? 0 :
											  -ENOENT;
}

int hotblk_copy_watch(struct hotblk_volume *vol, const struct hotblk_change *change)
{
	return hotblk_copy_apply(vol, &change->copy, HOTBLK_ON_WATCH) ?:
		       quiesce(vol, hotblk_map_slot(&vol->map, &change->copy), change->hold_ms);
}

/* For this and the next, the caller has checked the slot's extent, and ends its hold. */
int hotblk_copy_commit(struct hotblk_volume *vol, struct hotblk_slot *slot, u8 flags)
{
	sector_t sectors = hotblk_slot_end(vol, slot) - hotblk_slot_start(vol, slot);

	if (!hotblk_map_apply(&vol->map, slot, HOTBLK_ON_COMMIT))
		return hotblk_slot_state(slot) == HOTBLK_SLOT_SPOILED ? -EAGAIN : -ENOENT;
	if (!(flags & HOTBLK_CHANGE_F_UNCHANGED))
		this_cpu_add(vol->counters->copied_bytes, to_bytes(sectors));
	return 0;
}

/* The controller fails a store before it drops the slot that it could not write. */
int hotblk_copy_drop(struct hotblk_volume *vol, struct hotblk_slot *slot)
{
	u32 state = hotblk_slot_state(slot);
	bool written = state == HOTBLK_SLOT_OPEN || state == HOTBLK_SLOT_SPOILED ||
		       hotblk_slot_has(slot, HOTBLK_SLOT_ZEROING);

	if (written && hotblk_device_failed(hotblk_store(vol, slot)))
		hotblk_map_apply(&vol->map, slot, HOTBLK_ON_DOUBT);
	return hotblk_map_apply(&vol->map, slot, HOTBLK_ON_DROP) ? 0 : -ENOENT;
}

void hotblk_copy_abort_all(struct hotblk_volume *vol)
{
	hotblk_order_end_holds(&vol->order, HOTBLK_ALL_EXTENTS);
	hotblk_map_sweep(&vol->map, 0, HOTBLK_MAX_EXTENTS, HOTBLK_ON_ABORT);
	vol->ops->retry_all(vol);
}
