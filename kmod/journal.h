/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_JOURNAL_STATE_H
#define HOTBLK_JOURNAL_STATE_H

#include "ring.h"
#include "volume.h"

#define HOTBLK_NR_STREAMS 8

/* A store that has a copy of the ring, outside its slots. */
struct hotblk_member {
	struct hotblk_device *store;
	struct dm_dev *dm; /* the store's own device, or the one below that */
};

/* What a reload hands on, besides the ring. */
struct hotblk_journal_disk {
	struct hotblk_marker marker; /* as it was last written or tried; under @marker_mutex */
	u64 key;
	u32 marked; /* the members that the origin's marker may name, a bit for each */
	u32 in_step; /* those that have missed no write; never none */
	bool displaced_changed; /* since the last commit in the ring */
	bool flush_failed; /* so the origin may have lost what was written back; needs no lock */
	bool owes_error; /* to the next flush, since it may have lost a write that passed by, too */
	u8 last_sector[HOTBLK_BLOCK_BYTES]; /* as the origin would have it without the marker */
	u64 written_back_sectors;
};

/* A write that waits for room, or a bio that waits for a commit. */
struct hotblk_journal_waiter {
	struct list_head link;
	struct work_struct work; /* is queued when there may be room */
	u32 nr_blocks;
	u64 ticket; /* its place among those that wait for room; 0 until it has waited */
	u64 nr_entered; /* that must be in commits */
	void (*committed)(struct hotblk_journal_waiter *waiter, blk_status_t status);
};

/*
 * The layer that makes a mirror volume write-back. Below it all is as in write-through: a copy has
 * what the origin has, and what the journal writes back reaches both.
 */
struct hotblk_journal {
	/* These are fixed once the table is parsed. */
	struct hotblk_volume *vol;
	u64 tag;
	u32 copies, nr_listed;
	bool may_open; /* a new one, if there is none to go on with */
	struct hotblk_member listed[HOTBLK_MAX_MEMBERS];
	struct workqueue_struct *wq; /* for @sweeper alone, which waits for the volume's workers */
	struct hotblk_run *runs;

	/* These change only before the table has I/O. */
	struct hotblk_member
		*members[HOTBLK_MAX_MEMBERS]; /* in the marker's order; some are NULL */
	bool reloaded, started;
	int failure; /* of that */

	struct hotblk_order order; /* of writes, and of reads of the margins */
	struct work_struct sweeper, committer;
	wait_queue_head_t wait; /* of the sweeper */
	struct mutex commit_mutex;
	struct mutex marker_mutex; /* nests in the former */
	unsigned long origin_used; /* in jiffies: by an application; needs no lock */
	u32 pace; /* likewise */

	spinlock_t lock; /* all below; taken in interrupts; the order's lock nests in it */
	u32 state; /* only hotblk_journal_set_state() changes it; also read without the lock */
	bool suspended;
	bool overloaded; /* a write has had to wait since the last checkpoint */
	bool stalled; /* the last sweep has failed */
	u32 nr_failed_sweeps;
	struct hotblk_ring ring;
	struct hotblk_journal_disk disk;
	struct list_head awaiting_room, awaiting_commit;
	u64 last_ticket;
	u64 nr_passed, nr_flushed; /* writes that went to the origin; those that are durable */
	struct list_head free_runs;
	u32 nr_runs, nr_run_blocks; /* in flight */
	bool run_failed;
	struct hotblk_stream {
		sector_t next;
		u32 sectors;
	} streams[HOTBLK_NR_STREAMS]; /* of sequential writes, the latest first */
};

static inline bool hotblk_journal_closed(const struct hotblk_journal *journal)
{
	/* Pairs with hotblk_journal_set_state(). */
	return smp_load_acquire(&journal->state) == HOTBLK_JOURNAL_CLOSED;
}

/* The sweeper starts here, before writers would be slowed. */
static inline bool hotblk_journal_pressed(const struct hotblk_journal *journal)
{
	return journal->ring.head - journal->ring.tail >= journal->ring.nr_blocks / 16 * 7;
}

static inline struct block_device *hotblk_journal_origin(const struct hotblk_journal *journal)
{
	return journal->vol->devices[HOTBLK_ORIGIN].bdev;
}

void hotblk_journal_bind(struct hotblk_journal *journal);
/* It runs under hotblk_volumes_lock(). Either journal may be NULL. */
void hotblk_journal_inherit(struct hotblk_journal *journal, struct hotblk_journal *old);
void hotblk_journal_free(struct hotblk_journal *journal);
void hotblk_journal_describe(struct hotblk_journal *journal, struct hotblk_journal_status *status);
void hotblk_journal_close(struct hotblk_journal *journal);
void hotblk_journal_set_pace(struct hotblk_journal *journal, enum hotblk_pace pace);

/* These need the lock. */
void hotblk_journal_set_state(struct hotblk_journal *journal, enum hotblk_journal_state state);
u32 hotblk_journal_usable(const struct hotblk_journal *journal);
bool hotblk_journal_narrow(struct hotblk_journal *journal, u32 members);
void hotblk_journal_doubt_origin(struct hotblk_journal *journal);
void hotblk_journal_await_room(struct hotblk_journal *journal,
			       struct hotblk_journal_waiter *waiter);
void hotblk_journal_wake(struct hotblk_journal *journal, bool all);

#endif
