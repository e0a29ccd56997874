// SPDX-License-Identifier: GPL-2.0
/*
 * A writer may change its pages while they are in flight, and then each device
 * would get other bytes. So all of them are written from one private snapshot.
 */
#include "bounce.h"

#define GFP_PAGE (GFP_NOIO | __GFP_NORETRY | __GFP_NOMEMALLOC | __GFP_NOWARN)

/*
 * Without a @reserve of pages it may fail. With one it waits, so only one caller
 * at a time may use that. A write-zeroes becomes a write of zeros.
 */
struct bio *hotblk_bounce_alloc(struct bio *bio, struct bio_set *bios, mempool_t *reserve)
{
	blk_opf_t opf = (bio->bi_opf & ~(REQ_OP_MASK | REQ_NOUNMAP)) | REQ_OP_WRITE;
	u32 left_bytes = bio->bi_iter.bi_size;
	struct bio *bounce;

	bounce = bio_alloc_bioset(bio->bi_bdev, DIV_ROUND_UP(left_bytes, PAGE_SIZE), opf,
				  reserve ? GFP_NOIO : HOTBLK_GFP_BIO, bios);
	if (!bounce)
		return NULL;
	while (left_bytes) {
		struct page *page = reserve ? mempool_alloc(reserve, GFP_NOIO) :
					      alloc_page(GFP_PAGE);
		u32 bytes = min_t(u32, left_bytes, PAGE_SIZE);

		if (!page) {
			hotblk_bounce_free(bounce, NULL);
			return NULL;
		}
		__bio_add_page(bounce, page, bytes, 0);
		left_bytes -= bytes;
	}
	if (bio_op(bio) == REQ_OP_WRITE)
		bio_copy_data(bounce, bio);
	else
		zero_fill_bio(bounce);
	bounce->bi_iter.bi_sector = bio->bi_iter.bi_sector;
	bounce->bi_ioprio = bio->bi_ioprio;
	return bounce;
}

void hotblk_bounce_free(struct bio *bounce, mempool_t *reserve)
{
	struct bvec_iter_all iter;
	struct bio_vec *vec;

	bio_for_each_segment_all(vec, bounce, iter) {
		if (reserve)
			mempool_free(vec->bv_page, reserve);
		else
			__free_page(vec->bv_page);
	}
	bio_put(bounce);
}
