/* SPDX-License-Identifier: GPL-2.0 */
/* What mirror volumes and pools share in sending bios to stores. */
#ifndef HOTBLK_IO_H
#define HOTBLK_IO_H

#include <linux/device-mapper.h>

#include "bounce.h"
#include "route.h"
#include "trace.h"

/* Moves a bio from its sector in the volume to the one in @slot. */
static inline void hotblk_aim(struct hotblk_volume *vol, struct bio *bio, struct hotblk_slot *slot)
{
	sector_t sector = hotblk_store_sector(vol, slot, bio->bi_iter.bi_sector);

	trace_hotblk_route(vol->events.dev, bio, hotblk_slot_device(slot), sector);
	bio->bi_iter.bi_sector = sector;
}

static inline void hotblk_aim_read(struct hotblk_volume *vol, struct bio *bio,
				   struct hotblk_slot *slot)
{
	hotblk_aim(vol, bio, slot);
	/* The store may refuse these, and that would look like a bad copy. */
	bio_clear_polled(bio);
	bio->bi_opf &= ~REQ_RAHEAD;
	if (!bdev_nowait(bio->bi_bdev))
		bio->bi_opf &= ~REQ_NOWAIT;
}

/* Sends @clone, which has the pages of @bounce, to the outcome's slot on behalf of @bio. */
static inline void hotblk_submit_copy(struct hotblk_volume *vol, struct bio *bio, struct bio *clone,
				      struct bio *bounce, const struct hotblk_outcome *outcome)
{
	hotblk_aim(vol, clone, outcome->slot);
	if (hotblk_request_start(outcome->store->requests, clone, bounce, outcome))
		dm_submit_bio_remap(bio, clone);
}

#endif
