/* SPDX-License-Identifier: GPL-2.0 */
/* Differences between kernels, told apart by what they define and never by version. */
#ifndef HOTBLK_COMPAT_H
#define HOTBLK_COMPAT_H

#include <linux/blkdev.h>
#if __has_include(<linux/hex.h>)
#include <linux/hex.h>
#endif

#ifndef BLK_OPEN_WRITE
#define BLK_OPEN_WRITE FMODE_WRITE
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
