// SPDX-License-Identifier: GPL-2.0
/*
 * Puts overlapping writes in one order for all devices: first come, first served.
 *
 * A hold is a claim that the controller makes, so that a busy extent stays still
 * while it is copied. No copy's correctness rests on it: when a hold ends early,
 * the writes behind it spoil the transaction as any write does.
 */
#include <linux/interval_tree_generic.h>

#include "order.h"

#define RANGE_FIRST(range) ((range)->first)
#define RANGE_LAST(range) ((range)->last)

INTERVAL_TREE_DEFINE(struct hotblk_range, node, sector_t, subtree_last, RANGE_FIRST, RANGE_LAST,
		     static, ranges)

#define for_each_overlap(range, order, from, to)                           \
	for (range = ranges_iter_first(&(order)->ranges, from, to); range; \
	     range = ranges_iter_next(range, from, to))

static bool claim(struct hotblk_order *order, struct hotblk_range *range, sector_t first,
		  sector_t sectors)
{
	struct hotblk_range *older;

	range->first = first;
	range->last = first + sectors - 1;
	range->ticket = order->next_ticket++;
	range->nr_blockers = 0;
	for_each_overlap(older, order, range->first, range->last)
		range->nr_blockers++;
	ranges_insert(range, &order->ranges);
	return !range->nr_blockers;
}

static void release(struct hotblk_order *order, struct hotblk_range *range)
{
	struct hotblk_range *other;

	ranges_remove(range, &order->ranges);
	for_each_overlap(other, order, range->first, range->last) {
		if (other->ticket > range->ticket && !--other->nr_blockers && other->resume)
			queue_work(order->wq, other->resume);
	}
}

/* Returns true if the range is granted now. If not, @resume will run when it is. */
bool hotblk_order_claim(struct hotblk_order *order, struct hotblk_range *range, sector_t first,
			sector_t sectors, struct work_struct *resume)
{
	range->resume = resume;
	guard(spinlock_irqsave)(&order->lock);
	return claim(order, range, first, sectors);
}

void hotblk_order_release(struct hotblk_order *order, struct hotblk_range *range)
{
	guard(spinlock_irqsave)(&order->lock);
	release(order, range);
}

/* Has one write been granted some of these sectors, or with @all each of them? */
bool hotblk_order_granted(struct hotblk_order *order, sector_t first, sector_t last, bool all)
{
	struct hotblk_range *range;

	guard(spinlock_irqsave)(&order->lock);
	for_each_overlap(range, order, first, last) {
		if (range->resume && !range->nr_blockers &&
		    (!all || (range->first <= first && range->last >= last)))
			return true;
	}
	return false;
}

static void end_hold(struct hotblk_hold *hold)
{
	release(hold->order, &hold->range);
	hold->taken = false;
	WRITE_ONCE(hold->order->nr_holds, hold->order->nr_holds - 1);
}

static void expire_hold(struct timer_list *timer)
{
	struct hotblk_hold *hold = container_of(timer, struct hotblk_hold, expiry);

	guard(spinlock_irqsave)(&hold->order->lock);
	if (hold->taken && time_after_eq(jiffies, hold->deadline))
		end_hold(hold);
}

/* Holding an extent that is already held does not move its deadline. */
static int take_hold(struct hotblk_order *order, sector_t first, u32 sectors, unsigned long delay)
{
	struct hotblk_hold *hold = NULL;
	u32 i;

	guard(spinlock_irqsave)(&order->lock);
	for (i = 0; i < HOTBLK_MAX_HOLDS; i++) {
		if (!order->holds[i].taken)
			hold = &order->holds[i];
		else if (order->holds[i].range.first == first)
			return 0;
	}
	if (!hold)
		return -EBUSY;

	hold->taken = true;
	hold->deadline = jiffies + delay;
	claim(order, &hold->range, first, sectors);
	WRITE_ONCE(order->nr_holds, order->nr_holds + 1);
	mod_timer(&hold->expiry, hold->deadline);
	return 0;
}

/*
 * Holds @extent for @hold_ms, and returns -EAGAIN if a write to it may be in flight. The
 * caller has just opened or marked a slot of it, and any write that this misses finds that.
 */
int hotblk_order_quiesce(struct hotblk_order *order, u32 extent, u32 hold_ms)
{
	sector_t first = (sector_t)extent << order->extent_shift;
	u32 sectors = BIT(order->extent_shift);

	if (hold_ms && take_hold(order, first, sectors, msecs_to_jiffies(hold_ms)))
		return -EBUSY;
	smp_mb(); /* pairs with hotblk_order_enter_gates(): the slot first, then the gate */
	if (atomic_read_acquire(hotblk_order_gate(order, extent)))
		return -EAGAIN;
	return hotblk_order_granted(order, first, first + sectors - 1, false) ? -EAGAIN : 0;
}

/* @extent may be HOTBLK_ALL_EXTENTS. */
void hotblk_order_end_holds(struct hotblk_order *order, u32 extent)
{
	struct hotblk_hold *hold;

	guard(spinlock_irqsave)(&order->lock);
	for (hold = order->holds; hold < order->holds + HOTBLK_MAX_HOLDS; hold++) {
		if (hold->taken && (extent == HOTBLK_ALL_EXTENTS ||
				    extent == hold->range.first >> order->extent_shift))
			end_hold(hold);
	}
}

void hotblk_order_init(struct hotblk_order *order, struct workqueue_struct *wq, u32 extent_shift)
{
	u32 i;

	order->wq = wq;
	order->extent_shift = extent_shift;
	order->ranges = RB_ROOT_CACHED;
	spin_lock_init(&order->lock);
	for (i = 0; i < HOTBLK_MAX_HOLDS; i++) {
		order->holds[i].order = order;
		timer_setup(&order->holds[i].expiry, expire_hold, 0);
	}
}

void hotblk_order_destroy(struct hotblk_order *order)
{
	u32 i;

	for (i = 0; i < HOTBLK_MAX_HOLDS; i++)
		timer_delete_sync(&order->holds[i].expiry);
}
