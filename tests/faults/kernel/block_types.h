/* SPDX-License-Identifier: GPL-2.0 */
/* The part of the block layer and of device-mapper that does not depend on what a bio holds. */
#ifndef HOTBLK_TESTS_FAULTS_KERNEL_BLOCK_TYPES_H
#define HOTBLK_TESTS_FAULTS_KERNEL_BLOCK_TYPES_H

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
	REQ_PREFLUSH = 0x200,
	/* The disks take no notice of these. */
	REQ_SYNC = 0x400,
	REQ_IDLE = 0x4000,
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

#define bio_op(bio) ((bio)->bi_opf & REQ_OP_MASK)
#define bio_sectors(bio) ((uint32_t)((bio)->bi_iter.bi_size / SECTOR_BYTES))
#define bio_end_sector(bio) ((bio)->bi_iter.bi_sector + bio_sectors(bio))
#define bio_clear_polled(...)

#define dm_per_bio_data(bio, bytes) ((void *)((char *)(bio) - (bytes)))
#define dm_bio_from_per_bio_data(data, bytes) ((struct bio *)((char *)(data) + (bytes)))
#define dm_get_device(...) (abort(), 0) /* none is opened */
#define queue_max_sectors(...) 0U

#endif
