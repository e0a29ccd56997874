/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_MIRROR_WRITE_H
#define HOTBLK_MIRROR_WRITE_H

#include "mirror.h"

int hotblk_mirror_write(struct hotblk_io *io, struct bio *bio);
void hotblk_mirror_write_end(struct hotblk_io *io, blk_status_t status);

#endif
