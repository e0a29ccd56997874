/* SPDX-License-Identifier: GPL-2.0 */
/* Differences between kernels, told apart by what they define and never by version. */
#ifndef HOTBLK_COMPAT_H
#define HOTBLK_COMPAT_H

#include <linux/blkdev.h>

#ifndef BLK_OPEN_WRITE
#define BLK_OPEN_WRITE FMODE_WRITE
#endif

#endif
