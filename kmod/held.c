// SPDX-License-Identifier: GPL-2.0
/* A pool's I/O that waits for the controller. It has no claim, reference or page meanwhile. */
#include <linux/moduleparam.h>

#include "event.h"
#include "pool.h"

#define MAX_HELD 1024 /* so that no walk of the list is long */
#define PATIENCE_WITH_CONTROLLER 10 /* times as long, as it may be waiting for a driver itself */

static unsigned int hold_seconds = 30;
module_param(hold_seconds, uint, 0644);
MODULE_PARM_DESC(hold_seconds,
		 "How long a pool's I/O waits for a silent controller before it fails");

void hotblk_held_announce(struct hotblk_pool *pool)
{
	lockdep_assert_held(&pool->lock);
	if (!pool->announced)
		hotblk_event(pool->vol->devno, HOTBLK_EVENT_NEEDS);
	pool->announced = true;
}

static void count(struct hotblk_pool_io *io, int change)
{
	u32 *nr = io->had_turn ? &io->pool->nr_held : &io->pool->nr_backlog;

	WRITE_ONCE(*nr, *nr + change);
}

static void wake(struct hotblk_pool_io *io, blk_status_t verdict)
{
	struct hotblk_pool *pool = io->pool;

	lockdep_assert_held(&pool->lock);
	io->verdict = verdict;
	list_move_tail(&io->link, &pool->woken);
	count(io, -1);
	queue_work(pool->vol->wq, &pool->retry_work);
}

/*
 * The caller must not touch @io once it lets go of the lock. Held I/O would keep a
 * suspension waiting for the very change that it is made for, so it goes back to
 * device-mapper then, to come again after the resume.
 */
void hotblk_hold(struct hotblk_pool_io *io)
{
	struct hotblk_pool *pool = io->pool;

	io->held_since = io->held_since ?: jiffies | 1;
	io->listed = false;
	io->had_turn |= !pool->nr_backlog && pool->nr_held < MAX_HELD;
	list_add_tail(&io->link, io->had_turn ? &pool->held : &pool->backlog);
	count(io, 1);
	if (dm_noflush_suspending(pool->vol->ti)) {
		wake(io, BLK_STS_DM_REQUEUE);
	} else {
		hotblk_held_announce(pool);
		queue_delayed_work(pool->vol->wq, &pool->expiry_work, HZ);
	}
}

static bool concerns(const struct hotblk_need *need, u32 extent)
{
	return need->kind != HOTBLK_NEED_FLUSH &&
	       extent - need->extent < (need->kind == HOTBLK_NEED_DISCARD ? need->amount : 1);
}

void hotblk_held_wake(struct hotblk_pool *pool, u32 extent, bool flushes)
{
	struct hotblk_pool_io *io, *next;

	list_for_each_entry_safe(io, next, &pool->held, link) {
		if (concerns(&io->need, extent) ||
		    (flushes && io->need.kind == HOTBLK_NEED_FLUSH)) {
			wake(io, BLK_STS_OK);
			pool->progress = jiffies;
		}
	}
}

void hotblk_held_refuse(struct hotblk_pool *pool, u32 extent, blk_status_t status)
{
	struct hotblk_pool_io *io, *next;

	list_for_each_entry_safe(io, next, &pool->held, link) {
		if (!io->listed || io->need.extent != extent)
			continue;
		/* A read is never short of space, and may have waited for something else. */
		if (io->need.kind == HOTBLK_NEED_WRITE ||
		    (io->need.kind == HOTBLK_NEED_READ && status != BLK_STS_NOSPC))
			wake(io, status);
	}
}

bool hotblk_held_discards(struct hotblk_pool *pool, u32 extent)
{
	struct hotblk_pool_io *io;

	list_for_each_entry(io, &pool->held, link) {
		if (io->need.kind == HOTBLK_NEED_DISCARD && concerns(&io->need, extent))
			return true;
	}
	return false;
}

void hotblk_held_retry_all(struct hotblk_pool *pool)
{
	struct hotblk_pool_io *io, *next;

	spin_lock_irq(&pool->lock);
	list_for_each_entry_safe(io, next, &pool->held, link)
		wake(io, BLK_STS_OK);
	list_for_each_entry_safe(io, next, &pool->backlog, link)
		wake(io, BLK_STS_OK);
	spin_unlock_irq(&pool->lock);
}

u32 hotblk_held_list(struct hotblk_pool *pool, struct hotblk_need *needs, bool again)
{
	struct hotblk_fresh *fresh;
	struct hotblk_pool_io *io;
	u32 nr = 0;

	spin_lock_irq(&pool->lock);
	pool->announced = false;
	pool->heard = jiffies;
	for (fresh = pool->fresh; fresh < pool->fresh + HOTBLK_MAX_FRESH; fresh++) {
		if (fresh->used)
			needs[nr++] = (struct hotblk_need){ HOTBLK_NEED_FRESH, fresh->extent,
							    fresh->filled_sectors, 0 };
	}
	list_for_each_entry(io, &pool->held, link) {
		io->listed &= !again;
		if (io->listed || nr == HOTBLK_MAX_NEEDS)
			continue;
		io->listed = true;
		needs[nr++] = io->need;
	}
	spin_unlock_irq(&pool->lock);
	return nr;
}

static void serve_backlog(struct hotblk_pool *pool)
{
	u32 nr;

	spin_lock_irq(&pool->lock);
	for (nr = pool->nr_held; nr < MAX_HELD && pool->nr_backlog; nr++) {
		struct hotblk_pool_io *io = list_first_entry(&pool->backlog, struct hotblk_pool_io,
							     link);

		wake(io, BLK_STS_OK);
		io->had_turn = true;
	}
	spin_unlock_irq(&pool->lock);
}

/* In the order in which they were held, so that a sequential writer's stay sequential. */
static void retry_woken(struct work_struct *work)
{
	struct hotblk_pool *pool = container_of(work, struct hotblk_pool, retry_work);
	struct hotblk_pool_io *io, *next;
	LIST_HEAD(woken);

	spin_lock_irq(&pool->lock);
	list_splice_init(&pool->woken, &woken);
	spin_unlock_irq(&pool->lock);
	list_for_each_entry_safe(io, next, &woken, link) {
		io->need.device = 0;
		/* A suspension that a signal has ended takes nothing back. */
		if (io->verdict &&
		    (io->verdict != BLK_STS_DM_REQUEUE || dm_noflush_suspending(pool->vol->ti))) {
			hotblk_pool_io_bio(io)->bi_status = io->verdict;
			bio_endio(hotblk_pool_io_bio(io));
		} else {
			io->start(io);
		}
		cond_resched();
	}
	serve_backlog(pool);
}

static u32 expire_among(struct hotblk_pool *pool, struct list_head *list)
{
	unsigned long limit = min(READ_ONCE(hold_seconds), 86400U) * HZ,
		      long_limit = PATIENCE_WITH_CONTROLLER * limit;
	struct hotblk_pool_io *io, *next;
	u32 nr = 0;

	if (jiffies - pool->heard <= limit) {
		if (jiffies - pool->progress <= long_limit)
			return 0;
		limit = long_limit;
	}
	list_for_each_entry_safe(io, next, list, link) {
		if (time_after(jiffies, io->held_since + limit)) {
			wake(io, BLK_STS_IOERR);
			nr++;
		}
	}
	return nr;
}

static void expire(struct work_struct *work)
{
	struct hotblk_pool *pool = container_of(work, struct hotblk_pool, expiry_work.work);
	u32 nr;

	spin_lock_irq(&pool->lock);
	nr = expire_among(pool, &pool->held) + expire_among(pool, &pool->backlog);
	if (pool->nr_held || pool->nr_backlog)
		queue_delayed_work(pool->vol->wq, &pool->expiry_work, HZ);
	spin_unlock_irq(&pool->lock);
	if (nr)
		DMERR_LIMIT("%s: failing %u I/Os that waited too long for the controller",
			    dm_table_device_name(pool->vol->ti->table), nr);
}

void hotblk_held_init(struct hotblk_pool *pool)
{
	INIT_LIST_HEAD(&pool->held);
	INIT_LIST_HEAD(&pool->backlog);
	INIT_LIST_HEAD(&pool->woken);
	pool->heard = jiffies;
	pool->progress = jiffies;
	INIT_WORK(&pool->retry_work, retry_woken);
	INIT_DELAYED_WORK(&pool->expiry_work, expire);
}

void hotblk_held_destroy(struct hotblk_pool *pool)
{
	cancel_delayed_work_sync(&pool->expiry_work);
	flush_work(&pool->retry_work);
}
