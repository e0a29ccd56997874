/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_MIRROR_READ_H
#define HOTBLK_MIRROR_READ_H

#include "mirror.h"

int hotblk_mirror_read(struct hotblk_io *io, struct bio *bio);
int hotblk_mirror_read_end(struct hotblk_io *io, blk_status_t status);

#endif
