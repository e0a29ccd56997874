/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_BOUNCE_H
#define HOTBLK_BOUNCE_H

#include <linux/blkdev.h>
#include <linux/kref.h>

#define HOTBLK_BOUNCE_SECTORS (BIO_MAX_VECS * PAGE_SECTORS)
#define HOTBLK_GFP_BIO (GFP_NOWAIT | __GFP_NOWARN)

/* Where a volume's own bios and pages come from. A store that hangs keeps it beyond the table. */
struct hotblk_bios {
	struct kref users;
	struct bio_set writes;

	/* The rest is for a volume whose I/O must go on when memory is short. */
	bool reserved;
	struct bio_set singles; /* for those who submit each before they take the next */
	mempool_t reserve; /* of pages */
	struct mutex reserve_mutex; /* to wait for @reserve and @writes, which cover one write */

	spinlock_t lock; /* all below; taken in interrupts */
	struct list_head spare; /* pages that have been used, and need no allocating or clearing */
	u32 nr_spare;
};

struct hotblk_bios *hotblk_bios_alloc(size_t front_bytes, bool reserved);
struct hotblk_bios *hotblk_bios_get(struct hotblk_bios *bios);
void hotblk_bios_put(struct hotblk_bios *bios);

struct bio *hotblk_bounce_alloc(struct hotblk_bios *bios, struct bio *bio, bool wait);
void hotblk_bounce_get(struct bio *bounce);
void hotblk_bounce_put(struct bio *bounce);

#endif
