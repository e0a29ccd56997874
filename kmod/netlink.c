// SPDX-License-Identifier: GPL-2.0
/* The generic netlink family. hotblk_netlink.h describes its commands. */
#include <linux/module.h>

#include "compat.h"
#include "copy.h"
#include "dump.h"
#include "netlink.h"

#define DEVICE_REPLY_BYTES 192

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
};

int hotblk_refuse(struct netlink_ext_ack *extack, int err, const char *reason)
{
	extack->_msg = reason;
	return err;
}

static struct hotblk_volume *find_volume(struct nlattr **attrs, struct netlink_ext_ack *extack)
{
	struct hotblk_volume *vol;

	if (!attrs[HOTBLK_A_VOLUME])
		return ERR_PTR(hotblk_refuse(extack, -EINVAL, "request names no volume"));
	vol = hotblk_volume_find(new_decode_dev(nla_get_u32(attrs[HOTBLK_A_VOLUME])));
	return vol   ?:
		       ERR_PTR(hotblk_refuse(extack, -ENODEV,
					     "device is not an active hotblk volume"));
}

int hotblk_put_u64(struct sk_buff *skb, int type, u64 value)
{
	return nla_put_u64_64bit(skb, type, value, HOTBLK_A_PAD);
}

static int put_member(struct sk_buff *skb, struct hotblk_volume *vol, struct hotblk_device *dev)
{
	struct nlattr *nest = nla_nest_start(skb, HOTBLK_A_DEVICE);

	if (!nest || nla_put_u32(skb, HOTBLK_A_INDEX, dev->index) ||
	    nla_put_u32(skb, HOTBLK_A_DEVNO, dev->bdev ? new_encode_dev(dev->bdev->bd_dev) : 0) ||
	    (dev->fua && nla_put_flag(skb, HOTBLK_A_FUA)) ||
	    nla_put(skb, HOTBLK_A_ID, sizeof(dev->id), dev->id) ||
	    hotblk_put_u64(skb, HOTBLK_A_START_SECTOR, dev->start_sector) ||
	    nla_put_u32(skb, HOTBLK_A_SLOTS, vol->map.nr_slots[dev->index]) ||
	    nla_put_u32(skb, HOTBLK_A_COPIES, READ_ONCE(vol->map.nr_live[dev->index])) ||
	    nla_put_u32(skb, HOTBLK_A_STATE, READ_ONCE(dev->state)) ||
	    nla_put_u32(skb, HOTBLK_A_COST_NS, dev->cost_ns) ||
	    nla_put_u32(skb, HOTBLK_A_READS_IN_FLIGHT, atomic_read(&dev->reads_in_flight)) ||
	    hotblk_put_u64(skb, HOTBLK_A_READS, hotblk_counter_sum(dev->reads)) ||
	    hotblk_put_u64(skb, HOTBLK_A_ERRORS, atomic64_read(&dev->errors)))
		return -EMSGSIZE;
	nla_nest_end(skb, nest);
	return 0;
}

static int put_volume(struct sk_buff *skb, struct hotblk_volume *vol)
{
	struct hotblk_counters __percpu *counters = vol->counters;
	u64 map_bytes = vol->map.nr_buckets * sizeof(*vol->map.buckets);
	u32 i;

	for (i = 0; i < vol->nr_devices; i++) {
		map_bytes += vol->map.nr_slots[i] * sizeof(struct hotblk_slot);
		if (put_member(skb, vol, &vol->devices[i]))
			return -EMSGSIZE;
	}
	if (nla_put_u32(skb, HOTBLK_A_VOLUME, new_encode_dev(vol->events.dev)) ||
	    hotblk_put_u64(skb, HOTBLK_A_SECTORS, vol->sectors) ||
	    nla_put_u32(skb, HOTBLK_A_EXTENT_SECTORS, BIT(vol->extent_shift)) ||
	    (hotblk_read_only(vol->ti) && nla_put_flag(skb, HOTBLK_A_READ_ONLY)) ||
	    (vol->controller.port &&
	     nla_put_u32(skb, HOTBLK_A_CONTROLLER_PID, vol->controller.pid)) ||
	    hotblk_put_u64(skb, HOTBLK_A_READS_FROM_STORES,
			   hotblk_counter_sum(&counters->reads_from_stores)) ||
	    hotblk_put_u64(skb, HOTBLK_A_READS, hotblk_counter_sum(&counters->reads)) ||
	    hotblk_put_u64(skb, HOTBLK_A_WRITES, hotblk_counter_sum(&counters->writes)) ||
	    hotblk_put_u64(skb, HOTBLK_A_COPIED_BYTES,
			   hotblk_counter_sum(&counters->copied_bytes)) ||
	    hotblk_put_u64(skb, HOTBLK_A_MAP_BYTES, map_bytes) || vol->ops->put_status(vol, skb))
		return -EMSGSIZE;
	return 0;
}

struct sk_buff *hotblk_start_reply(struct genl_info *info, size_t bytes)
{
	struct sk_buff *skb = genlmsg_new(bytes, GFP_KERNEL);

	if (skb)
		genlmsg_put_reply(skb, info, &family, 0, info->genlhdr->cmd);
	return skb;
}

int hotblk_send_reply(struct sk_buff *skb, struct genl_info *info)
{
	nlmsg_end(skb, nlmsg_hdr(skb));
	return genlmsg_reply(skb, info);
}

static int cmd_get(struct hotblk_volume *vol, struct genl_info *info)
{
	struct sk_buff *skb = hotblk_start_reply(info, (vol->nr_devices + 1) * DEVICE_REPLY_BYTES);

	if (!skb)
		return -ENOMEM;
	if (WARN_ON_ONCE(put_volume(skb, vol))) {
		nlmsg_free(skb);
		return -EMSGSIZE;
	}
	return hotblk_send_reply(skb, info);
}

/* Returns 0 unless there are from 1 to @max whole entries. */
u32 hotblk_list_length(const struct nlattr *list, size_t entry_bytes, u32 max)
{
	if (!list || nla_len(list) % entry_bytes || nla_len(list) / entry_bytes > max)
		return 0;
	return nla_len(list) / entry_bytes;
}

static void meet_controller(struct hotblk_volume *vol)
{
	if (vol->ops->nr_deferred)
		hotblk_controller_meet(&vol->controller, vol->ops->nr_deferred(vol));
}

static void abort_transactions(struct hotblk_volume *vol)
{
	hotblk_copy_abort_all(vol);
	vol->ops->retry_all(vol);
}

static int cmd_attach(struct hotblk_volume *vol, struct genl_info *info)
{
	if (vol->controller.port && vol->controller.port != info->snd_portid)
		return hotblk_refuse(info->extack, -EBUSY, "volume already has a controller");

	if (vol->controller.port)
		abort_transactions(vol);
	else
		hotblk_event(&vol->events, HOTBLK_EVENT_ATTACHED);
	hotblk_controller_attach(&vol->controller, info->snd_portid);
	meet_controller(vol);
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
	nr = hotblk_list_length(list, sizeof(*changes), HOTBLK_MAX_CHANGES);
	if (!nr)
		return hotblk_refuse(info->extack, -EINVAL,
				     "change list needs 1 to 256 whole entries");
	changes = nla_data(list);
	for (i = 0; i < nr; i++) {
		const char *reason = hotblk_copy_check(vol, info->genlhdr->cmd, &changes[i]);

		if (reason)
			return hotblk_refuse(info->extack, -EINVAL, reason);
	}

	skb = hotblk_start_reply(info, nla_total_size(nla_len(list)));
	if (!skb)
		return -ENOMEM;
	changes = memcpy(nla_data(nla_reserve(skb, HOTBLK_A_CHANGE_LIST, nla_len(list))), changes,
			 nla_len(list));
	for (i = 0; i < nr; i++)
		changes[i].result = vol->ops->change(vol, &changes[i]);
	if (info->genlhdr->cmd == HOTBLK_CMD_CHANGE)
		hotblk_event_changed(&vol->events, changes, nr);
	return hotblk_send_reply(skb, info);
}

static int cmd_set_store(struct hotblk_volume *vol, struct genl_info *info)
{
	struct nlattr **attrs = info->attrs;
	u32 index = attrs[HOTBLK_A_INDEX] ? nla_get_u32(attrs[HOTBLK_A_INDEX]) : HOTBLK_ORIGIN;
	struct hotblk_device *store;

	if (index == HOTBLK_ORIGIN || index >= vol->nr_devices)
		return hotblk_refuse(info->extack, -EINVAL, "device is not a store of this volume");
	store = &vol->devices[index];
	if (attrs[HOTBLK_A_COST_NS])
		hotblk_device_set_cost(store, nla_get_u32(attrs[HOTBLK_A_COST_NS]));
	if (attrs[HOTBLK_A_STATE]) {
		hotblk_device_set_state(store, nla_get_u32(attrs[HOTBLK_A_STATE]));
		vol->ops->retry_all(vol);
	}
	return 0;
}

static int cmd_notify(struct hotblk_volume *vol, struct genl_info *info)
{
	struct nlattr *attr = info->attrs[HOTBLK_A_EVENT];
	u32 event = attr ? nla_get_u32(attr) : HOTBLK_EVENT_UNSPEC;

	if (event != HOTBLK_EVENT_RECONFIGURE && event != HOTBLK_EVENT_STOPPING &&
	    event != HOTBLK_EVENT_LOW_SPACE)
		return hotblk_refuse(info->extack, -EINVAL, "only the kernel sends this event");
	hotblk_event(&vol->events, event);
	return 0;
}

static const struct {
	int (*run)(struct hotblk_volume *vol, struct genl_info *info); /* NULL: ops->command() */
	bool unprivileged;
	bool controller_only;
} commands[] = {
	[HOTBLK_CMD_GET] = { cmd_get, .unprivileged = true },
	[HOTBLK_CMD_ATTACH] = { cmd_attach },
	[HOTBLK_CMD_CHANGE] = { cmd_change, .controller_only = true },
	[HOTBLK_CMD_SET_STORE] = { cmd_set_store, .controller_only = true },
	[HOTBLK_CMD_NOTIFY] = { cmd_notify },
	[HOTBLK_CMD_CHECK] = { cmd_change },
	[HOTBLK_CMD_GET_DEFERRED] = { NULL, .controller_only = true },
	[HOTBLK_CMD_SET_POOL] = { NULL, .controller_only = true },
	[HOTBLK_CMD_SET_ALIASES] = { NULL },
};

/* It may happen at any time anyway. A command needs it to get past a store that hangs. */
static bool only_fails_a_store(struct genl_info *info)
{
	struct nlattr **attrs = info->attrs;

	return info->genlhdr->cmd == HOTBLK_CMD_SET_STORE && !attrs[HOTBLK_A_COST_NS] &&
	       attrs[HOTBLK_A_STATE] && nla_get_u32(attrs[HOTBLK_A_STATE]) == HOTBLK_STATE_FAILED;
}

static int run_command(struct genl_info *info)
{
	struct hotblk_volume *vol = find_volume(info->attrs, info->extack);
	u8 cmd = info->genlhdr->cmd;

	if (IS_ERR(vol))
		return PTR_ERR(vol);
	if (commands[cmd].controller_only &&
	    (vol->controller.port == info->snd_portid || !only_fails_a_store(info))) {
		if (vol->controller.port != info->snd_portid)
			return hotblk_refuse(info->extack, -EPERM,
					     "socket is not the volume's controller");
		meet_controller(vol);
		if (vol->controller.stale)
			return hotblk_refuse(info->extack, -ESTALE,
					     "table was reloaded; attach again");
	}
	return (commands[cmd].run ?: vol->ops->command)(vol, info);
}

static int doit(struct sk_buff *skb, struct genl_info *info)
{
	int err;

	if (!commands[info->genlhdr->cmd].unprivileged && !netlink_capable(skb, CAP_SYS_ADMIN))
		return hotblk_refuse(info->extack, -EPERM, "changes need CAP_SYS_ADMIN");

	hotblk_volumes_lock();
	err = run_command(info);
	hotblk_volumes_unlock();
	return err;
}

static int dump_map(struct sk_buff *skb, struct netlink_callback *cb)
{
	struct nlattr *attrs[HOTBLK_A_MAX + 1];
	struct hotblk_volume *vol;
	int err;

	err = nlmsg_parse(cb->nlh, GENL_HDRLEN, attrs, HOTBLK_A_MAX, policy, cb->extack);
	if (err)
		return err;
	hotblk_volumes_lock();
	vol = find_volume(attrs, cb->extack);
	err = IS_ERR(vol) ? PTR_ERR(vol) : hotblk_dump(&family, skb, cb, vol, attrs);
	hotblk_volumes_unlock();
	return err;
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

/* However a controller ends, its socket is closed. */
static int socket_released(struct notifier_block *block, unsigned long event, void *data)
{
	struct netlink_notify *notify = data;
	struct hotblk_volume *vol;

	if (event != NETLINK_URELEASE || notify->protocol != NETLINK_GENERIC ||
	    !net_eq(notify->net, &init_net))
		return NOTIFY_DONE;

	hotblk_volumes_lock();
	while ((vol = hotblk_volume_controlled_by(notify->portid))) {
		abort_transactions(vol);
		hotblk_controller_detach(&vol->controller);
		hotblk_event(&vol->events, HOTBLK_EVENT_DETACHED);
	}
	hotblk_volumes_unlock();
	return NOTIFY_DONE;
}

static struct notifier_block release_notifier = { .notifier_call = socket_released };

int __init hotblk_netlink_init(void)
{
	int err;

	hotblk_event_module_init(&family);
	err = netlink_register_notifier(&release_notifier);
	if (err)
		return err;
	err = genl_register_family(&family);
	if (err)
		netlink_unregister_notifier(&release_notifier);
	return err;
}

void hotblk_netlink_exit(void)
{
	hotblk_event_module_exit();
	genl_unregister_family(&family);
	netlink_unregister_notifier(&release_notifier);
}
