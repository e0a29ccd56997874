/* SPDX-License-Identifier: GPL-2.0 */
/* The extents of a volume that a file has, or a directory with all that is below it. */
#ifndef HOTBLK_FILES_REACH_H
#define HOTBLK_FILES_REACH_H

#include "replica/ranges.h"

/* Returns how many ranges they make, which are sorted and do not touch. The caller frees them. */
ssize_t reach_of_path(const char *path, dev_t volume, uint64_t extent_bytes, struct range **ranges);

#endif
