// SPDX-License-Identifier: GPL-2.0
/*
 * A write ends when the members have its data. It is durable once a commit lists its blocks. There
 * is one commit in flight at a time, which serves all the flushes that have come since the last.
 */
#include "commit.h"
#include "marker.h"
#include "member.h"

/* A member that lacks this commit must not be taken for whole, once a flush has relied on it. */
static blk_status_t confirm(struct hotblk_journal *journal, u32 members)
{
	bool written, marked;

	spin_lock_irq(&journal->lock);
	written = hotblk_journal_narrow(journal, members);
	marked = READ_ONCE(journal->disk.marked) == journal->disk.in_step;
	spin_unlock_irq(&journal->lock);
	if (!written)
		return BLK_STS_IOERR;
	return marked ? BLK_STS_OK : hotblk_marker_write(journal, 0, HOTBLK_MARKER_OPEN);
}

/* A draft takes no room in the ring, which a writer that flushes each block would halve. */
static blk_status_t commit_once(struct hotblk_journal *journal, bool place)
{
	struct hotblk_ring *ring = &journal->ring;
	blk_status_t status;
	bool had_changed;
	u32 members;

	spin_lock_irq(&journal->lock);
	members = hotblk_journal_usable(journal);
	place |= hotblk_ring_draft(ring);
	if (members && place && !hotblk_ring_place(ring))
		members = 0;
	memcpy(ring->draft.displaced, journal->disk.last_sector, sizeof(ring->draft.displaced));
	had_changed = journal->disk.displaced_changed;
	journal->disk.displaced_changed = false;
	spin_unlock_irq(&journal->lock);

	status = confirm(journal, members ? hotblk_members_commit(journal, members, place) : 0);
	guard(spinlock_irq)(&journal->lock);
	journal->disk.displaced_changed |= had_changed && (status || !place);
	if (!status)
		hotblk_ring_end_commit(ring, place);
	hotblk_journal_wake(journal, false);
	return status;
}

/* After a failure, each one fails. */
static void end_waiters(struct hotblk_journal *journal, blk_status_t status)
{
	struct hotblk_journal_waiter *waiter, *next;
	LIST_HEAD(ended);

	spin_lock_irq(&journal->lock);
	list_for_each_entry_safe(waiter, next, &journal->awaiting_commit, link) {
		if (!status && waiter->nr_entered > journal->ring.nr_committed)
			break;
		list_move_tail(&waiter->link, &ended);
	}
	spin_unlock_irq(&journal->lock);
	list_for_each_entry_safe(waiter, next, &ended, link)
		waiter->committed(waiter, status);
}

static bool is_due(struct hotblk_journal *journal, u64 nr_entered, bool place)
{
	guard(spinlock_irq)(&journal->lock);
	if (place)
		return journal->ring.nr_placed < nr_entered || journal->disk.displaced_changed;
	return journal->ring.nr_committed < nr_entered;
}

static blk_status_t commit_entered(struct hotblk_journal *journal, bool place)
{
	blk_status_t status = BLK_STS_OK;
	u64 nr_entered;

	guard(mutex)(&journal->commit_mutex);
	spin_lock_irq(&journal->lock);
	nr_entered = journal->ring.nr_entered;
	spin_unlock_irq(&journal->lock);
	while (!status && is_due(journal, nr_entered, place)) {
		status = commit_once(journal, place);
		end_waiters(journal, status);
	}
	return status;
}

static void run_committer(struct work_struct *work)
{
	commit_entered(container_of(work, struct hotblk_journal, committer), false);
}

/* Puts each write that has ended in a commit in the ring, and the displaced bytes too. */
blk_status_t hotblk_commit_all(struct hotblk_journal *journal)
{
	return commit_entered(journal, true);
}

/* Returns false if each write that has ended is durable already. The caller has the lock. */
bool hotblk_commit_await(struct hotblk_journal *journal, struct hotblk_journal_waiter *waiter)
{
	lockdep_assert_held(&journal->lock);
	waiter->nr_entered = journal->ring.nr_entered;
	if (waiter->nr_entered == journal->ring.nr_committed)
		return false;
	list_add_tail(&waiter->link, &journal->awaiting_commit);
	queue_work(journal->vol->slow_wq, &journal->committer);
	return true;
}

/* Fills the ring from a sealed journal. Each commit names the one before it. */
int hotblk_commit_load_all(struct hotblk_journal *journal)
{
	struct hotblk_ring *ring = &journal->ring;
	u64 position = ring->last_commit;

	while (position >= ring->tail) {
		struct bio *bounce = hotblk_members_read_commit(journal, position);
		const struct hotblk_commit *commit;

		if (!bounce)
			return -EIO;
		commit = hotblk_bounce_at(bounce, 0);
		spin_lock_irq(&journal->lock);
		if (position == ring->last_commit)
			memcpy(journal->disk.last_sector, commit->displaced,
			       sizeof(commit->displaced));
		hotblk_ring_load(ring, commit, journal->vol->sectors);
		spin_unlock_irq(&journal->lock);
		position = min(le64_to_cpu(commit->previous), position - 1);
		hotblk_bounce_put(bounce);
	}
	return 0;
}

void hotblk_commit_init(struct hotblk_journal *journal)
{
	mutex_init(&journal->commit_mutex);
	INIT_WORK(&journal->committer, run_committer);
	INIT_LIST_HEAD(&journal->awaiting_commit);
}
