/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_DEFERRED_H
#define HOTBLK_DEFERRED_H

#include "volume.h"

/* A bio, as far as waiting for the controller goes. */
struct hotblk_deferral {
	struct hotblk_deferred info; /* what the controller is told; its owner's to fill in */
	struct list_head link;
	unsigned long since; /* in jiffies; 0 until it is deferred */
	bool listed;
	bool had_turn; /* it has left the backlog, and does not go back */
	int verdict;
};

/*
 * Starts the bio again if @verdict is 0, and may sleep. Otherwise it ends the bio with
 * that error, or for -EAGAIN gives it back to device-mapper.
 */
typedef void (*hotblk_resume_t)(struct hotblk_deferral *io, int verdict);

struct hotblk_deferrals {
	struct hotblk_volume *vol;
	hotblk_resume_t resume;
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
};

static inline u32 hotblk_deferred_count(const struct hotblk_deferrals *queue)
{
	return READ_ONCE(queue->nr_front) + READ_ONCE(queue->nr_backlog);
}

/* For a bio that goes to a store. If it is deferred again, its time-out starts anew. */
static inline void hotblk_deferred_reset(struct hotblk_deferral *io)
{
	io->since = 0;
}

void hotblk_deferred_init(struct hotblk_deferrals *queue, struct hotblk_volume *vol,
			  spinlock_t *lock, hotblk_resume_t resume);
void hotblk_deferred_destroy(struct hotblk_deferrals *queue);
void hotblk_deferred_retry_all(struct hotblk_deferrals *queue);

/* These need the lock. */
void hotblk_defer(struct hotblk_deferrals *queue, struct hotblk_deferral *io);
void hotblk_deferred_announce(struct hotblk_deferrals *queue);
void hotblk_deferred_wake(struct hotblk_deferrals *queue, u32 extent, bool flushes);
void hotblk_deferred_refuse(struct hotblk_deferrals *queue, u32 extent, int err);
bool hotblk_deferred_discards(struct hotblk_deferrals *queue, u32 extent);
u32 hotblk_deferred_list(struct hotblk_deferrals *queue, struct hotblk_deferred *list, u32 room,
			 bool again);

#endif
