// SPDX-License-Identifier: GPL-2.0
/* What mirror volumes and pools share in choosing copies and sending bios to them. */
#include "route.h"

#define RANK_NOT_HEALTHY BIT_ULL(61)
#define RANK_UNSYNCED BIT_ULL(62)
#define RANK_UNREADABLE U64_MAX

static u64 rank(struct hotblk_volume *vol, const struct hotblk_slot *slot, u64 tried, u32 states)
{
	u32 word = atomic_read(&slot->word);
	struct hotblk_device *store = &vol->devices[FIELD_GET(HOTBLK_SLOT_DEVICE, word)];
	u32 state = READ_ONCE(store->state);

	if ((word & (HOTBLK_SLOT_STATE | HOTBLK_SLOT_CORRUPT)) != HOTBLK_SLOT_LIVE ||
	    tried & BIT_ULL(store->index) || !(states & BIT(state)))
		return RANK_UNREADABLE;
	/* Unsynced copies may differ, so they are always tried in one order. */
	if (word & HOTBLK_SLOT_UNSYNCED)
		return RANK_UNSYNCED + store->index;
	return (u64)READ_ONCE(store->cost_ns) * (atomic_read(&store->reads_in_flight) + 1) +
	       (state == HOTBLK_STATE_HEALTHY ? 0 : RANK_NOT_HEALTHY);
}

/*
 * References the cheapest copy of @extent whose store is in one of @states and is not
 * among @tried, and counts a read in flight there. It takes no lock.
 */
struct hotblk_slot *hotblk_route_get(struct hotblk_volume *vol, u32 extent, u64 tried, u32 states)
{
	struct hotblk_slot *slots[HOTBLK_MAX_COPIES], *best;

	do {
		u32 nr = hotblk_map_find(&vol->map, extent, slots), i;
		u64 lowest = RANK_UNREADABLE;

		best = NULL;
		for (i = 0; i < nr; i++) {
			u64 its_rank = rank(vol, slots[i], tried, states);

			if (its_rank < lowest) {
				best = slots[i];
				lowest = its_rank;
			}
		}
	} while (best && !hotblk_slot_get(best, extent));
	if (best)
		atomic_inc(&hotblk_store(vol, best)->reads_in_flight);
	return best;
}

/* Counts a read that has ended well, and lets go of its @slot, which is NULL for the origin. */
void hotblk_route_end_read(struct hotblk_volume *vol, struct hotblk_slot *slot, blk_status_t status)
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

/* Moves a bio from its sector in the volume to the one in @slot. */
static void aim(struct hotblk_volume *vol, struct bio *bio, struct hotblk_slot *slot)
{
	sector_t sector = hotblk_store(vol, slot)->start_sector +
			  hotblk_first_sector(vol, hotblk_slot_number(&vol->map, slot)) +
			  hotblk_extent_offset(vol, bio->bi_iter.bi_sector);

	trace_hotblk_route(vol->events.dev, bio, hotblk_slot_device(slot), sector);
	bio->bi_iter.bi_sector = sector;
}

void hotblk_route_read(struct hotblk_volume *vol, struct bio *bio, struct hotblk_slot *slot)
{
	aim(vol, bio, slot);
	/* The store may refuse these, and that would look like a bad copy. */
	bio_clear_polled(bio);
	bio->bi_opf &= ~REQ_RAHEAD;
	if (!bdev_nowait(bio->bi_bdev))
		bio->bi_opf &= ~REQ_NOWAIT;
}

/* Sends @clone, which has the pages of @bounce, to the outcome's slot on behalf of @bio. */
void hotblk_route_write(struct hotblk_volume *vol, struct bio *bio, struct bio *clone,
			struct bio *bounce, const struct hotblk_outcome *outcome)
{
	aim(vol, clone, outcome->slot);
	if (hotblk_request_start(outcome->store->requests, clone, bounce, outcome))
		dm_submit_bio_remap(bio, clone);
}

/* Unless the medium itself refused, a write that failed may yet land, perhaps in a reused slot. */
void hotblk_route_written(struct hotblk_volume *vol, struct hotblk_slot *slot, blk_status_t status)
{
	struct hotblk_device *store = hotblk_store(vol, slot);

	if (likely(!status)) {
		hotblk_device_success(store);
		return;
	}
	if (status != BLK_STS_MEDIUM) {
		hotblk_map_apply(&vol->map, slot, HOTBLK_ON_DOUBT);
		hotblk_device_set_state(store, HOTBLK_STATE_FAILED);
	}
	hotblk_device_error(store);
}
