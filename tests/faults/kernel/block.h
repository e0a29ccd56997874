/* SPDX-License-Identifier: GPL-2.0 */
/* Bios and device-mapper. module_io.c has the functions, and takes the bios to the disks. */
#ifndef HOTBLK_TESTS_FAULTS_KERNEL_BLOCK_H
#define HOTBLK_TESTS_FAULTS_KERNEL_BLOCK_H

#include "block_types.h"

struct bio {
	struct block_device *bi_bdev;
	uint32_t bi_opf;
	blk_status_t bi_status;
	struct {
		sector_t bi_sector;
		uint32_t bi_size;
	} bi_iter;
	void (*bi_end_io)(struct bio *bio);
	void *bi_private;
	uint64_t *data; /* a number for each block */
};

struct bio *bio_create(struct block_device *bdev, struct bio model);
void bio_put(struct bio *bio);
void bio_endio(struct bio *bio);
void zero_fill_bio(struct bio *bio);
void submit_bio_noacct(struct bio *bio);
void dm_submit_bio_remap(struct bio *bio, struct bio *sent);

#define bio_alloc_clone(bdev, bio, ...) bio_create(bdev, *(bio))
/* Only flushes are made so. */
#define bio_alloc_bioset(bdev, ...) bio_create(bdev, (struct bio){ .bi_opf = REQ_OP_WRITE })
/* As in the kernel, a bio that is advanced to its end keeps its sector. */
#define bio_advance(bio, bytes)                                                                  \
	((bio)->bi_iter.bi_sector += (bytes) < (bio)->bi_iter.bi_size ? (bytes) / SECTOR_BYTES : \
									0,                       \
	 (bio)->bi_iter.bi_size -= (bytes))
#define bdev_nowait(...) true
#define bdev_write_cache(...) true
#define hotblk_callers_fault(...) false

#define dm_accept_partial_bio(...) abort() /* no request needs splitting */
#define dm_noflush_suspending(ti) ((ti)->suspending)
#define dm_put_device(...) abort()

#endif
