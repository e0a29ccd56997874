// SPDX-License-Identifier: GPL-2.0
/* The bios that wait for the controller. They have no claim, reference or page meanwhile. */
#include <linux/moduleparam.h>

#include "deferred.h"
#include "trace.h"

#define MAX_FRONT 1024 /* so that no walk of the list is long */
#define PATIENCE_WITH_CONTROLLER 10 /* times as long, as it may be waiting for a driver itself */

static int hold_seconds = -1;
module_param(hold_seconds, int, 0644);
MODULE_PARM_DESC(
	hold_seconds,
	"How long a pool's I/O waits for a silent controller before it fails (-1: for ever)");

void hotblk_deferred_announce(struct hotblk_deferrals *queue)
{
	lockdep_assert_held(queue->lock);
	if (!queue->announced)
		hotblk_event(&queue->vol->events, HOTBLK_EVENT_DEFERRED);
	queue->announced = true;
}

static void count(struct hotblk_deferrals *queue, struct hotblk_deferral *io, int change)
{
	u32 *nr = io->had_turn ? &queue->nr_front : &queue->nr_backlog;

	WRITE_ONCE(*nr, *nr + change);
}

static void wake(struct hotblk_deferrals *queue, struct hotblk_deferral *io, blk_status_t verdict)
{
	lockdep_assert_held(queue->lock);
	io->verdict = verdict;
	list_move_tail(&io->link, &queue->woken);
	count(queue, io, -1);
	queue_work(queue->vol->wq, &queue->retry_work);
}

/*
 * The caller must not touch @io once it lets go of the lock. A deferred bio would keep
 * a suspension waiting for the very change that it is made for, so it goes back to
 * device-mapper then, to come again after the resume.
 */
void hotblk_defer(struct hotblk_deferrals *queue, struct hotblk_deferral *io)
{
	static const char *const kinds[] = { "read", "write", "discard", "flush" };

	trace_hotblk_defer(queue->vol->events.dev, io->info.device, io->info.extent,
			   kinds[io->info.kind]);
	io->since = io->since ?: jiffies | 1;
	io->listed = false;
	io->had_turn |= !queue->nr_backlog && queue->nr_front < MAX_FRONT;
	list_add_tail(&io->link, io->had_turn ? &queue->front : &queue->backlog);
	count(queue, io, 1);
	if (dm_noflush_suspending(queue->vol->ti)) {
		wake(queue, io, BLK_STS_DM_REQUEUE);
	} else if (queue->failing) {
		wake(queue, io, BLK_STS_IOERR);
	} else {
		hotblk_deferred_announce(queue);
		queue_delayed_work(queue->vol->wq, &queue->expiry_work, HZ);
	}
}

static bool concerns(const struct hotblk_deferred *info, u32 extent)
{
	return info->kind != HOTBLK_DEFERRED_FLUSH &&
	       extent - info->extent < (info->kind == HOTBLK_DEFERRED_DISCARD ? info->amount : 1);
}

void hotblk_deferred_wake(struct hotblk_deferrals *queue, u32 extent, bool flushes)
{
	struct hotblk_deferral *io, *next;

	list_for_each_entry_safe(io, next, &queue->front, link) {
		if (concerns(&io->info, extent) ||
		    (flushes && io->info.kind == HOTBLK_DEFERRED_FLUSH)) {
			wake(queue, io, BLK_STS_OK);
			queue->progress = jiffies;
		}
	}
}

void hotblk_deferred_refuse(struct hotblk_deferrals *queue, u32 extent, blk_status_t status)
{
	struct hotblk_deferral *io, *next;

	list_for_each_entry_safe(io, next, &queue->front, link) {
		if (!io->listed || io->info.extent != extent)
			continue;
		/* A read is never short of space, and may have waited for something else. */
		if (io->info.kind == HOTBLK_DEFERRED_WRITE ||
		    (io->info.kind == HOTBLK_DEFERRED_READ && status != BLK_STS_NOSPC))
			wake(queue, io, status);
	}
}

bool hotblk_deferred_discards(struct hotblk_deferrals *queue, u32 extent)
{
	struct hotblk_deferral *io;

	list_for_each_entry(io, &queue->front, link) {
		if (io->info.kind == HOTBLK_DEFERRED_DISCARD && concerns(&io->info, extent))
			return true;
	}
	return false;
}

static void wake_all(struct hotblk_deferrals *queue, blk_status_t verdict)
{
	struct hotblk_deferral *io, *next;

	list_for_each_entry_safe(io, next, &queue->front, link)
		wake(queue, io, verdict);
	list_for_each_entry_safe(io, next, &queue->backlog, link)
		wake(queue, io, verdict);
}

void hotblk_deferred_retry_all(struct hotblk_deferrals *queue)
{
	guard(spinlock_irq)(queue->lock);
	wake_all(queue, BLK_STS_OK);
}

/* Until a controller asks for the list, which one that works does at once, none will wait. */
void hotblk_deferred_fail_all(struct hotblk_deferrals *queue)
{
	guard(spinlock_irq)(queue->lock);
	wake_all(queue, BLK_STS_IOERR);
	queue->failing = true;
	hotblk_deferred_announce(queue);
}

/* For bios that have waited for something else than the controller. */
void hotblk_deferred_restart(struct hotblk_deferrals *queue, struct list_head *list)
{
	lockdep_assert_held(queue->lock);
	if (list_empty(list))
		return;
	list_splice_tail_init(list, &queue->woken);
	queue_work(queue->vol->wq, &queue->retry_work);
}

/* Lists those that it has not listed yet, or with @again all, as far as there is @room. */
u32 hotblk_deferred_list(struct hotblk_deferrals *queue, struct hotblk_deferred *list, u32 room,
			 bool again)
{
	struct hotblk_deferral *io;
	u32 nr = 0;

	queue->announced = false;
	queue->failing = false;
	queue->heard = jiffies;
	list_for_each_entry(io, &queue->front, link) {
		io->listed &= !again;
		if (io->listed || nr == room)
			continue;
		io->listed = true;
		list[nr++] = io->info;
	}
	return nr;
}

static void serve_backlog(struct hotblk_deferrals *queue)
{
	struct hotblk_deferral *io;
	u32 nr;

	guard(spinlock_irq)(queue->lock);
	for (nr = queue->nr_front; nr < MAX_FRONT && queue->nr_backlog; nr++) {
		io = list_first_entry(&queue->backlog, struct hotblk_deferral, link);
		wake(queue, io, BLK_STS_OK);
		io->had_turn = true;
	}
}

/* In the order in which they were deferred, so that sequential writes stay sequential. */
static void retry_woken(struct work_struct *work)
{
	struct hotblk_deferrals *queue = container_of(work, struct hotblk_deferrals, retry_work);
	struct hotblk_deferral *io, *next;
	LIST_HEAD(woken);

	spin_lock_irq(queue->lock);
	list_splice_init(&queue->woken, &woken);
	spin_unlock_irq(queue->lock);
	list_for_each_entry_safe(io, next, &woken, link) {
		io->info.device = 0;
		/* A suspension that a signal has ended takes nothing back. */
		if (io->verdict == BLK_STS_DM_REQUEUE && !dm_noflush_suspending(queue->vol->ti))
			io->verdict = BLK_STS_OK;
		io->resume(io);
		cond_resched();
	}
	serve_backlog(queue);
}

static u32 expire_among(struct hotblk_deferrals *queue, struct list_head *list)
{
	int seconds = READ_ONCE(hold_seconds);
	unsigned long limit = min(seconds, 86400) * HZ,
		      long_limit = PATIENCE_WITH_CONTROLLER * limit;
	struct hotblk_deferral *io, *next;
	u32 nr = 0;

	if (seconds < 0)
		return 0;
	if (jiffies - queue->heard <= limit) {
		if (jiffies - queue->progress <= long_limit)
			return 0;
		limit = long_limit;
	}
	list_for_each_entry_safe(io, next, list, link) {
		if (time_after(jiffies, io->since + limit)) {
			wake(queue, io, BLK_STS_IOERR);
			nr++;
		}
	}
	return nr;
}

static void expire(struct work_struct *work)
{
	struct hotblk_deferrals *queue = container_of(work, struct hotblk_deferrals,
						      expiry_work.work);
	u32 nr;

	spin_lock_irq(queue->lock);
	nr = expire_among(queue, &queue->front) + expire_among(queue, &queue->backlog);
	if (queue->nr_front || queue->nr_backlog)
		queue_delayed_work(queue->vol->wq, &queue->expiry_work, HZ);
	spin_unlock_irq(queue->lock);
	if (nr)
		DMERR_LIMIT("%s: failing %u I/Os that waited too long for the controller",
			    dm_table_device_name(queue->vol->ti->table), nr);
}

void hotblk_deferred_init(struct hotblk_deferrals *queue, struct hotblk_volume *vol,
			  spinlock_t *lock)
{
	queue->vol = vol;
	queue->lock = lock;
	INIT_LIST_HEAD(&queue->front);
	INIT_LIST_HEAD(&queue->backlog);
	INIT_LIST_HEAD(&queue->woken);
	queue->heard = jiffies;
	queue->progress = jiffies;
	INIT_WORK(&queue->retry_work, retry_woken);
	INIT_DELAYED_WORK(&queue->expiry_work, expire);
}

void hotblk_deferred_destroy(struct hotblk_deferrals *queue)
{
	cancel_delayed_work_sync(&queue->expiry_work);
	flush_work(&queue->retry_work);
}
