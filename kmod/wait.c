// SPDX-License-Identifier: GPL-2.0
/*
 * Lets a read wait for a copy that is being made, so that the origin is not asked
 * for the same data twice. A read is routed afresh when its wait ends, so one that
 * ends early or late costs only time.
 */
#include "wait.h"

void hotblk_waits_init(struct hotblk_waits *waits, struct hotblk_map *map,
		       struct workqueue_struct *wq)
{
	waits->map = map;
	waits->wq = wq;
	spin_lock_init(&waits->lock);
	INIT_LIST_HEAD(&waits->waiters);
}

void hotblk_waits_allow(struct hotblk_waits *waits, struct hotblk_slot *slot, u32 limit_ms)
{
	if (limit_ms)
		WRITE_ONCE(waits->deadline, jiffies + msecs_to_jiffies(limit_ms));
	hotblk_map_apply(waits->map, slot, limit_ms ? HOTBLK_ON_AWAIT : HOTBLK_ON_UNAWAIT);
}

static struct hotblk_slot *awaited_slot(struct hotblk_map *map, u32 extent)
{
	struct hotblk_slot *slots[HOTBLK_MAX_COPIES];
	u32 nr = hotblk_map_find(map, extent, slots);

	while (nr--) {
		if ((atomic_read(&slots[nr]->word) & (HOTBLK_SLOT_AWAITED | HOTBLK_SLOT_STATE)) ==
		    (HOTBLK_SLOT_AWAITED | HOTBLK_SLOT_OPEN))
			return slots[nr];
	}
	return NULL;
}

/* Returns true if @resume will run, which must call hotblk_wait_end() first. */
bool hotblk_wait_start(struct hotblk_waits *waits, struct hotblk_waiter *waiter, u32 extent,
		       work_func_t resume)
{
	long left;
	bool waiting;

	if (likely(!awaited_slot(waits->map, extent)))
		return false;

	/* A transaction that ends after the second look finds the waiter in the list. */
	spin_lock(&waits->lock);
	left = READ_ONCE(waits->deadline) - jiffies;
	waiting = left > 0 && awaited_slot(waits->map, extent);
	if (waiting) {
		waiter->extent = extent;
		list_add_tail(&waiter->link, &waits->waiters);
		INIT_DELAYED_WORK(&waiter->resume, resume);
		queue_delayed_work(waits->wq, &waiter->resume, left);
	}
	spin_unlock(&waits->lock);
	return waiting;
}

void hotblk_wait_end(struct hotblk_waits *waits, struct hotblk_waiter *waiter)
{
	struct hotblk_slot *overdue;

	spin_lock(&waits->lock);
	/* Other copies may put the deadline off, but one that is stuck delays its extent only once. */
	overdue = list_empty(&waiter->link) ? NULL : awaited_slot(waits->map, waiter->extent);
	if (overdue)
		hotblk_map_apply(waits->map, overdue, HOTBLK_ON_UNAWAIT);
	list_del(&waiter->link);
	spin_unlock(&waits->lock);
}

/* @extent may be HOTBLK_ALL_EXTENTS. */
void hotblk_waits_wake(struct hotblk_waits *waits, u32 extent)
{
	struct hotblk_waiter *waiter, *next;

	spin_lock(&waits->lock);
	list_for_each_entry_safe(waiter, next, &waits->waiters, link) {
		if (extent != HOTBLK_ALL_EXTENTS && waiter->extent != extent)
			continue;
		list_del_init(&waiter->link);
		/* If that fails it is running already, and must not run again. */
		if (cancel_delayed_work(&waiter->resume))
			queue_delayed_work(waits->wq, &waiter->resume, 0);
	}
	spin_unlock(&waits->lock);
}
