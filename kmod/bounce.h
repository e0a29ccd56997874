/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_BOUNCE_H
#define HOTBLK_BOUNCE_H

#include <linux/blkdev.h>

#define HOTBLK_BOUNCE_SECTORS (BIO_MAX_VECS * PAGE_SECTORS)
#define HOTBLK_GFP_BIO (GFP_NOWAIT | __GFP_NOWARN)

struct bio *hotblk_bounce_alloc(struct bio *bio, struct bio_set *bios, mempool_t *reserve);
void hotblk_bounce_free(struct bio *bounce, mempool_t *reserve);

#endif
