// SPDX-License-Identifier: GPL-2.0
/*
 * Keeps a mirror volume's map in step with its lease of a shared store. A slot has a copy or a
 * transaction only while its chunk is leased. The controllers decide who is to have how much.
 */
#include "piece.h"
#include "share.h"

/* A read that has chosen a slot of the former chunk must not arrive in the new one. */
bool hotblk_share_grow(struct hotblk_volume *vol, struct hotblk_device *store, u32 chunk)
{
	u32 first = hotblk_share_slots(vol, store), slot;
	u32 end = first + hotblk_lease_chunk_slots(store->lease, vol->extent_shift);

	if (end > vol->map.nr_slots[store->index])
		return false;
	for (slot = first; slot < end; slot++) {
		if (hotblk_pieces_vacate(&vol->map, store->index, slot))
			return false;
	}
	return hotblk_lease_extend(store->lease, chunk);
}

/* It needs nothing of the volume's controller, which may be stuck. */
void hotblk_share_shrink(struct hotblk_volume *vol, struct hotblk_device *store, u32 nr_chunks)
{
	u32 end = min(hotblk_share_slots(vol, store), vol->map.nr_slots[store->index]), slot;

	if (nr_chunks >= store->lease->nr_chunks)
		return;
	for (slot = nr_chunks * hotblk_lease_chunk_slots(store->lease, vol->extent_shift);
	     slot < end; slot++)
		hotblk_map_sweep_slot(&vol->map, store->index, slot, 0, HOTBLK_MAX_EXTENTS,
				      HOTBLK_ON_DROP);
	hotblk_lease_truncate(store->lease, nr_chunks);
	hotblk_order_end_holds(&vol->order, HOTBLK_ALL_EXTENTS);
	vol->ops->retry_all(vol);
	hotblk_event_copies(&vol->events, HOTBLK_EVENT_SHRUNK, store->index, 0, 0);
}

struct hotblk_device *hotblk_share_find(struct hotblk_volume *vol,
					const struct hotblk_device *store)
{
	struct hotblk_device *dev;

	for (dev = vol->devices + 1; dev < vol->devices + vol->nr_devices; dev++) {
		if (dev->lease && dev->lease->shared == store->lease->shared)
			return dev;
	}
	return NULL;
}

/* A write to a member that has failed may yet land, after its area has been given up. */
void hotblk_share_fence_journal(struct hotblk_device *store)
{
	if (!store->journal_sectors || !hotblk_device_failed(store))
		return;
	hotblk_lease_fence(store->lease, store->journal_start, store->journal_sectors);
	store->journal_sectors = 0; /* no write starts on it again, so once is enough */
}

/* Takes the last chunks from all volumes. -EBUSY: they are reserved, but a write may yet reach one. */
int hotblk_share_reserve(struct hotblk_device *store, u32 nr_reserved)
{
	struct hotblk_volume *vol;

	if (!store->lease || !hotblk_lease_reserve(store->lease, nr_reserved))
		return -EINVAL;
	list_for_each_entry(vol, &hotblk_volume_list, link) {
		struct hotblk_device *dev = hotblk_share_find(vol, store);

		if (!dev)
			continue;
		hotblk_share_fence_journal(dev);
		hotblk_share_shrink(vol, dev, hotblk_lease_count_open(dev->lease));
	}
	return hotblk_lease_reserved_are_free(store->lease) ? 0 : -EBUSY;
}

u32 hotblk_share_list(const struct hotblk_device *store, struct hotblk_sharer *list)
{
	struct hotblk_volume *vol;
	u32 nr = 0;

	list_for_each_entry(vol, &hotblk_volume_list, link) {
		const struct hotblk_device *dev = hotblk_share_find(vol, store);

		if (!dev || nr == HOTBLK_MAX_SHARERS)
			continue;
		if (list)
			list[nr] = (struct hotblk_sharer){
				.volume = new_encode_dev(vol->events.dev),
				.nr_chunks = dev->lease->nr_chunks,
				.bid = dev->lease->bid,
				.age_seconds = div_u64(get_jiffies_64() - dev->lease->bid_jiffies,
						       HZ),
			};
		nr++;
	}
	return nr;
}
