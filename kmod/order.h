/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_ORDER_H
#define HOTBLK_ORDER_H

#include "map.h"

#define HOTBLK_GATE_BITS 10

/* A claim on some sectors. It is granted when no older claim overlaps it. */
struct hotblk_range {
	struct rb_node node;
	sector_t first, last, subtree_last;
	u64 ticket;
	u32 nr_blockers;
	struct work_struct *resume; /* queued on a late grant; NULL for a hold */
};

struct hotblk_hold {
	struct hotblk_order *order;
	struct hotblk_range range;
	struct timer_list expiry;
	unsigned long deadline;
	bool taken;
};

/*
 * The writes in flight. One that touches no slot is only counted, in the gates
 * that its extents hash to. Every other write claims its range.
 */
struct hotblk_order {
	struct workqueue_struct *wq;
	u32 extent_shift;
	atomic_t gates[1 << HOTBLK_GATE_BITS];
	atomic_t nr_ended[1 << HOTBLK_GATE_BITS]; /* by gate; see miss.c */

	spinlock_t lock; /* all below; taken in interrupts */
	struct rb_root_cached ranges;
	u64 next_ticket;
	u32 nr_holds; /* also read without the lock */
	struct hotblk_hold holds[HOTBLK_MAX_HOLDS];
};

static inline atomic_t *hotblk_order_gate(struct hotblk_order *order, u32 extent)
{
	return &order->gates[hash_32(extent, HOTBLK_GATE_BITS)];
}

static inline atomic_t *hotblk_order_ended(struct hotblk_order *order, u32 extent)
{
	return &order->nr_ended[hash_32(extent, HOTBLK_GATE_BITS)];
}

/* These three are for a write to the extents from @first to @last. */
static inline void hotblk_order_enter_gates(struct hotblk_order *order, u32 first, u32 last)
{
	for (; first <= last; first++)
		atomic_inc(hotblk_order_gate(order, first));
	smp_mb__after_atomic(); /* pairs with hotblk_order_quiesce() */
}

static inline void hotblk_order_leave_gates(struct hotblk_order *order, u32 first, u32 last)
{
	for (; first <= last; first++)
		atomic_dec_return_release(hotblk_order_gate(order, first));
}

static inline void hotblk_order_outdate_misses(struct hotblk_order *order, u32 first, u32 last)
{
	for (; first <= last; first++)
		atomic_inc_return_release(hotblk_order_ended(order, first));
}

void hotblk_order_init(struct hotblk_order *order, struct workqueue_struct *wq, u32 extent_shift);
void hotblk_order_destroy(struct hotblk_order *order);

bool hotblk_order_claim(struct hotblk_order *order, struct hotblk_range *range, sector_t first,
			sector_t sectors, struct work_struct *resume);
void hotblk_order_release(struct hotblk_order *order, struct hotblk_range *range);
bool hotblk_order_granted(struct hotblk_order *order, sector_t first, sector_t last, bool all);

int hotblk_order_quiesce(struct hotblk_order *order, u32 extent, u32 hold_ms);
void hotblk_order_end_holds(struct hotblk_order *order, u32 extent);

#endif
