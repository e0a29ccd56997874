/* SPDX-License-Identifier: GPL-2.0 */
/* Asks a mounted ext4 or XFS where things lie on its device. Nothing here prints. */
#ifndef HOTBLK_FILES_LAYOUT_H
#define HOTBLK_FILES_LAYOUT_H

#include <linux/fsmap.h>

#include "util/base.h"

/* Where the whole of such a filesystem is mounted, or else the most of it. NULL if nowhere. */
char *layout_mount_point(dev_t devno);
/* Other filesystems answer too, but not in offsets of their device. */
bool layout_is_known(int fd);

typedef void layout_extent_fn(void *context, uint64_t offset, uint64_t bytes);
/* By FIEMAP. Only with @sync does it find what has yet to be written out. */
int layout_of_file(int fd, bool sync, layout_extent_fn *each, void *context);

/* By GETFSMAP. XFS with a reverse map names each inode; else only metadata and free space have owners. */
int layout_of_range(int fd, dev_t devno, uint64_t first, uint64_t last,
		    void (*each)(void *context, const struct fsmap *record), void *context);

#endif
