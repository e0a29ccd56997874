// SPDX-License-Identifier: GPL-2.0
/* A mirror volume's operations. Its origin has every byte, so a copy can be dropped at any time. */
#include "copy.h"
#include "mirror.h"
#include "netlink.h"
#include "table.h"

/* For a copy that cannot be trusted. The caller keeps its slot from being reused. */
void hotblk_mirror_invalidate(struct hotblk_volume *vol, struct hotblk_slot *slot)
{
	if (hotblk_map_apply(&vol->map, slot, HOTBLK_ON_DROP))
		hotblk_event_copies(&vol->events, HOTBLK_EVENT_INVALIDATED,
				    hotblk_slot_device(slot), slot->extent, 1);
}

static int begin(struct hotblk_mirror *mirror, const struct hotblk_change *change,
		 struct hotblk_slot *slot)
{
	bool on_reads = change->flags & HOTBLK_CHANGE_F_READS;
	int err = hotblk_copy_open(&mirror->vol, &change->copy);

	if (err)
		return err;
	hotblk_waits_allow(&mirror->waits, slot, on_reads ? change->hold_ms : 0);
	if (hotblk_bypass_in_flight(&mirror->bypass, slot->extent)) {
		hotblk_map_apply(&mirror->vol.map, slot, HOTBLK_ON_WRITE);
		return -EAGAIN;
	}
	return hotblk_copy_quiesce(&mirror->vol, slot, on_reads ? 0 : change->hold_ms);
}

static int mirror_change(struct hotblk_volume *vol, const struct hotblk_change *change)
{
	struct hotblk_slot *slot = hotblk_map_slot(&vol->map, &change->copy);
	u32 extent = change->copy.extent;
	int err;

	if (change->op == HOTBLK_OP_BEGIN)
		return begin(hotblk_mirror(vol), change, slot);
	if (change->op == HOTBLK_OP_WATCH)
		return hotblk_copy_watch(vol, change);

	if (change->op == HOTBLK_OP_UNWATCH) {
		err = hotblk_copy_unwatch(vol, &change->copy);
		if (!err && change->flags & HOTBLK_CHANGE_F_MISMATCH)
			hotblk_mirror_invalidate(vol, slot);
	} else if (slot->extent != extent) {
		return -ENOENT;
	} else if (change->op == HOTBLK_OP_COMMIT) {
		err = hotblk_copy_commit(vol, change);
	} else {
		err = hotblk_copy_drop(vol, slot);
	}
	if (!err || change->op == HOTBLK_OP_UNWATCH)
		hotblk_order_end_holds(&vol->order, extent);
	hotblk_waits_wake(&hotblk_mirror(vol)->waits, extent);
	return err;
}

static int mirror_command(struct hotblk_volume *vol, struct genl_info *info)
{
	struct nlattr *list = info->attrs[HOTBLK_A_ALIAS_LIST];
	u32 nr = hotblk_list_length(list, sizeof(struct hotblk_alias), HOTBLK_MAX_ALIASES);
	int err;

	if (info->genlhdr->cmd != HOTBLK_CMD_SET_ALIASES)
		return hotblk_refuse(info->extack, -EINVAL, "volume is not a pool");
	if (!nr)
		return hotblk_refuse(info->extack, -EINVAL,
				     "alias list needs 1 to 2000 whole entries");
	err = hotblk_bypass_watch(&hotblk_mirror(vol)->bypass, nla_data(list), nr);
	if (err == -EINVAL)
		return hotblk_refuse(info->extack, err, "alias is beyond the end of the volume");
	return err;
}

static bool mirror_put_status(struct hotblk_volume *vol, struct sk_buff *skb)
{
	return hotblk_put_u64(skb, HOTBLK_A_BYPASSES,
			      READ_ONCE(hotblk_mirror(vol)->bypass.nr_writes));
}

static u64 mirror_inherit(struct hotblk_volume *vol, struct hotblk_volume *old)
{
	u32 nr_extents = HOTBLK_MAX_EXTENTS;
	u64 kept;

	if (vol->ops != old->ops || vol->extent_shift != old->extent_shift)
		return 0;
	/* With another origin the stores keep their states and their doubtful slots, but no copy. */
	if (!hotblk_device_same(&vol->devices[HOTBLK_ORIGIN], &old->devices[HOTBLK_ORIGIN]))
		return hotblk_volume_inherit_devices(vol, old, 0);
	/* The copy of a short last extent lacks what growth adds to it. */
	if (vol->sectors != old->sectors)
		nr_extents = hotblk_extent(vol, min(vol->sectors, old->sectors));
	kept = hotblk_volume_inherit_devices(vol, old, nr_extents);
	hotblk_bypass_inherit(&hotblk_mirror(vol)->bypass, &hotblk_mirror(old)->bypass);
	return kept;
}

static void mirror_retry_all(struct hotblk_volume *vol)
{
	hotblk_waits_wake(&hotblk_mirror(vol)->waits, HOTBLK_ALL_EXTENTS);
}

static int mirror_init(struct hotblk_volume *vol, const char *origin)
{
	int err = hotblk_table_open(vol, &vol->devices[HOTBLK_ORIGIN], origin);

	hotblk_waits_init(&hotblk_mirror(vol)->waits, &vol->map, vol->wq);
	hotblk_bypass_init(&hotblk_mirror(vol)->bypass, vol);
	if (!err)
		vol->sector_bytes = bdev_logical_block_size(vol->devices[HOTBLK_ORIGIN].bdev);
	return err;
}

static void mirror_destroy(struct hotblk_volume *vol)
{
	hotblk_bypass_destroy(&hotblk_mirror(vol)->bypass);
}

const struct hotblk_volume_ops hotblk_mirror_ops = {
	.name = "mirror",
	.volume_bytes = sizeof(struct hotblk_mirror),
	.io_bytes = sizeof(struct hotblk_io),
	.has_origin = true,
	.change_ops = BIT(HOTBLK_OP_BEGIN) | BIT(HOTBLK_OP_COMMIT) | BIT(HOTBLK_OP_DROP) |
		      BIT(HOTBLK_OP_WATCH) | BIT(HOTBLK_OP_UNWATCH),
	.change_flags = HOTBLK_CHANGE_F_UNCHANGED | HOTBLK_CHANGE_F_READS |
			HOTBLK_CHANGE_F_MISMATCH,
	.init = mirror_init,
	.destroy = mirror_destroy,
	.retry_all = mirror_retry_all,
	.inherit = mirror_inherit,
	.change = mirror_change,
	.put_status = mirror_put_status,
	.command = mirror_command,
};
