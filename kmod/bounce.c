// SPDX-License-Identifier: GPL-2.0
/*
 * A writer may change its pages while they are in flight, and then each device
 * would get other bytes. So all of them are written from one private snapshot.
 */
#include "bounce.h"
#include "hotblk_netlink.h"

#define GFP_PAGE (GFP_NOIO | __GFP_NORETRY | __GFP_NOMEMALLOC | __GFP_NOWARN)
#define MAX_SPARE (SZ_8M / PAGE_SIZE)

struct bounce {
	atomic_t nr_users;
	struct bio bio;
};

static atomic_t *users_of(struct bio *bounce)
{
	return &container_of(bounce, struct bounce, bio)->nr_users;
}

/* Each bio has @front_bytes before it, which are the caller's unless it is a bounce bio. */
struct hotblk_bios *hotblk_bios_alloc(size_t front_bytes, bool reserved)
{
	struct hotblk_bios *bios = kzalloc(sizeof(*bios), GFP_KERNEL);
	size_t pad = max(front_bytes, offsetof(struct bounce, bio));
	int err;

	if (!bios)
		return NULL;
	kref_init(&bios->users);
	bios->reserved = reserved;
	mutex_init(&bios->reserve_mutex);
	spin_lock_init(&bios->lock);
	INIT_LIST_HEAD(&bios->spare);
	err = bioset_init(&bios->writes, HOTBLK_MAX_COPIES + 1, pad, BIOSET_NEED_BVECS);
	if (!err && reserved)
		err = bioset_init(&bios->singles, HOTBLK_MAX_DEVICES, pad, BIOSET_NEED_RESCUER) ?:
			      mempool_init_page_pool(&bios->reserve, BIO_MAX_VECS, 0);
	if (!err)
		return bios;
	hotblk_bios_put(bios);
	return NULL;
}

static void free_bios(struct kref *users)
{
	struct hotblk_bios *bios = container_of(users, struct hotblk_bios, users);
	struct page *page, *next;

	list_for_each_entry_safe(page, next, &bios->spare, lru)
		__free_page(page);
	mempool_exit(&bios->reserve);
	bioset_exit(&bios->singles);
	bioset_exit(&bios->writes);
	kfree(bios);
}

struct hotblk_bios *hotblk_bios_get(struct hotblk_bios *bios)
{
	kref_get(&bios->users);
	return bios;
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
	spin_lock_irq(&bios->lock);
	for (; bios->nr_spare && bounce->bi_iter.bi_size < bytes; bios->nr_spare--) {
		struct page *page = list_first_entry(&bios->spare, struct page, lru);

		list_del(&page->lru);
		add_page(bounce, page, bytes);
	}
	spin_unlock_irq(&bios->lock);
}

/*
 * It may fail, unless it is to @wait for the reserve, which needs the reserve's
 * mutex. A write-zeroes becomes a write of zeros.
 */
struct bio *hotblk_bounce_alloc(struct hotblk_bios *bios, struct bio *bio, bool wait)
{
	blk_opf_t opf = (bio->bi_opf & ~(REQ_OP_MASK | REQ_NOUNMAP)) | REQ_OP_WRITE;
	u32 bytes = bio->bi_iter.bi_size;
	struct bio *bounce;

	bounce = bio_alloc_bioset(bio->bi_bdev, DIV_ROUND_UP(bytes, PAGE_SIZE), opf,
				  wait ? GFP_NOIO : HOTBLK_GFP_BIO, &bios->writes);
	if (!bounce)
		return NULL;
	atomic_set(users_of(bounce), 1);
	if (bios->reserved)
		add_spare_pages(bounce, bios, bytes);
	while (bounce->bi_iter.bi_size < bytes) {
		struct page *page = wait ? mempool_alloc(&bios->reserve, GFP_NOIO) :
					   alloc_page(GFP_PAGE);

		if (!page) {
			hotblk_bounce_put(bounce);
			return NULL;
		}
		add_page(bounce, page, bytes);
	}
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
	unsigned long flags;

	spin_lock_irqsave(&bios->lock, flags);
	bio_for_each_segment_all(vec, bounce, iter) {
		if (bios->nr_spare == MAX_SPARE ||
		    READ_ONCE(bios->reserve.curr_nr) < bios->reserve.min_nr) {
			mempool_free(vec->bv_page, &bios->reserve);
		} else {
			list_add(&vec->bv_page->lru, &bios->spare);
			bios->nr_spare++;
		}
	}
	spin_unlock_irqrestore(&bios->lock, flags);
}

void hotblk_bounce_get(struct bio *bounce)
{
	atomic_inc(users_of(bounce));
}

void hotblk_bounce_put(struct bio *bounce)
{
	struct hotblk_bios *bios = container_of(bounce->bi_pool, struct hotblk_bios, writes);

	if (!atomic_dec_and_test(users_of(bounce)))
		return;
	if (bios->reserved)
		keep_pages(bounce, bios);
	else
		bio_free_pages(bounce);
	bio_put(bounce);
}
