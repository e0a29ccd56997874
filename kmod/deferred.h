/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_DEFERRED_H
#define HOTBLK_DEFERRED_H

#include "volume.h"

/* A bio, as far as waiting for the controller goes. */
struct hotblk_deferral {
	void (*resume)(struct hotblk_deferral *io); /* ends it if it has a verdict; may sleep */
	struct hotblk_deferred info; /* what the controller is told; its owner's to fill in */
	struct list_head link;
	unsigned long since; /* in jiffies; 0 until it is deferred, and again after a store */
	bool listed;
	bool had_turn; /* it has left the backlog, and does not go back */
	blk_status_t verdict;
};

struct hotblk_deferrals {
	struct hotblk_volume *vol;
	struct work_struct retry_work;
	struct delayed_work expiry_work;

	spinlock_t *lock; /* the owner's: all below, and each deferral in the lists */
	struct list_head front; /* those that the controller is told of */
	struct list_head backlog; /* and the rest, which try again as those make room */
	struct list_head woken;
	u32 nr_front, nr_backlog; /* also read without the lock */
	unsigned long heard,
		progress; /* in jiffies: when it last asked for the list, and woke one */
	bool announced; /* since the last list */
	bool failing; /* likewise: the admin has given up waiting */
};

static inline u32 hotblk_deferred_count(const struct hotblk_deferrals *queue)
{
	return READ_ONCE(queue->nr_front) + READ_ONCE(queue->nr_backlog);
}

void hotblk_deferred_init(struct hotblk_deferrals *queue, struct hotblk_volume *vol,
			  spinlock_t *lock);
void hotblk_deferred_destroy(struct hotblk_deferrals *queue);
void hotblk_deferred_retry_all(struct hotblk_deferrals *queue);
void hotblk_deferred_fail_all(struct hotblk_deferrals *queue);

/* These need the lock. */
void hotblk_defer(struct hotblk_deferrals *queue, struct hotblk_deferral *io);
void hotblk_deferred_announce(struct hotblk_deferrals *queue);
void hotblk_deferred_restart(struct hotblk_deferrals *queue, struct list_head *list);
void hotblk_deferred_wake(struct hotblk_deferrals *queue, u32 extent, bool flushes);
void hotblk_deferred_refuse(struct hotblk_deferrals *queue, u32 extent, blk_status_t status);
bool hotblk_deferred_discards(struct hotblk_deferrals *queue, u32 extent);
u32 hotblk_deferred_list(struct hotblk_deferrals *queue, struct hotblk_deferred *list, u32 room,
			 bool again);

#endif
