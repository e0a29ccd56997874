// SPDX-License-Identifier: GPL-2.0
/*
 * Writes dirty data back, in sweeps from the volume's first sector to its last. The controller says
 * when, unless room is short or the journal is closing.
 *
 * The copying is in the module because a write to the origin cannot be taken back. A controller that
 * stopped between its read and its write would hold up each write to those sectors, for ever.
 */
#include "commit.h"
#include "marker.h"
#include "member.h"
#include "sweeper.h"

#define MAX_RUNS 64 /* in flight: twice what a hard disk can choose from */
#define MAX_IDLE_RUNS 8 /* an application's next request waits behind so many */
#define RUNS_PER_WAKEUP 16 /* while the disk has enough to do */
#define MAX_BLOCKS_PER_RUN 32 /* in flight, on average */
#define MAX_SPANS 32
#define RUN_SECTORS (SZ_1M >> SECTOR_SHIFT)
#define QUIET (HZ / 50) /* the origin is idle after so long */

/* Dirty sectors that follow each other in the volume, and go to the origin in one write. */
struct hotblk_run {
	struct hotblk_journal *journal;
	struct list_head link;
	struct work_struct work;
	u32 nr_spans, nr_blocks;
	struct hotblk_span spans[MAX_SPANS];
};

static bool write_back(void *context, struct bio *bounce, const struct hotblk_span *spans,
		       u32 nr_spans)
{
	u32 sectors = hotblk_span_end(&spans[nr_spans - 1]) - spans->first;
	struct hotblk_journal *journal = context;
	blk_status_t status = hotblk_origin_write(journal, bounce, spans->first, sectors);

	hotblk_bounce_put(bounce);
	if (status)
		return false;
	guard(spinlock_irq)(&journal->lock);
	while (nr_spans--)
		hotblk_ring_mark_clean(&journal->ring, spans++);
	journal->disk.written_back_sectors += sectors;
	return true;
}

static void work_on_run(struct work_struct *work)
{
	struct hotblk_run *run = container_of(work, struct hotblk_run, work);
	struct hotblk_journal *journal = run->journal;
	bool written = hotblk_members_fetch(journal, run->spans, run->nr_spans, write_back,
					    journal);

	guard(spinlock_irq)(&journal->lock);
	while (run->nr_spans)
		hotblk_ring_pin(&journal->ring, &run->spans[--run->nr_spans], -1);
	journal->run_failed |= !written;
	journal->nr_runs--;
	journal->nr_run_blocks -= run->nr_blocks;
	list_add(&run->link, &journal->free_runs);
	hotblk_journal_wake(journal, false);
	if (journal->nr_runs < MAX_RUNS / 2 || !(journal->nr_runs % RUNS_PER_WAKEUP))
		wake_up(&journal->wait);
}

/* Starts the run that begins at the cursor, if there is one. Returns false at the volume's end. */
static bool start_run(struct hotblk_journal *journal)
{
	struct hotblk_ring *ring = &journal->ring;
	sector_t sectors = journal->vol->sectors, at = ring->cursor, end;
	struct hotblk_span span;
	struct hotblk_run *run;

	guard(spinlock_irq)(&journal->lock);
	if (!hotblk_ring_find(ring, at, min_t(sector_t, sectors - at, INT_MAX), HOTBLK_WANT_DIRTY,
			      &span)) {
		hotblk_ring_pass(ring, hotblk_span_end(&span), 0);
		return ring->cursor < sectors;
	}
	run = list_first_entry(&journal->free_runs, struct hotblk_run, link);
	run->nr_blocks = 0;
	end = min(round_down(at, HOTBLK_BLOCK_SECTORS) + RUN_SECTORS, sectors);
	while (hotblk_ring_find(ring, at, end - at, HOTBLK_WANT_DIRTY, &span)) {
		hotblk_ring_pin(ring, &span, 1);
		run->spans[run->nr_spans++] = span;
		run->nr_blocks += hotblk_span_blocks(&span);
		at = hotblk_span_end(&span);
		if (at == end || at & (HOTBLK_BLOCK_SECTORS - 1) || run->nr_spans == MAX_SPANS)
			break;
	}
	list_del(&run->link);
	journal->nr_runs++;
	journal->nr_run_blocks += run->nr_blocks;
	queue_work(journal->vol->slow_wq, &run->work);
	hotblk_ring_pass(ring, at, run->nr_blocks);
	hotblk_journal_wake(journal, false);
	return at < sectors;
}

static bool is_closing(const struct hotblk_journal *journal)
{
	return READ_ONCE(journal->state) == HOTBLK_JOURNAL_CLOSING;
}

/* The controller's pace, or the module's own if that is higher. */
static enum hotblk_pace current_pace(struct hotblk_journal *journal)
{
	guard(spinlock_irq)(&journal->lock);
	if (journal->suspended)
		return HOTBLK_PACE_PAUSED;
	if (journal->state == HOTBLK_JOURNAL_OPEN &&
	    hweight32(hotblk_journal_usable(journal)) < journal->copies)
		hotblk_journal_set_state(journal, HOTBLK_JOURNAL_CLOSING);
	if (is_closing(journal) || hotblk_journal_pressed(journal) ||
	    !list_empty(&journal->awaiting_room))
		return HOTBLK_PACE_URGENT;
	return journal->ring.tail == journal->ring.last_commit && !journal->ring.nr_dirty ?
		       HOTBLK_PACE_PAUSED :
		       READ_ONCE(journal->pace);
}

static bool has_fewer_runs(struct hotblk_journal *journal, u32 nr)
{
	guard(spinlock_irq)(&journal->lock);
	return journal->nr_runs < nr && journal->nr_run_blocks < nr * MAX_BLOCKS_PER_RUN;
}

/* Returns false if the sweep is to end instead. */
static bool await_turn(struct hotblk_journal *journal)
{
	enum hotblk_pace pace;

	while ((pace = current_pace(journal)) != HOTBLK_PACE_PAUSED) {
		u32 nr = pace == HOTBLK_PACE_URGENT ? MAX_RUNS : MAX_IDLE_RUNS;

		if (pace == HOTBLK_PACE_IDLE &&
		    time_in_range(jiffies, READ_ONCE(journal->origin_used),
				  READ_ONCE(journal->origin_used) + QUIET))
			wait_event_idle_timeout(journal->wait, current_pace(journal) != pace,
						QUIET);
		else if (!has_fewer_runs(journal, nr))
			wait_event_idle(journal->wait, has_fewer_runs(journal, nr));
		else
			return true;
	}
	return false;
}

/* The position up to which the tail could move. */
static u64 find_clean(struct hotblk_journal *journal)
{
	bool more;
	u64 clean;

	do {
		cond_resched();
		spin_lock_irq(&journal->lock);
		more = hotblk_ring_advance_clean(&journal->ring);
		clean = journal->ring.clean;
		spin_unlock_irq(&journal->lock);
	} while (more);
	return clean;
}

/*
 * Moves the tail. A block may be clean only because a later write overrides it, so that write is
 * committed first. The last commit stays, since it has the displaced bytes.
 */
blk_status_t hotblk_checkpoint(struct hotblk_journal *journal, enum hotblk_marker_state state)
{
	u64 tail = find_clean(journal);
	blk_status_t status = hotblk_commit_all(journal);

	spin_lock_irq(&journal->lock);
	tail = min(tail, journal->ring.last_commit);
	spin_unlock_irq(&journal->lock);
	status = status ?: hotblk_marker_write(journal, tail, state);
	if (status)
		return status;
	guard(spinlock_irq)(&journal->lock);
	hotblk_ring_retire(&journal->ring, tail);
	if (!is_closing(journal))
		hotblk_ring_grant(&journal->ring, journal->overloaded);
	journal->overloaded = false;
	hotblk_journal_wake(journal, true);
	return BLK_STS_OK;
}

/* A flush that succeeds says nothing of the writes that were in the cache when one failed. */
static void begin_again(struct hotblk_journal *journal)
{
	u64 position, head = READ_ONCE(journal->ring.head);

	position = hotblk_marker_is_turning(journal) ? head : journal->ring.tail;
	for (; position < head; position++) {
		spin_lock_irq(&journal->lock);
		hotblk_ring_mark_dirty(&journal->ring, position);
		spin_unlock_irq(&journal->lock);
		cond_resched();
	}
	WRITE_ONCE(journal->disk.flush_failed, false);
}

/*
 * No two sweeps overlap, so an older write to the origin cannot overtake a newer one. A sweep frees
 * only what was written before it began, so one that has begun early ends when room gets short.
 */
static bool sweep(struct hotblk_journal *journal)
{
	struct hotblk_ring *ring = &journal->ring;
	bool well = true, early;

	if (READ_ONCE(journal->disk.flush_failed))
		begin_again(journal);
	spin_lock_irq(&journal->lock);
	hotblk_ring_begin_sweep(ring, is_closing(journal));
	journal->run_failed = false;
	early = ring->head - ring->tail < ring->nr_blocks / 4;
	spin_unlock_irq(&journal->lock);

	while (await_turn(journal) && !(early && hotblk_journal_pressed(journal)) &&
	       start_run(journal)) {
		if (well && find_clean(journal) - ring->tail > ring->nr_blocks / 4)
			well = !hotblk_checkpoint(journal, HOTBLK_MARKER_OPEN);
	}
	wait_event_idle(journal->wait, has_fewer_runs(journal, 1));
	return !hotblk_checkpoint(journal, HOTBLK_MARKER_OPEN) && !journal->run_failed;
}

struct awaited_claim {
	struct hotblk_range range;
	struct work_struct work;
	struct completion granted;
};

static void claim_granted(struct work_struct *work)
{
	complete(&container_of(work, struct awaited_claim, work)->granted);
}

static bool is_dirty(struct hotblk_journal *journal)
{
	guard(spinlock_irq)(&journal->lock);
	return journal->ring.nr_dirty;
}

/* Returns false after a failure. A write that waits for room has no claim, so this is soon granted. */
static bool try_to_close(struct hotblk_journal *journal)
{
	struct awaited_claim claim;
	bool well;

	INIT_WORK_ONSTACK(&claim.work, claim_granted);
	init_completion(&claim.granted);
	if (!hotblk_order_claim(&journal->order, &claim.range, 0, journal->vol->sectors,
				&claim.work))
		wait_for_completion_io(&claim.granted);
	spin_lock_irq(&journal->lock);
	hotblk_ring_shut(&journal->ring);
	spin_unlock_irq(&journal->lock);
	well = is_dirty(journal) || !hotblk_marker_reveal(journal);
	hotblk_order_release(&journal->order, &claim.range);
	destroy_work_on_stack(&claim.work);
	return well;
}

static void count_failure(struct hotblk_journal *journal, bool failed)
{
	guard(spinlock_irq)(&journal->lock);
	if (failed && !journal->stalled)
		DMERR("%s: dirty data cannot be written back",
		      dm_table_device_name(journal->vol->ti->table));
	if (failed != journal->stalled)
		hotblk_event(&journal->vol->events, HOTBLK_EVENT_JOURNAL);
	journal->stalled = failed;
	journal->nr_failed_sweeps += failed;
	hotblk_journal_wake(journal, true);
}

/* A store can fail without a word to the journal, so this looks each second. */
static void run_sweeper(struct work_struct *work)
{
	struct hotblk_journal *journal = container_of(work, struct hotblk_journal, sweeper);

	while (!READ_ONCE(journal->suspended) && !hotblk_journal_closed(journal)) {
		u64 tail = journal->ring.tail;
		bool well;

		if (!wait_event_idle_timeout(journal->wait,
					     READ_ONCE(journal->suspended) ||
						     current_pace(journal) != HOTBLK_PACE_PAUSED,
					     HZ) ||
		    READ_ONCE(journal->suspended))
			continue;
		well = sweep(journal);
		/* What is clean needs no member, so this does not depend on the checkpoint. */
		if (is_closing(journal) && !is_dirty(journal))
			well = try_to_close(journal);
		count_failure(journal, !well);
		/* The tail stays while a write or a read at it hangs. */
		if (!well || journal->ring.tail == tail)
			wait_event_idle_timeout(journal->wait, READ_ONCE(journal->suspended),
						well ? QUIET : HZ);
	}
}

static void set_suspended(struct hotblk_journal *journal, bool suspended)
{
	guard(spinlock_irq)(&journal->lock);
	WRITE_ONCE(journal->suspended, suspended);
	wake_up(&journal->wait);
}

void hotblk_sweeper_start(struct hotblk_journal *journal)
{
	set_suspended(journal, false);
	queue_work(journal->wq, &journal->sweeper);
}

void hotblk_sweeper_stop(struct hotblk_journal *journal)
{
	set_suspended(journal, true);
	flush_work(&journal->sweeper);
}

/* hotblk_journal_free() undoes it, after a failure too. */
int hotblk_sweeper_init(struct hotblk_journal *journal)
{
	struct hotblk_run *run;

	INIT_WORK(&journal->sweeper, run_sweeper);
	init_waitqueue_head(&journal->wait);
	INIT_LIST_HEAD(&journal->free_runs);
	journal->wq = alloc_workqueue("hotblk-sweep", WQ_MEM_RECLAIM | WQ_UNBOUND, 1);
	journal->runs = kvcalloc(MAX_RUNS, sizeof(*run), GFP_KERNEL);
	if (!journal->wq || !journal->runs)
		return -ENOMEM;
	for (run = journal->runs; run < journal->runs + MAX_RUNS; run++) {
		run->journal = journal;
		INIT_WORK(&run->work, work_on_run);
		list_add(&run->link, &journal->free_runs);
	}
	return 0;
}
