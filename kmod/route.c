// SPDX-License-Identifier: GPL-2.0
/* What mirror volumes and pools share in choosing copies and sending bios to them. */
#include "route.h"

#define RANK_LAST_RESORT BIT_ULL(61)
#define RANK_UNSYNCED BIT_ULL(62)
#define RANK_UNREADABLE U64_MAX

static u64 rank(struct hotblk_volume *vol, const struct hotblk_slot *slot, u64 tried, u32 states)
{
	u32 word = atomic_read(&slot->word);
	struct hotblk_device *store = &vol->devices[FIELD_GET(HOTBLK_SLOT_DEVICE, word)];
	u32 state = READ_ONCE(store->state), nr_reads = atomic_read(&store->reads_in_flight) + 1;
	bool willing = state == HOTBLK_STATE_HEALTHY && !hotblk_store_overfull(store, nr_reads);

	if ((word & (HOTBLK_SLOT_STATE | HOTBLK_SLOT_CORRUPT)) != HOTBLK_SLOT_LIVE ||
	    tried & BIT_ULL(store->index) || !(states & BIT(state)))
		return RANK_UNREADABLE;
	/* Unsynced copies may differ, so they are always tried in one order. */
	if (word & HOTBLK_SLOT_UNSYNCED)
		return READ_ONCE(store->behind) ? RANK_UNREADABLE : RANK_UNSYNCED + store->index;
	return (u64)READ_ONCE(store->cost_ns) * nr_reads + (willing ? 0 : RANK_LAST_RESORT);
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

/*
 * If pieces on such stores have all from @first to @last, which are in one extent, returns the
 * one that goes furthest from @first. It takes no reference, so this is only a hint.
 */
struct hotblk_slot *hotblk_route_find_piece(struct hotblk_volume *vol, sector_t first,
					    sector_t last, u64 tried, u32 states)
{
	u32 first_part = hotblk_extent_offset(vol, first) >> vol->part_shift;
	u32 last_part = hotblk_extent_offset(vol, last) >> vol->part_shift;
	struct hotblk_slot *slots[HOTBLK_MAX_PIECES], *best = NULL;
	u64 lacking = GENMASK_ULL(last_part, first_part), most = 0, lowest = 0;
	u32 nr = hotblk_map_find_pieces(&vol->map, hotblk_extent(vol, first), slots);

	while (nr--) {
		const struct hotblk_piece *piece = container_of(slots[nr], typeof(*piece), slot);
		u64 parts = GENMASK_ULL(READ_ONCE(piece->nr_parts) - 1, 0)
			    << READ_ONCE(piece->first_part);
		u64 its_rank = rank(vol, slots[nr], tried, states);

		if (its_rank == RANK_UNREADABLE)
			continue;
		parts &= GENMASK_ULL(last_part, first_part);
		lacking &= ~parts;
		if (parts & BIT_ULL(first_part) &&
		    (parts > most || (parts == most && its_rank < lowest))) {
			best = slots[nr];
			most = parts;
			lowest = its_rank;
		}
	}
	return lacking ? NULL : best;
}

/* Sends @clone, which has the pages of @bounce, to the outcome's slot on behalf of any @bio. */
void hotblk_route_write(struct hotblk_volume *vol, struct bio *bio, struct bio *clone,
			struct bio *bounce, const struct hotblk_outcome *outcome)
{
	hotblk_route_aim(vol, clone, outcome->store, outcome->slot);
	if (!hotblk_request_start(outcome->store->requests, clone, bounce, outcome))
		return;
	if (bio)
		dm_submit_bio_remap(bio, clone);
	else
		submit_bio_noacct(clone);
}

/* Unless the medium itself refused, a write that failed may yet land, perhaps in a reused slot. */
void hotblk_route_written(struct hotblk_volume *vol, struct hotblk_slot *slot, blk_status_t status)
{
	struct hotblk_device *store = hotblk_store(vol, slot);

	if (likely(!status)) {
		hotblk_device_success(store);
		return;
	}
	if (hotblk_store_shrunk(store, status))
		return;
	if (status != BLK_STS_MEDIUM) {
		hotblk_map_apply(&vol->map, slot, HOTBLK_ON_DOUBT);
		hotblk_device_set_state(store, HOTBLK_STATE_FAILED);
	}
	hotblk_device_error(store);
}
