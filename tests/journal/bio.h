/* SPDX-License-Identifier: GPL-2.0 */
/* Bios and device-mapper. module.c has the functions. */
#ifndef HOTBLK_TESTS_JOURNAL_BIO_H
#define HOTBLK_TESTS_JOURNAL_BIO_H

#include "../faults/kernel/block_types.h"

#define DM_MAPIO_REMAPPED 1
#define DM_ENDIO_DONE 0

struct bvec_iter {
	sector_t bi_sector;
	uint32_t bi_size;
};

struct bio {
	struct block_device *bi_bdev;
	uint32_t bi_opf;
	blk_status_t bi_status;
	struct bvec_iter bi_iter;
	void (*bi_end_io)(struct bio *bio);
	void *bi_private;
	uint8_t *data; /* of its first sector */
};

struct bio *bio_clone(struct block_device *bdev, const struct bio *model);
void bio_trim(struct bio *bio, sector_t offset, sector_t sectors);
void submit_bio_noacct(struct bio *bio);
void submit_bio_wait(struct bio *bio);
int blkdev_issue_flush(struct block_device *bdev);

#define bio_alloc_clone(bdev, bio, ...) bio_clone(bdev, bio)
#define bio_alloc_bioset(bdev, nr_vecs, opf, ...) \
	bio_clone(((void)(nr_vecs), bdev), &(struct bio){ .bi_opf = (opf) })
#define bdev_write_cache(bdev) ((bdev) != NULL)
#define bio_put(bio) kernel_free(bio)
#define bio_endio(bio) (bio)->bi_end_io(bio)
#define bio_set_dev(bio, bdev) ((bio)->bi_bdev = (bdev))
#define zero_fill_bio(bio) memset((bio)->data, 0, (bio)->bi_iter.bi_size)
#define op_is_write(opf) (((opf)&REQ_OP_MASK) != REQ_OP_READ)
#define dm_accept_partial_bio(bio, sectors) ((bio)->bi_iter.bi_size = (sectors)*SECTOR_BYTES)
#define dm_submit_bio_remap(bio, ...) submit_bio_noacct(bio)
#define dm_put_device(ti, dev) ((void)(ti), (void)(dev))

#endif
