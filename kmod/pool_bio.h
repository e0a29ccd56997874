/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_POOL_BIO_H
#define HOTBLK_POOL_BIO_H

#include "pool.h"

/* Device-mapper's per-bio data. The bio itself goes to no device, and so never advances. */
struct hotblk_pool_bio {
	struct hotblk_pool_io io;
	struct work_struct work;
	struct bio *bounce;
	atomic_t nr_pending;
};

int hotblk_pool_map(struct hotblk_pool *pool, struct bio *bio);
void hotblk_pool_resume(struct hotblk_deferral *deferral, int verdict);

#endif
