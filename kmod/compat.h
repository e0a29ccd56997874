/* SPDX-License-Identifier: GPL-2.0 */
/* Differences between kernels, told apart by what they define and never by version. */
#ifndef HOTBLK_COMPAT_H
#define HOTBLK_COMPAT_H

#include <linux/device-mapper.h>
#include <linux/file.h>
#ifdef HOTBLK_HAVE_hex2bin
#include <linux/hex.h>
#endif

#ifndef BLK_OPEN_WRITE
#define BLK_OPEN_READ FMODE_READ
#define BLK_OPEN_WRITE FMODE_WRITE
#endif

/* Sparse does not know the cleanup attribute, and so misses the unlock of a guard. */
#ifdef __CHECKER__
#undef guard
#define guard(...) hotblk_no_guard
#define hotblk_no_guard(...)
#elif !defined(guard)
#error "hotblk needs the lock guards of linux/cleanup.h: use Linux 6.5 or later, or a current 6.1"
#endif

/* A plain, shared open of a device. The handle may be an error pointer. */
#if defined(HOTBLK_HAVE_bdev_file_open_by_dev)
#define hotblk_open(devno) bdev_file_open_by_dev(devno, BLK_OPEN_READ, NULL, NULL)
#define hotblk_close(handle) __fput_sync(handle)
#elif defined(HOTBLK_HAVE_bdev_open_by_dev)
#define hotblk_open(devno) bdev_open_by_dev(devno, BLK_OPEN_READ, NULL, NULL)
#define hotblk_close(handle) bdev_release(handle)
#elif defined(HOTBLK_HAVE_blk_holder_ops)
#define hotblk_open(devno) blkdev_get_by_dev(devno, BLK_OPEN_READ, NULL, NULL)
#define hotblk_close(handle) blkdev_put(handle, NULL)
#else
#define hotblk_open(devno) blkdev_get_by_dev(devno, FMODE_READ, NULL)
#define hotblk_close(handle) blkdev_put(handle, FMODE_READ)
#endif

/* Newer kernels leave it to the lowest device to refuse a misaligned buffer. It is not at fault. */
static inline bool hotblk_callers_fault(blk_status_t status)
{
#ifdef BLK_STS_INVAL
	return status == BLK_STS_INVAL;
#else
	return false;
#endif
}

static inline void hotblk_limit_write_zeroes(struct queue_limits *limits, u32 sectors)
{
	limits->max_write_zeroes_sectors = sectors;
#ifdef HOTBLK_HAVE_max_hw_wzeroes_unmap_sectors
	limits->max_hw_wzeroes_unmap_sectors = 0; /* a part of an extent is really written */
#endif
}

#endif
