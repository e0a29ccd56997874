/* SPDX-License-Identifier: GPL-2.0 */
/* Bios and device-mapper. module_io.c has the functions, and takes the bios to the disks. */
#ifndef HOTBLK_TESTS_FAULTS_KERNEL_BLOCK_H
#define HOTBLK_TESTS_FAULTS_KERNEL_BLOCK_H

#include "util/base.h"

typedef uint64_t sector_t;
typedef int32_t blk_status_t;
typedef uint32_t blk_opf_t;
typedef int32_t mempool_t;

enum {
	BLK_STS_OK,
	BLK_STS_IOERR = EIO,
	BLK_STS_AGAIN = EAGAIN,
	BLK_STS_NOSPC = ENOSPC,
	BLK_STS_MEDIUM = ENODATA,
	BLK_STS_PROTECTION = EILSEQ,
	BLK_STS_DM_REQUEUE = EREMCHG,
};

enum {
	REQ_OP_READ,
	REQ_OP_WRITE,
	REQ_OP_DISCARD,
	REQ_OP_MASK = 0xff,
	REQ_FUA = 0x100,
	/* The disks take no notice of these. */
	REQ_PREFLUSH = 0x200,
	REQ_NOWAIT = 0x800,
	REQ_RAHEAD = 0x1000,
	REQ_FAILFAST_MASK = 0x2000,
};

#define BIO_MAX_VECS 256
#define PAGE_SECTORS 8
#define DM_MAPIO_SUBMITTED 0

struct block_device {
	uint32_t device;
};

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

struct bio_set {
	char unused;
};

struct kref {
	char unused;
};

struct dm_dev {
	struct block_device *bdev;
};

struct dm_target {
	struct dm_table *table;
	sector_t len;
	bool suspending;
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
#define bio_op(bio) ((bio)->bi_opf & REQ_OP_MASK)
#define bio_sectors(bio) ((uint32_t)((bio)->bi_iter.bi_size / SECTOR_BYTES))
#define bio_end_sector(bio) ((bio)->bi_iter.bi_sector + bio_sectors(bio))
#define bio_clear_polled(...)
#define bdev_nowait(...) true
#define bdev_write_cache(...) true
#define hotblk_callers_fault(...) false

#define dm_per_bio_data(bio, bytes) ((void *)((char *)(bio) - (bytes)))
#define dm_bio_from_per_bio_data(data, bytes) ((struct bio *)((char *)(data) + (bytes)))
#define dm_accept_partial_bio(...) abort() /* no request needs splitting */
#define dm_noflush_suspending(ti) ((ti)->suspending)
#define dm_get_device(...) (abort(), 0) /* none is opened */
#define queue_max_sectors(...) 0U
#define dm_put_device(...) abort()

#endif
