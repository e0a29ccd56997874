/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_MISS_H
#define HOTBLK_MISS_H

#include "volume.h"

/* In any context. The slot is still referenced. */
typedef void hotblk_filled_fn(struct hotblk_volume *vol, struct hotblk_slot *slot, bool written);

/* The reads of the origin whose data a mirror volume keeps, and the fills from them. */
struct hotblk_misses {
	struct hotblk_volume *vol;
	hotblk_filled_fn *filled;
	u32 keep_sectors; /* as HOTBLK_A_KEEP_SECTORS describes; it needs no lock */
	struct work_struct fill_work;
	struct delayed_work expiry_work;
	wait_queue_head_t drained;

	spinlock_t lock; /* all below, and what struct hotblk_miss says; taken in interrupts */
	struct list_head list; /* the oldest first */
	u32 charged_sectors;
	bool draining;
	struct list_head ready_fills; /* their reads have ended */
	u32 nr_fills[HOTBLK_MAX_DEVICES];
};

void hotblk_misses_init(struct hotblk_misses *misses, struct hotblk_volume *vol,
			hotblk_filled_fn *filled);
void hotblk_misses_drain(struct hotblk_misses *misses);

bool hotblk_miss_keep(struct hotblk_misses *misses, struct bio *bio);
int hotblk_miss_fill(struct hotblk_misses *misses, struct hotblk_slot *slot, sector_t first,
		     sector_t end, u64 not_before);

#endif
