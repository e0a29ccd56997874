// SPDX-License-Identifier: GPL-2.0
/* Multicast events. I/O ends in interrupts, where netlink cannot send, so a worker does. */
#include "event.h"

#define MAX_QUEUED 1024
#define NR_U32_ATTRS 5

static void send_queued(struct work_struct *work);

static DECLARE_WORK(send_work, send_queued);
static struct sk_buff_head queue;
static unsigned long lost_groups;

static void send_queued(struct work_struct *work)
{
	struct sk_buff *skb;
	u32 group;

	while ((skb = skb_dequeue(&queue)))
		genlmsg_multicast(&hotblk_family, skb, 0, skb->mark, GFP_KERNEL);
	for (group = 0; group < hotblk_family.n_mcgrps; group++) {
		if (test_and_clear_bit(group, &lost_groups))
			genl_set_err(&hotblk_family, &init_net, 0, group, -ENOBUFS);
	}
}

/* The message has room for all that its event adds, so no nla_put() can fail. */
static struct sk_buff *start_event(u32 devno, enum hotblk_event event, size_t list_bytes)
{
	u32 group = event == HOTBLK_EVENT_CHANGED ? HOTBLK_MCGRP_CHANGES : HOTBLK_MCGRP_EVENTS;
	size_t bytes = NR_U32_ATTRS * nla_total_size(sizeof(u32)) + nla_total_size(list_bytes);
	struct sk_buff *skb = NULL;

	if (!genl_has_listeners(&hotblk_family, &init_net, group))
		return NULL;
	if (skb_queue_len_lockless(&queue) < MAX_QUEUED)
		skb = genlmsg_new(bytes, GFP_ATOMIC | __GFP_NOWARN);
	if (!skb) {
		set_bit(group, &lost_groups);
		schedule_work(&send_work);
		return NULL;
	}
	skb->mark = group;
	genlmsg_put(skb, 0, 0, &hotblk_family, 0, HOTBLK_CMD_EVENT);
	nla_put_u32(skb, HOTBLK_A_VOLUME, devno);
	nla_put_u32(skb, HOTBLK_A_EVENT, event);
	return skb;
}

static void queue_event(struct sk_buff *skb)
{
	nlmsg_end(skb, nlmsg_hdr(skb));
	skb_queue_tail(&queue, skb);
	schedule_work(&send_work);
}

void hotblk_event(u32 devno, enum hotblk_event event)
{
	struct sk_buff *skb = start_event(devno, event, 0);

	if (skb)
		queue_event(skb);
}

void hotblk_event_state(u32 devno, u32 index, u32 state)
{
	struct sk_buff *skb = start_event(devno, HOTBLK_EVENT_STATE, 0);

	if (!skb)
		return;
	nla_put_u32(skb, HOTBLK_A_INDEX, index);
	nla_put_u32(skb, HOTBLK_A_STATE, state);
	queue_event(skb);
}

void hotblk_event_copies(u32 devno, enum hotblk_event event, u32 index, u32 extent, u32 nr_extents)
{
	struct sk_buff *skb = start_event(devno, event, 0);

	if (!skb)
		return;
	nla_put_u32(skb, HOTBLK_A_INDEX, index);
	nla_put_u32(skb, HOTBLK_A_EXTENT, extent);
	nla_put_u32(skb, HOTBLK_A_NR_EXTENTS, nr_extents);
	queue_event(skb);
}

void hotblk_event_changed(u32 devno, const struct hotblk_change *changes, u32 nr)
{
	struct sk_buff *skb = start_event(devno, HOTBLK_EVENT_CHANGED, nr * sizeof(*changes));

	if (!skb)
		return;
	nla_put(skb, HOTBLK_A_CHANGE_LIST, nr * sizeof(*changes), changes);
	queue_event(skb);
}

void hotblk_event_init(void)
{
	skb_queue_head_init(&queue);
}

void hotblk_event_flush(void)
{
	flush_work(&send_work);
}
