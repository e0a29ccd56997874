/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_REQUEST_H
#define HOTBLK_REQUEST_H

#include "compat.h"

#define HOTBLK_BOUNCE_SECTORS (BIO_MAX_VECS * PAGE_SECTORS)
#define HOTBLK_GFP_BIO (GFP_NOWAIT | __GFP_NOWARN)

/* Where a volume's own bios and pages come from. A store that hangs keeps it beyond the table. */
struct hotblk_bios {
	struct kref users;
	struct bio_set writes;

	/* These are for a volume whose I/O must go on when memory is short. */
	struct bio_set singles; /* for those who submit each before they take the next */
	mempool_t reserve; /* of pages */
	struct mutex reserve_mutex; /* to wait for @reserve and @writes, which cover one write */

	/* This is for any volume. */
	spinlock_t lock; /* all below; taken in interrupts */
	struct list_head spare; /* pages that have been used, and need no allocating or clearing */
	u32 nr_spare;
};

/* What the owner of a request is told at its end. */
struct hotblk_outcome {
	void (*done)(const struct hotblk_outcome *outcome, blk_status_t status);
	void *io;
	struct hotblk_device *store;
	union {
		struct hotblk_slot *slot;
		u64 nr_written; /* before a flush */
		struct bio *bounce; /* of hotblk_request_write() */
		u32 member; /* of a journal */
	};
};

struct hotblk_bios *hotblk_bios_alloc(bool reserved);
int hotblk_bios_reserve(struct hotblk_bios *bios);
void hotblk_bios_put(struct hotblk_bios *bios);
void hotblk_bios_shrink(struct hotblk_bios *bios);
struct bio *hotblk_bounce_blank(struct hotblk_bios *bios, u32 bytes);
struct bio *hotblk_bounce_get(struct hotblk_bios *bios, u32 bytes);
struct bio *hotblk_bounce_alloc(struct hotblk_bios *bios, struct bio *bio, bool wait);
void hotblk_bounce_put(struct bio *bounce);
void *hotblk_bounce_at(struct bio *bounce, u32 offset);
void hotblk_bounce_take(struct bio *bounce, u32 offset, struct bio *bio);
void hotblk_bounce_give(struct bio *bounce, u32 offset, struct bio *bio, u32 bio_offset, u32 bytes);
bool hotblk_bio_poisoned(struct bio *bio);

struct hotblk_requests *hotblk_requests_alloc(struct block_device *bdev, struct hotblk_bios *bios);
void hotblk_requests_free(struct hotblk_requests *requests);
void hotblk_requests_fail(struct hotblk_requests *requests);
bool hotblk_request_start(struct hotblk_requests *requests, struct bio *bio, struct bio *bounce,
			  const struct hotblk_outcome *outcome);
void hotblk_request_write(struct hotblk_requests *requests, sector_t sector, const void *data,
			  u32 bytes, struct hotblk_outcome outcome);

bool hotblk_orphans_on(struct block_device *bdev);
void hotblk_orphans_exit(void);

#endif
