// SPDX-License-Identifier: GPL-2.0
/* The generic netlink family. hotblk_netlink.h describes its commands. */
#include <linux/module.h>

#include "controller.h"
#include "copy.h"
#include "dump.h"
#include "journal.h"
#include "mirror.h"
#include "netlink.h"
#include "piece.h"
#include "pool.h"
#include "share.h"

#define DEVICE_REPLY_BYTES 256

static struct genl_family family;

static const struct nla_policy policy[HOTBLK_A_MAX + 1] = {
	[HOTBLK_A_VOLUME] = { .type = NLA_U32 },
	[HOTBLK_A_INDEX] = { .type = NLA_U32 },
	[HOTBLK_A_STATE] = NLA_POLICY_MAX(NLA_U32, HOTBLK_STATE_SUSPECT),
	[HOTBLK_A_COST_NS] = NLA_POLICY_MIN(NLA_U32, 1),
	[HOTBLK_A_CHANGE_LIST] = { .type = NLA_BINARY },
	[HOTBLK_A_EVENT] = { .type = NLA_U32 },
	[HOTBLK_A_DOUBTFUL] = { .type = NLA_FLAG },
	[HOTBLK_A_MODE] = NLA_POLICY_MAX(NLA_U32, HOTBLK_MODE_PAUSED),
	[HOTBLK_A_GENERATION] = { .type = NLA_U64 },
	[HOTBLK_A_ACTIVATION] = { .type = NLA_U64 },
	[HOTBLK_A_MARKED] = { .type = NLA_FLAG },
	[HOTBLK_A_AGAIN] = { .type = NLA_FLAG },
	[HOTBLK_A_ALIAS_LIST] = { .type = NLA_BINARY },
	[HOTBLK_A_PIECES] = { .type = NLA_U32 },
	[HOTBLK_A_PIECE_BUCKETS] = { .type = NLA_U32 },
	[HOTBLK_A_KEEP_SECTORS] = NLA_POLICY_MAX(NLA_U32, HOTBLK_MAX_KEEP_SECTORS),
	[HOTBLK_A_LOCAL] = NLA_POLICY_MAX(NLA_U32, 1),
	[HOTBLK_A_MAX_IN_FLIGHT] = { .type = NLA_U32 },
	[HOTBLK_A_INTENT] = NLA_POLICY_EXACT_LEN(sizeof(struct hotblk_intent_head)),
	[HOTBLK_A_CHUNKS] = { .type = NLA_U32 },
	[HOTBLK_A_WANTED_CHUNKS] = { .type = NLA_U32 },
	[HOTBLK_A_CHUNK_LIST] = { .type = NLA_BINARY,
				  .len = HOTBLK_MAX_LISTED_CHUNKS * sizeof(u32) },
	[HOTBLK_A_DONOR] = { .type = NLA_U32 },
	[HOTBLK_A_BID] = NLA_POLICY_EXACT_LEN(sizeof(struct hotblk_bid)),
	[HOTBLK_A_PACE] = NLA_POLICY_MAX(NLA_U32, HOTBLK_PACE_URGENT),
	[HOTBLK_A_TENURE] = NLA_POLICY_EXACT_LEN(sizeof(struct hotblk_tenure)),
};

static int refuse(struct netlink_ext_ack *extack, int err, const char *reason)
{
	extack->_msg = reason;
	return err;
}

static bool concerns_a_mirror(struct nlattr **attrs)
{
	return attrs[HOTBLK_A_PIECES] || attrs[HOTBLK_A_LOCAL] || attrs[HOTBLK_A_MAX_IN_FLIGHT];
}

static struct hotblk_volume *find_volume(struct nlattr **attrs, struct netlink_ext_ack *extack)
{
	struct hotblk_volume *vol;

	if (!attrs[HOTBLK_A_VOLUME])
		return ERR_PTR(refuse(extack, -EINVAL, "request names no volume"));
	vol = hotblk_volume_find(new_decode_dev(nla_get_u32(attrs[HOTBLK_A_VOLUME])));
	if (vol && !vol->ops->has_origin && concerns_a_mirror(attrs))
		return ERR_PTR(refuse(extack, -EINVAL, "volume is not a mirror volume"));
	return vol ?: ERR_PTR(refuse(extack, -ENODEV, "device is not an active hotblk volume"));
}

static bool is_read_only(struct hotblk_volume *vol)
{
	return !(dm_table_get_mode(vol->ti->table) & BLK_OPEN_WRITE);
}

static int put_u64(struct sk_buff *skb, int type, u64 value)
{
	return nla_put_u64_64bit(skb, type, value, HOTBLK_A_PAD);
}

static bool put_mirror_member(struct sk_buff *skb, struct hotblk_volume *vol,
			      struct hotblk_device *dev)
{
	struct hotblk_map *map = &vol->map;

	if (dev->lease && (nla_put_u32(skb, HOTBLK_A_CHUNKS, dev->lease->nr_chunks) ||
			   nla_put_u32(skb, HOTBLK_A_CHUNK_SLOTS,
				       hotblk_lease_chunk_slots(dev->lease, vol->extent_shift))))
		return true;
	return nla_put_u32(skb, HOTBLK_A_PIECES, READ_ONCE(map->nr_live_pieces[dev->index])) ||
	       nla_put_u32(skb, HOTBLK_A_SPLIT_SLOTS, READ_ONCE(map->nr_live_splits[dev->index])) ||
	       nla_put_u32(skb, HOTBLK_A_LOCAL, dev->local) ||
	       nla_put_u32(skb, HOTBLK_A_MAX_IN_FLIGHT, dev->max_in_flight);
}

static int put_member(struct sk_buff *skb, struct hotblk_volume *vol, struct hotblk_device *dev)
{
	struct nlattr *nest = nla_nest_start(skb, HOTBLK_A_DEVICE);

	if (!nest || nla_put_u32(skb, HOTBLK_A_INDEX, dev->index) ||
	    nla_put_u32(skb, HOTBLK_A_DEVNO, dev->bdev ? new_encode_dev(dev->bdev->bd_dev) : 0) ||
	    (dev->fua && nla_put_flag(skb, HOTBLK_A_FUA)) ||
	    nla_put(skb, HOTBLK_A_ID, sizeof(dev->id), dev->id) ||
	    put_u64(skb, HOTBLK_A_START_SECTOR, dev->start_sector) ||
	    nla_put_u32(skb, HOTBLK_A_SLOTS, vol->map.nr_slots[dev->index]) ||
	    nla_put_u32(skb, HOTBLK_A_COPIES, READ_ONCE(vol->map.nr_live[dev->index])) ||
	    nla_put_u32(skb, HOTBLK_A_STATE, READ_ONCE(dev->state)) ||
	    nla_put_u32(skb, HOTBLK_A_COST_NS, dev->cost_ns) ||
	    nla_put_u32(skb, HOTBLK_A_READS_IN_FLIGHT, atomic_read(&dev->reads_in_flight)) ||
	    put_u64(skb, HOTBLK_A_READS, hotblk_counter_sum(dev->reads)) ||
	    put_u64(skb, HOTBLK_A_ERRORS, atomic64_read(&dev->errors)) ||
	    (vol->ops->has_origin ? put_mirror_member(skb, vol, dev) :
				    put_u64(skb, HOTBLK_A_STAMP, READ_ONCE(dev->stamp))))
		return -EMSGSIZE;
	nla_nest_end(skb, nest);
	return 0;
}

static bool put_pool(struct sk_buff *skb, struct hotblk_pool *pool)
{
	struct hotblk_intent_head head;

	spin_lock_irq(&pool->lock);
	head = pool->intent.block.head;
	spin_unlock_irq(&pool->lock);
	return nla_put_u32(skb, HOTBLK_A_MODE, pool->mode) ||
	       nla_put(skb, HOTBLK_A_INTENT, sizeof(head), &head) ||
	       put_u64(skb, HOTBLK_A_GENERATION, pool->generation) ||
	       put_u64(skb, HOTBLK_A_ACTIVATION, pool->activation) ||
	       nla_put_u32(skb, HOTBLK_A_SECTOR_BYTES, pool->vol.sector_bytes) ||
	       nla_put_u32(skb, HOTBLK_A_NR_DEFERRED, hotblk_deferred_count(&pool->deferrals));
}

static u64 origin_diskseq(struct hotblk_volume *vol)
{
	return vol->devices[HOTBLK_ORIGIN].bdev->bd_disk->diskseq;
}

static bool put_mirror(struct sk_buff *skb, struct hotblk_mirror *mirror)
{
	struct hotblk_tenure tenure = { origin_diskseq(&mirror->vol), mirror->tenure_id,
					atomic64_read(&mirror->tenure_ns) };
	struct hotblk_journal_status journal = {};

	if (mirror->journal)
		hotblk_journal_describe(mirror->journal, &journal);
	return put_u64(skb, HOTBLK_A_BYPASSES, READ_ONCE(mirror->bypass.nr_writes)) ||
	       nla_put(skb, HOTBLK_A_JOURNAL, sizeof(journal), &journal) ||
	       nla_put(skb, HOTBLK_A_TENURE, sizeof(tenure), &tenure) ||
	       nla_put_u32(skb, HOTBLK_A_UNCHECKED, READ_ONCE(mirror->vol.map.nr_unchecked)) ||
	       (mirror->attached && nla_put_flag(skb, HOTBLK_A_ATTACHED)) ||
	       nla_put_u32(skb, HOTBLK_A_PIECE_BUCKETS, mirror->vol.map.pieces.nr_buckets) ||
	       nla_put_u32(skb, HOTBLK_A_KEEP_SECTORS, mirror->misses.keep_sectors);
}

static int put_volume(struct sk_buff *skb, struct hotblk_volume *vol)
{
	struct hotblk_counters __percpu *counters = vol->counters;
	u64 nr_buckets = (u64)vol->map.copies.nr_buckets + vol->map.pieces.nr_buckets;
	u64 map_bytes = nr_buckets * sizeof(void *) + vol->map.split_bytes;
	u32 i;

	for (i = 0; i < vol->nr_devices; i++) {
		map_bytes += vol->map.nr_slots[i] * sizeof(struct hotblk_slot);
		map_bytes += vol->map.splits[i] ? vol->map.nr_slots[i] * sizeof(void *) : 0;
		if (put_member(skb, vol, &vol->devices[i]))
			return -EMSGSIZE;
	}
	if (nla_put_u32(skb, HOTBLK_A_VOLUME, new_encode_dev(vol->events.dev)) ||
	    put_u64(skb, HOTBLK_A_SECTORS, vol->sectors) ||
	    nla_put_u32(skb, HOTBLK_A_EXTENT_SECTORS, BIT(vol->extent_shift)) ||
	    (is_read_only(vol) && nla_put_flag(skb, HOTBLK_A_READ_ONLY)) ||
	    (vol->controller.port &&
	     nla_put_u32(skb, HOTBLK_A_CONTROLLER_PID, vol->controller.pid)) ||
	    put_u64(skb, HOTBLK_A_READS_FROM_STORES,
		    hotblk_counter_sum(&counters->reads_from_stores)) ||
	    put_u64(skb, HOTBLK_A_READS, hotblk_counter_sum(&counters->reads)) ||
	    put_u64(skb, HOTBLK_A_WRITES, hotblk_counter_sum(&counters->writes)) ||
	    put_u64(skb, HOTBLK_A_COPIED_BYTES, hotblk_counter_sum(&counters->copied_bytes)) ||
	    put_u64(skb, HOTBLK_A_MAP_BYTES, map_bytes) ||
	    (vol->ops == &hotblk_pool_ops ? put_pool(skb, hotblk_pool(vol)) :
					    put_mirror(skb, hotblk_mirror(vol))))
		return -EMSGSIZE;
	return 0;
}

static struct sk_buff *start_reply(struct genl_info *info, size_t bytes)
{
	struct sk_buff *skb = genlmsg_new(bytes, GFP_KERNEL);

	if (skb)
		genlmsg_put_reply(skb, info, &family, 0, info->genlhdr->cmd);
	return skb;
}

static int send_reply(struct sk_buff *skb, struct genl_info *info)
{
	nlmsg_end(skb, nlmsg_hdr(skb));
	return genlmsg_reply(skb, info);
}

static int cmd_get(struct hotblk_volume *vol, struct genl_info *info)
{
	struct sk_buff *skb = start_reply(info, (vol->nr_devices + 3) * DEVICE_REPLY_BYTES);

	if (!skb)
		return -ENOMEM;
	if (WARN_ON_ONCE(put_volume(skb, vol))) {
		nlmsg_free(skb);
		return -EMSGSIZE;
	}
	return send_reply(skb, info);
}

static int cmd_attach(struct hotblk_volume *vol, struct genl_info *info)
{
	if (vol->controller.port && vol->controller.port != info->snd_portid)
		return refuse(info->extack, -EBUSY, "volume already has a controller");
	hotblk_controller_attach(vol, info->snd_portid);
	return cmd_get(vol, info);
}

static int cmd_change(struct hotblk_volume *vol, struct genl_info *info)
{
	struct nlattr *list = info->attrs[HOTBLK_A_CHANGE_LIST];
	struct hotblk_change *changes;
	struct sk_buff *skb;
	u32 nr, i;

	if (!list)
		return 0;
	nr = nla_len(list) / sizeof(*changes);
	if (!nr || nr > HOTBLK_MAX_CHANGES || nla_len(list) % sizeof(*changes))
		return refuse(info->extack, -EINVAL, "change list needs 1 to 256 whole entries");
	changes = nla_data(list);
	for (i = 0; i < nr; i++) {
		const char *reason = hotblk_copy_check(vol, info->genlhdr->cmd, &changes[i]);

		if (reason)
			return refuse(info->extack, -EINVAL, reason);
	}

	skb = start_reply(info, nla_total_size(nla_len(list)));
	if (!skb)
		return -ENOMEM;
	changes = memcpy(nla_data(nla_reserve(skb, HOTBLK_A_CHANGE_LIST, nla_len(list))), changes,
			 nla_len(list));
	for (i = 0; i < nr; i++)
		changes[i].result = vol->ops->change(vol, &changes[i]);
	if (info->genlhdr->cmd == HOTBLK_CMD_CHANGE)
		hotblk_event_changed(&vol->events, changes, nr);
	return send_reply(skb, info);
}

static struct hotblk_device *find_store(struct hotblk_volume *vol, struct nlattr **attrs)
{
	u32 index = attrs[HOTBLK_A_INDEX] ? nla_get_u32(attrs[HOTBLK_A_INDEX]) : HOTBLK_ORIGIN;

	return index == HOTBLK_ORIGIN || index >= vol->nr_devices ? NULL : &vol->devices[index];
}

static int cmd_set_store(struct hotblk_volume *vol, struct genl_info *info)
{
	static const u8 settings[] = { HOTBLK_A_COST_NS, HOTBLK_A_LOCAL, HOTBLK_A_MAX_IN_FLIGHT };
	struct nlattr **attrs = info->attrs;
	struct hotblk_device *store = find_store(vol, attrs);
	u32 i;

	if (!store)
		return refuse(info->extack, -EINVAL, "device is not a store of this volume");
	for (i = 0; i < ARRAY_SIZE(settings); i++) {
		if (attrs[settings[i]])
			hotblk_store_set(store, settings[i], nla_get_u32(attrs[settings[i]]));
	}
	if (attrs[HOTBLK_A_STATE]) {
		hotblk_device_set_state(store, nla_get_u32(attrs[HOTBLK_A_STATE]));
		vol->ops->retry_all(vol);
	}
	return 0;
}

static int cmd_get_deferred(struct hotblk_volume *vol, struct genl_info *info)
{
	size_t bytes = HOTBLK_MAX_DEFERRED * sizeof(struct hotblk_deferred);
	struct sk_buff *skb = start_reply(info, nla_total_size(bytes));
	struct nlattr *list;
	u32 nr;

	if (!skb)
		return -ENOMEM;
	list = nla_reserve(skb, HOTBLK_A_DEFERRED_LIST, bytes);
	nr = hotblk_pool_list(hotblk_pool(vol), nla_data(list), info->attrs[HOTBLK_A_AGAIN]);
	nlmsg_trim(skb, (struct hotblk_deferred *)nla_data(list) + nr);
	nla_nest_end(skb, list);
	return send_reply(skb, info);
}

static int start_intent(struct hotblk_pool *pool, struct genl_info *info)
{
	struct hotblk_volume *vol = &pool->vol;
	struct hotblk_intent_head head;
	u32 i;

	nla_memcpy(&head, info->attrs[HOTBLK_A_INTENT], sizeof(head));
	if (!head.tag || le64_to_cpu(head.region_shift) > 31 || is_read_only(vol))
		return refuse(info->extack, -EINVAL, "intent block is invalid, or pool read-only");
	for (i = 1; i < vol->nr_devices; i++) {
		if (vol->devices[i].start_sector < HOTBLK_INTENT_END)
			return refuse(info->extack, -EINVAL,
				      "store has no room for the intent block");
	}
	hotblk_intent_start(&pool->intent, &head, pool->mode != HOTBLK_MODE_LOADING);
	return 0;
}

static int cmd_set_pool(struct hotblk_volume *vol, struct genl_info *info)
{
	struct nlattr **attrs = info->attrs;
	struct hotblk_pool *pool = hotblk_pool(vol);
	u32 mode = attrs[HOTBLK_A_MODE] ? nla_get_u32(attrs[HOTBLK_A_MODE]) : HOTBLK_MODE_RUNNING;

	if (mode == HOTBLK_MODE_LOADING && pool->mode != mode)
		return refuse(info->extack, -EBUSY, "pool has been loaded already");
	/* Its map, which may be partial, would pass for the truth. */
	if (mode == HOTBLK_MODE_PAUSED && pool->mode == HOTBLK_MODE_LOADING && !is_read_only(vol))
		return refuse(info->extack, -EBUSY, "pool is still loading");
	if (attrs[HOTBLK_A_INTENT] && start_intent(pool, info))
		return -EINVAL;
	if (attrs[HOTBLK_A_GENERATION])
		hotblk_pool_set_generation(pool, nla_get_u64(attrs[HOTBLK_A_GENERATION]));
	if (attrs[HOTBLK_A_ACTIVATION])
		pool->activation = nla_get_u64(attrs[HOTBLK_A_ACTIVATION]);
	return attrs[HOTBLK_A_MODE] ? hotblk_pool_set_mode(pool, mode) : 0;
}

static int cmd_set_aliases(struct hotblk_volume *vol, struct genl_info *info)
{
	struct nlattr *list = info->attrs[HOTBLK_A_ALIAS_LIST];
	u32 nr = list ? nla_len(list) / sizeof(struct hotblk_alias) : 0;
	int err;

	if (!vol->ops->has_origin)
		return refuse(info->extack, -EINVAL, "a pool has no origin");
	if (!nr || nr > HOTBLK_MAX_ALIASES || nla_len(list) % sizeof(struct hotblk_alias))
		return refuse(info->extack, -EINVAL, "alias list needs 1 to 2000 whole entries");
	err = hotblk_bypass_watch(&hotblk_mirror(vol)->bypass, nla_data(list), nr);
	return err == -EINVAL ? refuse(info->extack, err, "alias is beyond the end of the volume") :
				err;
}

static int cmd_set_mirror(struct hotblk_volume *vol, struct genl_info *info)
{
	struct nlattr *buckets = info->attrs[HOTBLK_A_PIECE_BUCKETS];
	struct nlattr *keep = info->attrs[HOTBLK_A_KEEP_SECTORS];
	struct nlattr *pace = info->attrs[HOTBLK_A_PACE];

	if (!vol->ops->has_origin)
		return refuse(info->extack, -EINVAL, "volume is not a mirror volume");
	if (buckets && nla_get_u32(buckets) > HOTBLK_MAX_PIECE_BUCKETS)
		return refuse(info->extack, -EINVAL, "too many buckets for pieces");
	if (buckets && hotblk_pieces_enable(&vol->map, nla_get_u32(buckets)))
		return refuse(info->extack, -ENOMEM, "no memory for so many buckets");
	if (keep)
		WRITE_ONCE(hotblk_mirror(vol)->misses.keep_sectors, nla_get_u32(keep));
	if (pace && hotblk_mirror(vol)->journal)
		hotblk_journal_set_pace(hotblk_mirror(vol)->journal, nla_get_u32(pace));
	return 0;
}

static int cmd_set_tenure(struct hotblk_volume *vol, struct genl_info *info)
{
	struct hotblk_tenure tenure;

	if (!vol->ops->has_origin || !info->attrs[HOTBLK_A_TENURE])
		return refuse(info->extack, -EINVAL, "needs a mirror volume and a tenure");
	nla_memcpy(&tenure, info->attrs[HOTBLK_A_TENURE], sizeof(tenure));
	if (tenure.until_ns >= HOTBLK_FOR_EVER)
		return refuse(info->extack, -EINVAL, "a tenure must end");
	if (tenure.diskseq != origin_diskseq(vol))
		return refuse(info->extack, -ESTALE, "volume has another origin");
	hotblk_mirror_set_tenure(hotblk_mirror(vol), &tenure);
	return 0;
}

static void resize_lease(struct hotblk_volume *vol, struct hotblk_device *store, u32 wanted,
			 struct nlattr *donor_attr)
{
	u32 lacking = wanted - min(store->lease->nr_chunks, wanted);
	struct hotblk_device *lease = NULL;
	struct hotblk_volume *donor = NULL;

	if (donor_attr)
		donor = hotblk_volume_find(new_decode_dev(nla_get_u32(donor_attr)));
	if (donor && donor != vol)
		lease = hotblk_share_find(donor, store);
	if (lease)
		hotblk_share_shrink(donor, lease,
				    lease->lease->nr_chunks -
					    min(lease->lease->nr_chunks, lacking));
	hotblk_share_shrink(vol, store, wanted);
	while (store->lease->nr_chunks < wanted && hotblk_share_grow(vol, store, HOTBLK_ANY_CHUNK))
		cond_resched();
}

static int cmd_lease(struct hotblk_volume *vol, struct genl_info *info)
{
	struct nlattr **attrs = info->attrs, *list = attrs[HOTBLK_A_CHUNK_LIST];
	struct hotblk_device *store = find_store(vol, attrs);
	struct sk_buff *skb;
	size_t bytes, i;

	if (!store || !store->lease)
		return refuse(info->extack, -EINVAL, "device is not a lease of this volume");
	if (attrs[HOTBLK_A_CHUNKS] &&
	    nla_get_u32(attrs[HOTBLK_A_CHUNKS]) != store->lease->nr_chunks)
		return refuse(info->extack, -EAGAIN, "lease has shrunk");
	bytes = hotblk_share_list(store, NULL) * sizeof(struct hotblk_sharer);
	skb = start_reply(info, nla_total_size(bytes));
	if (!skb)
		return -ENOMEM;

	if (attrs[HOTBLK_A_BID]) {
		nla_memcpy(&store->lease->bid, attrs[HOTBLK_A_BID], sizeof(store->lease->bid));
		store->lease->bid_jiffies = get_jiffies_64();
	}
	for (i = 0; list && i < nla_len(list) / sizeof(u32); i++)
		hotblk_share_grow(vol, store, ((u32 *)nla_data(list))[i]);
	if (attrs[HOTBLK_A_WANTED_CHUNKS])
		resize_lease(vol, store, nla_get_u32(attrs[HOTBLK_A_WANTED_CHUNKS]),
			     attrs[HOTBLK_A_DONOR]);
	hotblk_share_list(store, nla_data(nla_reserve(skb, HOTBLK_A_SHARER_LIST, bytes)));
	return send_reply(skb, info);
}

static int cmd_reserve(struct hotblk_volume *vol, struct genl_info *info)
{
	struct hotblk_device *store = find_store(vol, info->attrs);
	struct nlattr *nr = info->attrs[HOTBLK_A_CHUNKS];
	int err = store && nr ? hotblk_share_reserve(store, nla_get_u32(nr)) : -EINVAL;

	if (err == -EINVAL)
		return refuse(info->extack, err, "device is no lease, or has too few chunks");
	return err ? refuse(info->extack, -EAGAIN, "a write may yet reach those chunks") : 0;
}

static int cmd_notify(struct hotblk_volume *vol, struct genl_info *info)
{
	struct nlattr *attr = info->attrs[HOTBLK_A_EVENT];
	u32 event = attr ? nla_get_u32(attr) : HOTBLK_EVENT_UNSPEC;

	if (event != HOTBLK_EVENT_RECONFIGURE && event != HOTBLK_EVENT_STOPPING &&
	    event != HOTBLK_EVENT_LOW_SPACE)
		return refuse(info->extack, -EINVAL, "only the kernel sends this event");
	hotblk_event(&vol->events, event);
	return 0;
}

static const struct {
	int (*run)(struct hotblk_volume *vol, struct genl_info *info);
	bool unprivileged;
	bool controller_only;
	bool pool_only;
} commands[] = {
	[HOTBLK_CMD_GET] = { cmd_get, .unprivileged = true },
	[HOTBLK_CMD_ATTACH] = { cmd_attach },
	[HOTBLK_CMD_CHANGE] = { cmd_change, .controller_only = true },
	[HOTBLK_CMD_SET_STORE] = { cmd_set_store, .controller_only = true },
	[HOTBLK_CMD_NOTIFY] = { cmd_notify },
	[HOTBLK_CMD_CHECK] = { cmd_change },
	[HOTBLK_CMD_GET_DEFERRED] = { cmd_get_deferred, .controller_only = true,
				      .pool_only = true },
	[HOTBLK_CMD_SET_POOL] = { cmd_set_pool, .controller_only = true, .pool_only = true },
	[HOTBLK_CMD_SET_ALIASES] = { cmd_set_aliases },
	[HOTBLK_CMD_SET_MIRROR] = { cmd_set_mirror, .controller_only = true },
	[HOTBLK_CMD_LEASE] = { cmd_lease, .controller_only = true },
	[HOTBLK_CMD_RESERVE] = { cmd_reserve },
	[HOTBLK_CMD_SET_TENURE] = { cmd_set_tenure },
};

/* It may happen at any time anyway. A command needs it to get past a store that hangs. */
static bool only_fails_a_store(struct genl_info *info)
{
	struct nlattr **attrs = info->attrs;

	return info->genlhdr->cmd == HOTBLK_CMD_SET_STORE && !attrs[HOTBLK_A_COST_NS] &&
	       !concerns_a_mirror(attrs) && attrs[HOTBLK_A_STATE] &&
	       nla_get_u32(attrs[HOTBLK_A_STATE]) == HOTBLK_STATE_FAILED;
}

static int doit(struct sk_buff *skb, struct genl_info *info)
{
	u8 cmd = info->genlhdr->cmd;
	struct hotblk_volume *vol;

	if (!commands[cmd].unprivileged && !netlink_capable(skb, CAP_SYS_ADMIN))
		return refuse(info->extack, -EPERM, "changes need CAP_SYS_ADMIN");

	guard(hotblk_volumes)();
	vol = find_volume(info->attrs, info->extack);
	if (IS_ERR(vol))
		return PTR_ERR(vol);
	if (commands[cmd].controller_only &&
	    (vol->controller.port == info->snd_portid || !only_fails_a_store(info))) {
		if (vol->controller.port != info->snd_portid)
			return refuse(info->extack, -EPERM,
				      "socket is not the volume's controller");
		hotblk_controller_meet(vol);
		if (vol->controller.stale)
			return refuse(info->extack, -ESTALE, "table was reloaded; attach again");
	}
	if (commands[cmd].pool_only && vol->ops != &hotblk_pool_ops)
		return refuse(info->extack, -EINVAL, "volume is not a pool");
	return commands[cmd].run(vol, info);
}

static int dump_map(struct sk_buff *skb, struct netlink_callback *cb)
{
	struct nlattr *attrs[HOTBLK_A_MAX + 1];
	struct hotblk_volume *vol;
	int err;

	err = nlmsg_parse(cb->nlh, GENL_HDRLEN, attrs, HOTBLK_A_MAX, policy, cb->extack);
	if (err)
		return err;
	guard(hotblk_volumes)();
	vol = find_volume(attrs, cb->extack);
	return IS_ERR(vol) ? PTR_ERR(vol) : hotblk_dump(&family, skb, cb, vol, attrs);
}

static const struct genl_small_ops ops[] = {
	{ .cmd = HOTBLK_CMD_GET, .doit = doit },
	{ .cmd = HOTBLK_CMD_GET_MAP, .dumpit = dump_map },
	{ .cmd = HOTBLK_CMD_ATTACH, .doit = doit },
	{ .cmd = HOTBLK_CMD_CHANGE, .doit = doit },
	{ .cmd = HOTBLK_CMD_SET_STORE, .doit = doit },
	{ .cmd = HOTBLK_CMD_NOTIFY, .doit = doit },
	{ .cmd = HOTBLK_CMD_CHECK, .doit = doit },
	{ .cmd = HOTBLK_CMD_GET_DEFERRED, .doit = doit },
	{ .cmd = HOTBLK_CMD_SET_POOL, .doit = doit },
	{ .cmd = HOTBLK_CMD_SET_ALIASES, .doit = doit },
	{ .cmd = HOTBLK_CMD_SET_MIRROR, .doit = doit },
	{ .cmd = HOTBLK_CMD_LEASE, .doit = doit },
	{ .cmd = HOTBLK_CMD_RESERVE, .doit = doit },
	{ .cmd = HOTBLK_CMD_SET_TENURE, .doit = doit },
};

static const struct genl_multicast_group groups[] = {
	[HOTBLK_MCGRP_EVENTS] = { .name = HOTBLK_GROUP_EVENTS },
	[HOTBLK_MCGRP_CHANGES] = { .name = HOTBLK_GROUP_CHANGES },
};

static struct genl_family family __ro_after_init = {
	.name = HOTBLK_GENL_NAME,
	.version = HOTBLK_GENL_VERSION,
	.maxattr = HOTBLK_A_MAX,
	.policy = policy,
	.parallel_ops = true,
	.module = THIS_MODULE,
	.small_ops = ops,
	.n_small_ops = ARRAY_SIZE(ops),
	.mcgrps = groups,
	.n_mcgrps = ARRAY_SIZE(groups),
};

int __init hotblk_netlink_init(void)
{
	hotblk_event_module_init(&family);
	return genl_register_family(&family);
}

void hotblk_netlink_exit(void)
{
	hotblk_event_module_exit();
	genl_unregister_family(&family);
}
