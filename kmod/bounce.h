/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_BOUNCE_H
#define HOTBLK_BOUNCE_H

#include <linux/blkdev.h>

#include "request.h"

#define HOTBLK_BOUNCE_SECTORS (BIO_MAX_VECS * PAGE_SECTORS)
#define HOTBLK_GFP_BIO (GFP_NOWAIT | __GFP_NOWARN)

/* Pages that have been used before, which need no allocating and no clearing. */
struct hotblk_pages {
	mempool_t reserve; /* enough for one write */
	spinlock_t lock; /* taken in interrupts */
	struct list_head spare;
	u32 nr_spare;
};

int hotblk_pages_init(struct hotblk_pages *pages);
void hotblk_pages_destroy(struct hotblk_pages *pages);

/* For these @pages may be NULL. */
struct bio *hotblk_bounce_alloc(struct bio *bio, struct bio_set *bios, struct hotblk_pages *pages,
				bool wait);
void hotblk_bounce_put(struct bio *bounce, struct hotblk_pages *pages);

static inline void hotblk_bounce_get(struct bio *bounce)
{
	atomic_inc(&hotblk_request(bounce)->nr_users);
}

#endif
