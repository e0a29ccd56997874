// SPDX-License-Identifier: GPL-2.0
/*
 * The state of a journal, and of its members. They do not change while it is open: when one fails,
 * the journal closes, and hotblkctl may open another on the stores that there are then.
 */
#include "journal.h"

void hotblk_journal_set_state(struct hotblk_journal *journal, enum hotblk_journal_state state)
{
	lockdep_assert_held(&journal->lock);
	if (journal->state == state)
		return;
	/* A bio that sees it closed finds a plain origin. */
	smp_store_release(&journal->state, state);
	hotblk_journal_wake(journal, true);
	wake_up(&journal->wait);
	hotblk_event(&journal->vol->events, HOTBLK_EVENT_JOURNAL);
}

/* It returns at once. In any context. */
void hotblk_journal_close(struct hotblk_journal *journal)
{
	guard(spinlock_irqsave)(&journal->lock);
	if (journal->state == HOTBLK_JOURNAL_OPEN)
		hotblk_journal_set_state(journal, HOTBLK_JOURNAL_CLOSING);
}

void hotblk_journal_set_pace(struct hotblk_journal *journal, enum hotblk_pace pace)
{
	WRITE_ONCE(journal->pace, pace);
	wake_up(&journal->wait);
}

/* Finds the marker's members in the table. */
void hotblk_journal_bind(struct hotblk_journal *journal)
{
	const struct hotblk_marker_member *marked = journal->disk.marker.members;
	struct hotblk_member *member;
	u32 i;

	for (i = 0; i < HOTBLK_MAX_MEMBERS; i++) {
		for (member = journal->listed; member < journal->listed + journal->nr_listed;
		     member++) {
			if (!memcmp(member->store->id, &marked[i].id, sizeof(marked[i].id)) &&
			    member->store->journal_start == le64_to_cpu(marked[i].start_sector))
				journal->members[i] = member;
		}
	}
}

void hotblk_journal_inherit(struct hotblk_journal *journal, struct hotblk_journal *old)
{
	if (!journal)
		return;
	journal->reloaded = true;
	if (!old || hotblk_journal_closed(old))
		return;
	hotblk_ring_inherit(&journal->ring, &old->ring);
	journal->disk = old->disk;
	journal->state = old->state;
	journal->started = true;
	hotblk_journal_bind(journal);
}

/* The members that can be read and written, a bit for each. */
u32 hotblk_journal_usable(const struct hotblk_journal *journal)
{
	u32 usable = 0, i;

	lockdep_assert_held(&journal->lock);
	for (i = 0; i < HOTBLK_MAX_MEMBERS; i++) {
		if (journal->members[i] && !hotblk_device_failed(journal->members[i]->store))
			usable |= BIT(i);
	}
	return usable & journal->disk.in_step;
}

/*
 * A write has reached these @members. The others are out of step for good, unless that would leave
 * none: then it returns false, and the write must be taken as not made.
 */
bool hotblk_journal_narrow(struct hotblk_journal *journal, u32 members)
{
	lockdep_assert_held(&journal->lock);
	members &= journal->disk.in_step;
	if (members != journal->disk.in_step && journal->state == HOTBLK_JOURNAL_OPEN)
		hotblk_journal_set_state(journal, HOTBLK_JOURNAL_CLOSING);
	if (members)
		journal->disk.in_step = members;
	return members;
}

/* For a flush or a FUA write that the origin has failed. It may have lost its cache. */
void hotblk_journal_doubt_origin(struct hotblk_journal *journal)
{
	lockdep_assert_held(&journal->lock);
	WRITE_ONCE(journal->disk.flush_failed, true);
	journal->disk.owes_error |= journal->nr_passed > journal->nr_flushed;
}

static u64 ticket_of(struct list_head *link)
{
	return container_of(link, struct hotblk_journal_waiter, link)->ticket;
}

/* A write that was woken in vain gets its place back, or it could starve. */
void hotblk_journal_await_room(struct hotblk_journal *journal, struct hotblk_journal_waiter *waiter)
{
	struct list_head *list = &journal->awaiting_room, *before = list;

	lockdep_assert_held(&journal->lock);
	waiter->ticket = waiter->ticket ?: ++journal->last_ticket;
	if (!list_empty(list) && ticket_of(list->prev) > waiter->ticket) {
		before = list->next;
		while (ticket_of(before) < waiter->ticket)
			before = before->next;
	}
	list_add_tail(&waiter->link, before);
	journal->overloaded = true;
	if (!journal->nr_runs)
		wake_up(&journal->wait);
}

/* Has writes try again, in their order: those that there is room for, or @all. */
void hotblk_journal_wake(struct hotblk_journal *journal, bool all)
{
	struct hotblk_journal_waiter *waiter, *next;
	u32 nr_blocks = 0;

	lockdep_assert_held(&journal->lock);
	list_for_each_entry_safe(waiter, next, &journal->awaiting_room, link) {
		nr_blocks += waiter->nr_blocks;
		if (!all && !hotblk_ring_has_room(&journal->ring, nr_blocks))
			break;
		list_del(&waiter->link);
		queue_work(journal->vol->slow_wq, &waiter->work);
	}
}

void hotblk_journal_describe(struct hotblk_journal *journal, struct hotblk_journal_status *status)
{
	guard(spinlock_irq)(&journal->lock);
	*status = (struct hotblk_journal_status){
		.state = journal->state,
		.stalled = journal->stalled,
		.nr_members = hweight32(hotblk_journal_usable(journal)),
		.nr_blocks = journal->ring.nr_blocks,
		.head = journal->ring.head,
		.tail = journal->ring.tail,
		.dirty_bytes = journal->ring.dirty_sectors << SECTOR_SHIFT,
		.written_back_bytes = journal->disk.written_back_sectors << SECTOR_SHIFT,
	};
}

/* Its table is suspended, or has never been resumed. */
void hotblk_journal_free(struct hotblk_journal *journal)
{
	if (journal->wq)
		destroy_workqueue(journal->wq);
	/* A worker that has ended the last bio may not have returned yet. */
	flush_workqueue(journal->vol->slow_wq);
	kvfree(journal->runs);
	hotblk_ring_destroy(&journal->ring);
	while (journal->nr_listed)
		dm_put_device(journal->vol->ti, journal->listed[--journal->nr_listed].dm);
	kvfree(journal);
}
