// SPDX-License-Identifier: GPL-2.0
/*
 * A writer may change its pages while they are in flight, and then each device
 * would get other bytes. So all of them are written from one private snapshot.
 */
#include "bounce.h"

#define GFP_PAGE (GFP_NOIO | __GFP_NORETRY | __GFP_NOMEMALLOC | __GFP_NOWARN)
#define MAX_SPARE (SZ_8M / PAGE_SIZE)

int hotblk_pages_init(struct hotblk_pages *pages)
{
	spin_lock_init(&pages->lock);
	INIT_LIST_HEAD(&pages->spare);
	return mempool_init_page_pool(&pages->reserve, BIO_MAX_VECS, 0);
}

void hotblk_pages_destroy(struct hotblk_pages *pages)
{
	struct page *page, *next;

	list_for_each_entry_safe(page, next, &pages->spare, lru)
		__free_page(page);
	mempool_exit(&pages->reserve);
}

static void add_page(struct bio *bounce, struct page *page, u32 total_bytes)
{
	__bio_add_page(bounce, page, min_t(u32, total_bytes - bounce->bi_iter.bi_size, PAGE_SIZE),
		       0);
}

static void add_spare_pages(struct bio *bounce, struct hotblk_pages *pages, u32 bytes)
{
	spin_lock_irq(&pages->lock);
	for (; pages->nr_spare && bounce->bi_iter.bi_size < bytes; pages->nr_spare--) {
		struct page *page = list_first_entry(&pages->spare, struct page, lru);

		list_del(&page->lru);
		add_page(bounce, page, bytes);
	}
	spin_unlock_irq(&pages->lock);
}

/*
 * It may fail, unless it is to @wait for the reserve, which only one caller at a
 * time may do. A write-zeroes becomes a write of zeros.
 */
struct bio *hotblk_bounce_alloc(struct bio *bio, struct bio_set *bios, struct hotblk_pages *pages,
				bool wait)
{
	blk_opf_t opf = (bio->bi_opf & ~(REQ_OP_MASK | REQ_NOUNMAP)) | REQ_OP_WRITE;
	u32 bytes = bio->bi_iter.bi_size;
	struct bio *bounce;

	bounce = bio_alloc_bioset(bio->bi_bdev, DIV_ROUND_UP(bytes, PAGE_SIZE), opf,
				  wait ? GFP_NOIO : HOTBLK_GFP_BIO, bios);
	if (!bounce)
		return NULL;
	atomic_set(&hotblk_request(bounce)->nr_users, 1);
	if (pages)
		add_spare_pages(bounce, pages, bytes);
	while (bounce->bi_iter.bi_size < bytes) {
		struct page *page = wait ? mempool_alloc(&pages->reserve, GFP_NOIO) :
					   alloc_page(GFP_PAGE);

		if (!page) {
			hotblk_bounce_put(bounce, pages);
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
static void keep_pages(struct bio *bounce, struct hotblk_pages *pages)
{
	struct bvec_iter_all iter;
	struct bio_vec *vec;
	unsigned long flags;

	spin_lock_irqsave(&pages->lock, flags);
	bio_for_each_segment_all(vec, bounce, iter) {
		if (pages->nr_spare == MAX_SPARE ||
		    READ_ONCE(pages->reserve.curr_nr) < pages->reserve.min_nr) {
			mempool_free(vec->bv_page, &pages->reserve);
		} else {
			list_add(&vec->bv_page->lru, &pages->spare);
			pages->nr_spare++;
		}
	}
	spin_unlock_irqrestore(&pages->lock, flags);
}

void hotblk_bounce_put(struct bio *bounce, struct hotblk_pages *pages)
{
	if (!atomic_dec_and_test(&hotblk_request(bounce)->nr_users))
		return;
	if (pages)
		keep_pages(bounce, pages);
	else
		bio_free_pages(bounce);
	bio_put(bounce);
}
