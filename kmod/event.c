// SPDX-License-Identifier: GPL-2.0
/*
 * Netlink's events and device-mapper's. I/O ends in interrupts, where neither can be
 * sent, so workers send them.
 */
#include <net/genetlink.h>

#include "event.h"

#define CREATE_TRACE_POINTS
#include "trace.h"

#define MAX_QUEUED 1024
#define NR_U32_ATTRS 5

static void send_queued(struct work_struct *work);

static DECLARE_WORK(send_work, send_queued);
static const struct genl_family *family;
static struct sk_buff_head queue;
static unsigned long lost_groups;

static void send_queued(struct work_struct *work)
{
	struct sk_buff *skb;
	u32 group;

	while ((skb = skb_dequeue(&queue)))
		genlmsg_multicast(family, skb, 0, skb->mark, GFP_KERNEL);
	for (group = 0; group < family->n_mcgrps; group++) {
		if (test_and_clear_bit(group, &lost_groups))
			genl_set_err(family, &init_net, 0, group, -ENOBUFS);
	}
}

/* The message has room for all that its event adds, so no nla_put() can fail. */
static struct sk_buff *start_event(struct hotblk_events *events, enum hotblk_event event,
				   size_t list_bytes)
{
	u32 group = event == HOTBLK_EVENT_CHANGED ? HOTBLK_MCGRP_CHANGES : HOTBLK_MCGRP_EVENTS;
	size_t bytes = NR_U32_ATTRS * nla_total_size(sizeof(u32)) + nla_total_size(list_bytes);
	struct sk_buff *skb = NULL;

	if (!genl_has_listeners(family, &init_net, group))
		return NULL;
	if (skb_queue_len_lockless(&queue) < MAX_QUEUED)
		skb = genlmsg_new(bytes, GFP_ATOMIC | __GFP_NOWARN);
	if (!skb) {
		set_bit(group, &lost_groups);
		schedule_work(&send_work);
		return NULL;
	}
	skb->mark = group;
	genlmsg_put(skb, 0, 0, family, 0, HOTBLK_CMD_EVENT);
	nla_put_u32(skb, HOTBLK_A_VOLUME, new_encode_dev(events->dev));
	nla_put_u32(skb, HOTBLK_A_EVENT, event);
	return skb;
}

static void queue_event(struct sk_buff *skb)
{
	nlmsg_end(skb, nlmsg_hdr(skb));
	skb_queue_tail(&queue, skb);
	schedule_work(&send_work);
}

void hotblk_event(struct hotblk_events *events, enum hotblk_event event)
{
	struct sk_buff *skb = start_event(events, event, 0);

	if (skb)
		queue_event(skb);
}

void hotblk_event_state(struct hotblk_events *events, u32 index, u32 state)
{
	struct sk_buff *skb = start_event(events, HOTBLK_EVENT_STATE, 0);

	schedule_work(&events->dm_work);
	if (!skb)
		return;
	nla_put_u32(skb, HOTBLK_A_INDEX, index);
	nla_put_u32(skb, HOTBLK_A_STATE, state);
	queue_event(skb);
}

void hotblk_event_copies(struct hotblk_events *events, enum hotblk_event event, u32 index,
			 u32 extent, u32 nr_extents)
{
	struct sk_buff *skb = start_event(events, event, 0);

	if (!skb)
		return;
	nla_put_u32(skb, HOTBLK_A_INDEX, index);
	nla_put_u32(skb, HOTBLK_A_EXTENT, extent);
	nla_put_u32(skb, HOTBLK_A_NR_EXTENTS, nr_extents);
	queue_event(skb);
}

/* It leaves pieces out, which earlier listeners would take for copies on unknown stores. */
void hotblk_event_changed(struct hotblk_events *events, const struct hotblk_change *changes, u32 nr)
{
	struct hotblk_change *list;
	struct sk_buff *skb;
	size_t bytes = 0;
	u32 i;

	for (i = 0; i < nr; i++)
		bytes += HOTBLK_PIECE_NR_PARTS(changes[i].copy.device) ? 0 : sizeof(*changes);
	skb = bytes ? start_event(events, HOTBLK_EVENT_CHANGED, bytes) : NULL;
	if (!skb)
		return;
	list = nla_data(nla_reserve(skb, HOTBLK_A_CHANGE_LIST, bytes));
	for (i = 0; i < nr; i++) {
		if (!HOTBLK_PIECE_NR_PARTS(changes[i].copy.device))
			*list++ = changes[i];
	}
	queue_event(skb);
}

static void send_dm_event(struct work_struct *work)
{
	dm_table_event(container_of(work, struct hotblk_events, dm_work)->table);
}

void hotblk_events_init(struct hotblk_events *events, struct dm_table *table)
{
	events->dev = disk_devt(dm_disk(dm_table_get_md(table)));
	events->table = table;
	INIT_WORK(&events->dm_work, send_dm_event);
}

void hotblk_event_module_init(const struct genl_family *sender)
{
	family = sender;
	skb_queue_head_init(&queue);
}

void hotblk_event_module_exit(void)
{
	flush_work(&send_work);
}
