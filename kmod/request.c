// SPDX-License-Identifier: GPL-2.0
/*
 * Writes and flushes to stores. A store that hangs must not keep them for ever, so
 * soon after it has failed they are abandoned: they end with an error, as if its
 * driver had given up. That is possible because they use none of the writer's pages.
 *
 * The bio stays with the store, as an orphan. Until it comes back it pins its pages,
 * its set of bios and the module, but not the table. It also keeps the store open,
 * since a stacked device that nobody has open can be freed with I/O in it.
 */
#include <linux/module.h>

#include "bounce.h"
#include "compat.h"
#include "request.h"

#define GRACE HZ /* for what a store that still answers has in flight */

/* A store's writes and flushes in flight. */
struct hotblk_requests {
	refcount_t nr_users; /* the table, and each orphan */
	struct block_device *bdev;
	void *handle; /* keeps the store open; an error pointer if it is gone */
	struct hotblk_bios *bios;
	struct delayed_work abandon_work;
	bool failed; /* set before that work is queued */

	spinlock_t lock; /* the list, and its requests' @orphaned; taken in interrupts */
	struct list_head list;
};

struct hotblk_request {
	struct hotblk_requests *requests;
	struct hotblk_outcome outcome;
	struct bio *bounce; /* that has its pages, or NULL */
	struct list_head link; /* among its store's, or among the orphans */
	bool orphaned;
	bool ended; /* of an orphan */
	struct bio bio;
};

const size_t hotblk_request_front_bytes = offsetof(struct hotblk_request, bio);

static void reap(struct work_struct *work);

static DEFINE_MUTEX(orphans_mutex); /* its holder neither allocates nor waits for I/O */
static LIST_HEAD(orphans);
static DECLARE_WORK(reap_work, reap);

/* The bio goes first: once its owner's I/O has ended, the set that it is from may go. */
static void finish(struct hotblk_request *request, blk_status_t status)
{
	struct hotblk_outcome outcome = request->outcome;

	if (unlikely(status))
		outcome.err = status == BLK_STS_MEDIUM ? -ENODATA : -EIO;
	if (!request->orphaned)
		bio_put(&request->bio);
	outcome.done(&outcome);
}

static void request_end_io(struct bio *bio)
{
	struct hotblk_request *request = container_of(bio, struct hotblk_request, bio);
	struct hotblk_requests *requests = request->requests;
	unsigned long flags;
	bool orphaned;

	spin_lock_irqsave(&requests->lock, flags);
	orphaned = request->orphaned;
	if (likely(!orphaned))
		list_del(&request->link);
	spin_unlock_irqrestore(&requests->lock, flags);
	if (likely(!orphaned)) {
		finish(request, bio->bi_status);
		return;
	}
	rcu_read_lock(); /* see hotblk_orphans_exit() */
	smp_store_release(&request->ended, true); /* it and @requests may be freed from here on */
	schedule_work(&reap_work);
	rcu_read_unlock();
}

/*
 * Returns true if the caller is to submit @bio. Either way the outcome's function is
 * called once, in any context, and the bio is freed.
 */
bool hotblk_request_start(struct hotblk_requests *requests, struct bio *bio, struct bio *bounce,
			  const struct hotblk_outcome *outcome)
{
	struct hotblk_request *request = container_of(bio, struct hotblk_request, bio);
	bool failed;

	request->requests = requests;
	request->outcome = *outcome;
	request->bounce = bounce;
	request->orphaned = false;
	request->ended = false;
	bio->bi_end_io = request_end_io;

	/* Under the lock, so that none is added after the others have been abandoned. */
	spin_lock_irq(&requests->lock);
	failed = READ_ONCE(requests->failed);
	if (likely(!failed))
		list_add_tail(&request->link, &requests->list);
	spin_unlock_irq(&requests->lock);
	if (unlikely(failed))
		finish(request, BLK_STS_IOERR);
	return !failed;
}

static struct hotblk_request *orphan_first(struct hotblk_requests *requests)
{
	struct hotblk_request *request;

	spin_lock_irq(&requests->lock);
	request = list_first_entry_or_null(&requests->list, struct hotblk_request, link);
	if (request) {
		request->orphaned = true;
		list_move_tail(&request->link, &orphans);
	}
	spin_unlock_irq(&requests->lock);
	return request;
}

/* The mutex keeps an orphan that has ended meanwhile from being freed under this. */
static void abandon(struct work_struct *work)
{
	struct hotblk_requests *requests = container_of(work, struct hotblk_requests,
							abandon_work.work);
	struct hotblk_request *request;

	mutex_lock(&orphans_mutex);
	while ((request = orphan_first(requests))) {
		__module_get(THIS_MODULE);
		refcount_inc(&requests->nr_users);
		if (request->bounce)
			hotblk_bounce_get(request->bounce);
		finish(request, BLK_STS_TIMEOUT);
	}
	mutex_unlock(&orphans_mutex);
}

static void put_requests(struct hotblk_requests *requests)
{
	if (!refcount_dec_and_test(&requests->nr_users))
		return;
	if (!IS_ERR(requests->handle))
		hotblk_close(requests->handle);
	put_device(&requests->bdev->bd_device);
	hotblk_bios_put(requests->bios);
	kfree(requests);
}

static void free_orphan(struct hotblk_request *request)
{
	struct hotblk_requests *requests = request->requests;

	if (request->bounce)
		hotblk_bounce_put(request->bounce);
	bio_put(&request->bio);
	put_requests(requests);
	module_put(THIS_MODULE);
}

static void reap(struct work_struct *work)
{
	struct hotblk_request *request, *next;
	LIST_HEAD(ended);

	mutex_lock(&orphans_mutex);
	list_for_each_entry_safe(request, next, &orphans, link) {
		if (smp_load_acquire(&request->ended)) /* pairs with request_end_io() */
			list_move_tail(&request->link, &ended);
	}
	mutex_unlock(&orphans_mutex);
	list_for_each_entry_safe(request, next, &ended, link)
		free_orphan(request);
}

struct hotblk_requests *hotblk_requests_alloc(struct block_device *bdev, struct hotblk_bios *bios)
{
	struct hotblk_requests *requests = kzalloc(sizeof(*requests), GFP_KERNEL);

	if (!requests)
		return NULL;
	refcount_set(&requests->nr_users, 1);
	requests->bdev = bdev;
	get_device(&bdev->bd_device);
	/* Only a disk that is being deleted refuses, and that waits for its own I/O. */
	requests->handle = hotblk_open(bdev->bd_dev);
	requests->bios = hotblk_bios_get(bios);
	INIT_DELAYED_WORK(&requests->abandon_work, abandon);
	spin_lock_init(&requests->lock);
	INIT_LIST_HEAD(&requests->list);
	return requests;
}

void hotblk_requests_free(struct hotblk_requests *requests)
{
	cancel_delayed_work_sync(&requests->abandon_work);
	put_requests(requests);
}

/* For a store that has just failed. The volume's own workers may all be waiting for it. */
void hotblk_requests_fail(struct hotblk_requests *requests)
{
	WRITE_ONCE(requests->failed, true);
	schedule_delayed_work(&requests->abandon_work, GRACE);
}

/* Such a device must not be a store again yet, or a late write could overtake a new one. */
bool hotblk_orphans_on(struct block_device *bdev)
{
	struct hotblk_request *request;
	bool found = false;

	mutex_lock(&orphans_mutex);
	list_for_each_entry(request, &orphans, link)
		found |= request->requests->bdev == bdev && !READ_ONCE(request->ended);
	mutex_unlock(&orphans_mutex);
	return found;
}

/* The last orphan's end, and the work that has freed it, may still be running. */
void hotblk_orphans_exit(void)
{
	synchronize_rcu();
	flush_work(&reap_work);
}
