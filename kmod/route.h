/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_ROUTE_H
#define HOTBLK_ROUTE_H

#include "trace.h"
#include "volume.h"

struct hotblk_slot *hotblk_route_get(struct hotblk_volume *vol, u32 extent, u64 tried, u32 states);
struct hotblk_slot *hotblk_route_find_piece(struct hotblk_volume *vol, sector_t first,
					    sector_t last, u64 tried, u32 states);
void hotblk_route_write(struct hotblk_volume *vol, struct bio *bio, struct bio *clone,
			struct bio *bounce, const struct hotblk_outcome *outcome);
void hotblk_route_written(struct hotblk_volume *vol, struct hotblk_slot *slot, blk_status_t status);

/* The rest is inline because it is most of what a hit costs. */

/* Counts a read that has ended well, and lets go of its @slot, which is NULL for the origin. */
static __always_inline void hotblk_route_end_read(struct hotblk_volume *vol,
						  struct hotblk_slot *slot, blk_status_t status)
{
	struct hotblk_device *dev = slot ? hotblk_store(vol, slot) : &vol->devices[HOTBLK_ORIGIN];

	if (likely(!status)) {
		hotblk_device_success(dev);
		this_cpu_inc(*dev->reads);
		this_cpu_inc(vol->counters->reads);
		if (slot)
			this_cpu_inc(vol->counters->reads_from_stores);
	}
	if (slot) {
		atomic_dec(&dev->reads_in_flight);
		hotblk_slot_put(slot);
	}
}

/* Moves a bio from its sector in the volume to the one in @slot, which is on @store. */
static __always_inline void hotblk_route_aim(struct hotblk_volume *vol, struct bio *bio,
					     struct hotblk_device *store, struct hotblk_slot *slot)
{
	const struct hotblk_piece *piece = hotblk_piece(slot);
	sector_t sector = store->start_sector + bio->bi_iter.bi_sector;

	if (piece)
		sector += hotblk_part_sector(vol, piece->number, piece->offset) -
			  hotblk_part_sector(vol, slot->extent, piece->first_part);
	else
		sector += ((sector_t)(slot - vol->map.slots[store->index]) - slot->extent)
			  << vol->extent_shift;
	trace_hotblk_route(vol->events.dev, bio, store->index, sector);
	bio->bi_iter.bi_sector = sector;
}

static __always_inline void hotblk_route_read(struct hotblk_volume *vol, struct bio *bio,
					      struct hotblk_device *store, struct hotblk_slot *slot)
{
	hotblk_route_aim(vol, bio, store, slot);
	/* The store may refuse these, and that would look like a bad copy. */
	bio_clear_polled(bio);
	bio->bi_opf &= ~REQ_RAHEAD;
	if (bio->bi_opf & REQ_NOWAIT && !bdev_nowait(store->bdev))
		bio->bi_opf &= ~REQ_NOWAIT;
}

#endif
