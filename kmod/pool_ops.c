// SPDX-License-Identifier: GPL-2.0
/* A pool's operations: its table, its reloads, and the commands that only it has. */
#include "compat.h"
#include "netlink.h"
#include "pool_bio.h"
#include "pool_change.h"
#include "pool_ops.h"

#define MAX_ZEROED_EXTENTS 1024

static int get_deferred(struct hotblk_pool *pool, struct genl_info *info)
{
	size_t bytes = HOTBLK_MAX_DEFERRED * sizeof(struct hotblk_deferred);
	struct sk_buff *skb = hotblk_start_reply(info, nla_total_size(bytes));
	struct nlattr *list;
	u32 nr;

	if (!skb)
		return -ENOMEM;
	list = nla_reserve(skb, HOTBLK_A_DEFERRED_LIST, bytes);
	nr = hotblk_pool_list(pool, nla_data(list), info->attrs[HOTBLK_A_AGAIN]);
	nlmsg_trim(skb, (struct hotblk_deferred *)nla_data(list) + nr);
	nla_nest_end(skb, list);
	return hotblk_send_reply(skb, info);
}

static int set_pool(struct hotblk_pool *pool, struct genl_info *info)
{
	struct nlattr **attrs = info->attrs;
	u32 mode = attrs[HOTBLK_A_MODE] ? nla_get_u32(attrs[HOTBLK_A_MODE]) : HOTBLK_KEEP_MODE;
	u64 generation = pool->generation, activation = pool->activation;

	if (mode == HOTBLK_MODE_LOADING && pool->mode != mode)
		return hotblk_refuse(info->extack, -EBUSY, "pool has been loaded already");
	/* Its map, which may be partial, would pass for the truth. */
	if (mode == HOTBLK_MODE_PAUSED && pool->mode == HOTBLK_MODE_LOADING &&
	    !hotblk_read_only(pool->vol.ti))
		return hotblk_refuse(info->extack, -EBUSY, "pool is still loading");
	if (attrs[HOTBLK_A_GENERATION])
		generation = nla_get_u64(attrs[HOTBLK_A_GENERATION]);
	if (attrs[HOTBLK_A_ACTIVATION])
		activation = nla_get_u64(attrs[HOTBLK_A_ACTIVATION]);
	return hotblk_pool_set(pool, mode, generation, activation);
}

static int pool_command(struct hotblk_volume *vol, struct genl_info *info)
{
	if (info->genlhdr->cmd == HOTBLK_CMD_GET_DEFERRED)
		return get_deferred(hotblk_pool(vol), info);
	if (info->genlhdr->cmd == HOTBLK_CMD_SET_POOL)
		return set_pool(hotblk_pool(vol), info);
	return hotblk_refuse(info->extack, -EINVAL, "a pool has no origin");
}

static u32 pool_nr_deferred(struct hotblk_volume *vol)
{
	return hotblk_deferred_count(&hotblk_pool(vol)->deferrals);
}

static bool pool_put_status(struct hotblk_volume *vol, struct sk_buff *skb)
{
	struct hotblk_pool *pool = hotblk_pool(vol);

	return nla_put_u32(skb, HOTBLK_A_MODE, pool->mode) ||
	       hotblk_put_u64(skb, HOTBLK_A_GENERATION, pool->generation) ||
	       hotblk_put_u64(skb, HOTBLK_A_ACTIVATION, pool->activation) ||
	       nla_put_u32(skb, HOTBLK_A_SECTOR_BYTES, vol->sector_bytes) ||
	       nla_put_u32(skb, HOTBLK_A_NR_DEFERRED, pool_nr_deferred(vol));
}

static const char *pool_check_reload(struct hotblk_volume *vol, struct hotblk_volume *old)
{
	u32 i;

	if (vol->ops != old->ops || vol->extent_shift != old->extent_shift ||
	    vol->sector_bytes != old->sector_bytes || vol->sectors < old->sectors)
		return "A pool cannot shrink, or change its kind, extent size or sector size";
	for (i = 1; i < old->nr_devices; i++) {
		if (READ_ONCE(old->map.nr_live[i]) && !hotblk_volume_heir(vol, old, i))
			return "A store with copies cannot leave a pool";
	}
	return NULL;
}

/* A pool that inherits nothing is loading, and so defers its bios. */
static u64 pool_inherit(struct hotblk_volume *vol, struct hotblk_volume *old)
{
	if (pool_check_reload(vol, old)) {
		DMERR("%s: the new table cannot take over; unflushed writes may be lost",
		      vol->events.name);
		hotblk_pool_lose(hotblk_pool(vol));
		return 0;
	}
	hotblk_pool_inherit(hotblk_pool(vol), hotblk_pool(old));
	return hotblk_volume_inherit_devices(vol, old, HOTBLK_MAX_EXTENTS);
}

/* Device-mapper keeps these through reloads, so they must suit any store to come. */
static void pool_io_hints(struct hotblk_volume *vol, struct queue_limits *limits)
{
	limits->dma_alignment = max(limits->dma_alignment, vol->sector_bytes - 1);
	limits->logical_block_size = vol->sector_bytes;
	limits->physical_block_size = SZ_4K;
	limits->io_min = SZ_4K;
	limits->discard_granularity = to_bytes(BIT(vol->extent_shift));
	limits->max_hw_discard_sectors = min_t(u64, hotblk_first_sector(vol, MAX_ZEROED_EXTENTS),
					       to_sector(SZ_1G));
	limits->max_discard_sectors = limits->max_hw_discard_sectors;
	hotblk_limit_write_zeroes(limits, limits->max_hw_discard_sectors);
}

static void pool_retry_all(struct hotblk_volume *vol)
{
	hotblk_deferred_retry_all(&hotblk_pool(vol)->deferrals);
}

static int pool_init(struct hotblk_volume *vol, const char *sector_bytes)
{
	hotblk_pool_init(hotblk_pool(vol), hotblk_pool_resume);
	if (kstrtou32(sector_bytes, 10, &vol->sector_bytes) || !is_power_of_2(vol->sector_bytes) ||
	    vol->sector_bytes < SECTOR_SIZE || vol->sector_bytes > SZ_4K ||
	    vol->sectors & (to_sector(vol->sector_bytes) - 1)) {
		vol->ti->error = "Sector size must be from 512 to 4096, and divide the size";
		return -EINVAL;
	}
	return 0;
}

static void pool_destroy(struct hotblk_volume *vol)
{
	hotblk_deferred_destroy(&hotblk_pool(vol)->deferrals);
}

const struct hotblk_volume_ops hotblk_pool_ops = {
	.name = "pool",
	.volume_bytes = sizeof(struct hotblk_pool),
	.io_bytes = sizeof(struct hotblk_pool_bio),
	.change_ops = U32_MAX,
	.change_flags = HOTBLK_POOL_CHANGE_FLAGS,
	.init = pool_init,
	.destroy = pool_destroy,
	.retry_all = pool_retry_all,
	.inherit = pool_inherit,
	.change = hotblk_pool_change,
	.put_status = pool_put_status,
	.command = pool_command,
	.check_reload = pool_check_reload,
	.nr_deferred = pool_nr_deferred,
	.io_hints = pool_io_hints,
};
