// SPDX-License-Identifier: GPL-2.0
/*
 * Writes and flushes to stores. A writer may change its pages while they are in flight,
 * and then each device would get other bytes. So all are written from one private
 * snapshot, the bounce bio.
 *
 * A store that hangs must not keep them for ever, so soon after it has failed they are
 * abandoned: they end with an error, as if its driver had given up. That is possible
 * because they use none of the writer's pages.
 *
 * The bio stays with the store, as an orphan. Until it comes back it pins its pages,
 * its set of bios and the module, but not the table. It also keeps the store open,
 * since a stacked device that nobody has open can be freed with I/O in it.
 */
#include <linux/module.h>

#include "hotblk_netlink.h"
#include "request.h"

#define GFP_PAGE (GFP_NOIO | __GFP_NORETRY | __GFP_NOMEMALLOC | __GFP_NOWARN)
#define MAX_SPARE (SZ_8M / PAGE_SIZE)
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

/* The front of each bio from a volume's own sets. */
struct hotblk_request {
	atomic_t nr_users; /* all that a bounce bio has */
	struct hotblk_requests *requests;
	struct hotblk_outcome outcome;
	struct bio *bounce; /* that has its pages, or NULL */
	struct list_head link; /* among its store's, or among the orphans */
	bool orphaned;
	bool ended; /* of an orphan */
	struct bio bio;
};

static void reap(struct work_struct *work);

static DEFINE_MUTEX(orphans_mutex); /* its holder neither allocates nor waits for I/O */
static LIST_HEAD(orphans);
static DECLARE_WORK(reap_work, reap);

static struct hotblk_request *request_of(struct bio *bio)
{
	return container_of(bio, struct hotblk_request, bio);
}

/* For a volume whose I/O must go on when memory is short. */
int hotblk_bios_reserve(struct hotblk_bios *bios)
{
	return bioset_init(&bios->singles, HOTBLK_MAX_DEVICES, offsetof(struct hotblk_request, bio), BIOSET_NEED_RESCUER) ?:
		       mempool_init_page_pool(&bios->reserve, BIO_MAX_VECS, 0);
}

struct hotblk_bios *hotblk_bios_alloc(bool reserved)
{
	struct hotblk_bios *bios = kzalloc(sizeof(*bios), GFP_KERNEL);
	size_t pad = offsetof(struct hotblk_request, bio);
	int err;

	if (!bios)
		return NULL;
	kref_init(&bios->users);
	mutex_init(&bios->reserve_mutex);
	spin_lock_init(&bios->lock);
	INIT_LIST_HEAD(&bios->spare);
	err = bioset_init(&bios->writes, HOTBLK_MAX_COPIES + 1, pad, BIOSET_NEED_BVECS);
	if (!err && reserved)
		err = hotblk_bios_reserve(bios);
	if (!err)
		return bios;
	hotblk_bios_put(bios);
	return NULL;
}

/* Frees the spare pages. */
void hotblk_bios_shrink(struct hotblk_bios *bios)
{
	struct page *page, *next;
	LIST_HEAD(spare);

	spin_lock_irq(&bios->lock);
	list_splice_init(&bios->spare, &spare);
	bios->nr_spare = 0;
	spin_unlock_irq(&bios->lock);
	list_for_each_entry_safe(page, next, &spare, lru)
		__free_page(page);
}

static void free_bios(struct kref *users)
{
	struct hotblk_bios *bios = container_of(users, struct hotblk_bios, users);

	hotblk_bios_shrink(bios);
	mempool_exit(&bios->reserve);
	bioset_exit(&bios->singles);
	bioset_exit(&bios->writes);
	kfree(bios);
}

void hotblk_bios_put(struct hotblk_bios *bios)
{
	kref_put(&bios->users, free_bios);
}

static void add_page(struct bio *bounce, struct page *page, u32 total_bytes)
{
	__bio_add_page(bounce, page, min_t(u32, total_bytes - bounce->bi_iter.bi_size, PAGE_SIZE),
		       0);
}

static void add_spare_pages(struct bio *bounce, struct hotblk_bios *bios, u32 bytes)
{
	guard(spinlock_irq)(&bios->lock);
	for (; bios->nr_spare && bounce->bi_iter.bi_size < bytes; bios->nr_spare--) {
		struct page *page = list_first_entry(&bios->spare, struct page, lru);

		list_del(&page->lru);
		add_page(bounce, page, bytes);
	}
}

/* With a @gfp of GFP_NOIO it waits for the reserve, and cannot fail. */
static struct bio *alloc_bounce(struct hotblk_bios *bios, struct block_device *bdev, blk_opf_t opf,
				u32 bytes, gfp_t gfp)
{
	bool wait = gfp == GFP_NOIO;
	struct bio *bounce;

	bounce = bio_alloc_bioset(bdev, DIV_ROUND_UP(bytes, PAGE_SIZE), opf,
				  wait ? GFP_NOIO : HOTBLK_GFP_BIO, &bios->writes);
	if (!bounce)
		return NULL;
	atomic_set(&request_of(bounce)->nr_users, 1);
	add_spare_pages(bounce, bios, bytes);
	while (bounce->bi_iter.bi_size < bytes) {
		struct page *page = wait ? mempool_alloc(&bios->reserve, gfp) : alloc_page(gfp);

		if (!page) {
			hotblk_bounce_put(bounce);
			return NULL;
		}
		add_page(bounce, page, bytes);
	}
	return bounce;
}

/* Pages to read into. It never waits, and only its clones may be submitted. */
struct bio *hotblk_bounce_blank(struct hotblk_bios *bios, u32 bytes)
{
	return alloc_bounce(bios, NULL, REQ_OP_WRITE, bytes, HOTBLK_GFP_BIO | __GFP_NOMEMALLOC);
}

/* The same, but it waits for the reserve if it must. The caller has no other bounce bio. */
struct bio *hotblk_bounce_get(struct hotblk_bios *bios, u32 bytes)
{
	struct bio *bounce = alloc_bounce(bios, NULL, REQ_OP_WRITE, bytes, GFP_PAGE);

	if (bounce)
		return bounce;
	guard(mutex)(&bios->reserve_mutex);
	return alloc_bounce(bios, NULL, REQ_OP_WRITE, bytes, GFP_NOIO);
}

/* What lies within one aligned block of 4 KiB is contiguous. */
void *hotblk_bounce_at(struct bio *bounce, u32 offset)
{
	return page_address(bounce->bi_io_vec[offset / PAGE_SIZE].bv_page) + offset % PAGE_SIZE;
}

static void copy(struct bio *bounce, u32 offset, struct bio *bio, struct bvec_iter iter, bool give)
{
	while (iter.bi_size) {
		struct bio_vec vec = bio_iter_iovec(bio, iter);

		vec.bv_len = min_t(u32, vec.bv_len, PAGE_SIZE - offset % PAGE_SIZE);
		if (give)
			memcpy_to_bvec(&vec, hotblk_bounce_at(bounce, offset));
		else
			memcpy_from_bvec(hotblk_bounce_at(bounce, offset), &vec);
		bio_advance_iter_single(bio, &iter, vec.bv_len);
		offset += vec.bv_len;
	}
}

/* Copies all of @bio to that @offset. */
void hotblk_bounce_take(struct bio *bounce, u32 offset, struct bio *bio)
{
	copy(bounce, offset, bio, bio->bi_iter, false);
}

void hotblk_bounce_give(struct bio *bounce, u32 offset, struct bio *bio, u32 bio_offset, u32 bytes)
{
	struct bvec_iter iter = bio->bi_iter;

	bio_advance_iter(bio, &iter, bio_offset);
	iter.bi_size = bytes;
	copy(bounce, offset, bio, iter, true);
}

/*
 * It may fail, unless it is to @wait for the reserve, which needs the reserve's
 * mutex. A write-zeroes becomes a write of zeros.
 */
struct bio *hotblk_bounce_alloc(struct hotblk_bios *bios, struct bio *bio, bool wait)
{
	blk_opf_t opf = (bio->bi_opf & ~(REQ_OP_MASK | REQ_NOUNMAP)) | REQ_OP_WRITE;
	struct bio *bounce = alloc_bounce(bios, bio->bi_bdev, opf, bio->bi_iter.bi_size,
					  wait ? GFP_NOIO : GFP_PAGE);

	if (!bounce)
		return NULL;
	if (bio_op(bio) == REQ_OP_WRITE)
		bio_copy_data(bounce, bio);
	else
		zero_fill_bio(bounce);
	bounce->bi_iter.bi_sector = bio->bi_iter.bi_sector;
	bounce->bi_ioprio = bio->bi_ioprio;
	return bounce;
}

/* The reserve is refilled first. Whoever has taken from it frees as many pages after that. */
static void keep_pages(struct bio *bounce, struct hotblk_bios *bios)
{
	struct bvec_iter_all iter;
	struct bio_vec *vec;

	guard(spinlock_irqsave)(&bios->lock);
	bio_for_each_segment_all(vec, bounce, iter) {
		if (READ_ONCE(bios->reserve.curr_nr) < bios->reserve.min_nr) {
			mempool_free(vec->bv_page, &bios->reserve);
		} else if (bios->nr_spare == MAX_SPARE) {
			__free_page(vec->bv_page);
		} else {
			list_add(&vec->bv_page->lru, &bios->spare);
			bios->nr_spare++;
		}
	}
}

void hotblk_bounce_put(struct bio *bounce)
{
	struct hotblk_bios *bios = container_of(bounce->bi_pool, struct hotblk_bios, writes);

	if (!atomic_dec_and_test(&request_of(bounce)->nr_users))
		return;
	keep_pages(bounce, bios);
	bio_put(bounce);
}

/* For a bio that has been read. A sector may straddle two pages, so it goes byte by byte. */
bool hotblk_bio_poisoned(struct bio *bio)
{
	u32 at = 0, nr_alike = 0, i;
	struct bvec_iter iter;
	struct bio_vec vec;
	bool found = false;

	bio_for_each_segment(vec, bio, iter) {
		const char *data = bvec_kmap_local(&vec);

		for (i = 0; i < vec.bv_len; i++, at = (at + 1) % SECTOR_SIZE) {
			if (at < sizeof(HOTBLK_POISON))
				nr_alike = (at ? nr_alike : 0) + (data[i] == HOTBLK_POISON[at]);
			found |= nr_alike == sizeof(HOTBLK_POISON);
		}
		kunmap_local(data);
	}
	return found;
}

/* The bio goes first: once its owner's I/O has ended, the set that it is from may go. */
static void finish(struct hotblk_request *request, blk_status_t status)
{
	struct hotblk_outcome outcome = request->outcome;

	if (!request->orphaned)
		bio_put(&request->bio);
	outcome.done(&outcome, status);
}

static void request_end_io(struct bio *bio)
{
	struct hotblk_request *request = request_of(bio);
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
	struct hotblk_request *request = request_of(bio);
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

/* Writes up to a page of the module's own, durably. The outcome has a bounce bio to put. */
void hotblk_request_write(struct hotblk_requests *requests, sector_t sector, const void *data,
			  u32 bytes, struct hotblk_outcome outcome)
{
	blk_opf_t opf = REQ_OP_WRITE | REQ_SYNC | REQ_META | REQ_PRIO | REQ_FUA;
	struct hotblk_bios *bios = requests->bios;
	struct bio *bounce, *clone;

	mutex_lock(&bios->reserve_mutex);
	bounce = alloc_bounce(bios, requests->bdev, opf, bytes, GFP_NOIO);
	clone = bio_alloc_clone(requests->bdev, bounce, GFP_NOIO, &bios->writes);
	mutex_unlock(&bios->reserve_mutex);
	memcpy_to_page(bio_first_page_all(bounce), 0, data, bytes);
	clone->bi_iter.bi_sector = sector;
	outcome.bounce = bounce;
	if (hotblk_request_start(requests, clone, bounce, &outcome))
		submit_bio_noacct(clone);
}

static struct hotblk_request *orphan_first(struct hotblk_requests *requests)
{
	struct hotblk_request *request;

	guard(spinlock_irq)(&requests->lock);
	request = list_first_entry_or_null(&requests->list, struct hotblk_request, link);
	if (request) {
		request->orphaned = true;
		list_move_tail(&request->link, &orphans);
	}
	return request;
}

/* The mutex keeps an orphan that has ended meanwhile from being freed under this. */
static void abandon(struct work_struct *work)
{
	struct hotblk_requests *requests = container_of(work, struct hotblk_requests,
							abandon_work.work);
	struct hotblk_request *request;

	guard(mutex)(&orphans_mutex);
	while ((request = orphan_first(requests))) {
		__module_get(THIS_MODULE);
		refcount_inc(&requests->nr_users);
		if (request->bounce)
			atomic_inc(&request_of(request->bounce)->nr_users);
		finish(request, BLK_STS_TIMEOUT);
	}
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
	list_for_each_entry_safe(request, next, &ended, link) {
		struct hotblk_requests *requests = request->requests;

		if (request->bounce)
			hotblk_bounce_put(request->bounce);
		bio_put(&request->bio);
		put_requests(requests);
		module_put(THIS_MODULE);
	}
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
	requests->bios = bios;
	kref_get(&bios->users);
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

	guard(mutex)(&orphans_mutex);
	list_for_each_entry(request, &orphans, link) {
		if (request->requests->bdev == bdev && !READ_ONCE(request->ended))
			return true;
	}
	return false;
}

/* The last orphan's end, and the work that has freed it, may still be running. */
void hotblk_orphans_exit(void)
{
	synchronize_rcu();
	flush_work(&reap_work);
}
