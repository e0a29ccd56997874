/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_KMOD_WAIT_H
#define HOTBLK_KMOD_WAIT_H

#include <linux/workqueue.h>

#include "map.h"

struct hotblk_waiter {
	struct list_head link;
	struct delayed_work resume;
	u32 extent;
};

/* The reads that wait for a copy which is being made. */
struct hotblk_waits {
	struct hotblk_map *map;
	struct workqueue_struct *wq;
	unsigned long deadline; /* in jiffies; the latest BEGIN sets it for all */

	spinlock_t lock; /* the list; never taken in interrupts */
	struct list_head waiters;
};

void hotblk_waits_init(struct hotblk_waits *waits, struct hotblk_map *map,
		       struct workqueue_struct *wq);
void hotblk_waits_allow(struct hotblk_waits *waits, struct hotblk_slot *slot, u32 limit_ms);
void hotblk_waits_wake(struct hotblk_waits *waits, u32 extent);

bool hotblk_wait_start(struct hotblk_waits *waits, struct hotblk_waiter *waiter, u32 extent,
		       work_func_t resume);
void hotblk_wait_end(struct hotblk_waits *waits, struct hotblk_waiter *waiter);

#endif
