// SPDX-License-Identifier: GPL-2.0
#include "meta/log_format.h"
#include "util/log.h"
#include "util/units.h"
#include "volume/grow.h"

/* What the module can number and, in a pool, what each store has room for a map of. */
static bool fits(const struct record *record)
{
	uint64_t nr_slots = 0;
	struct geometry geometry;

	record_geometry(record, &geometry);
	for_each_device(device, geometry_all(&geometry)) {
		nr_slots += geometry.stores[device].nr_slots;
		if (record->copies &&
		    log_room(&geometry.stores[device]) < log_least_room(&geometry))
			return false;
	}
	return nr_slots <= HOTBLK_MAX_SLOTS;
}

static struct record_store grown(const struct record *record, struct record_store store,
				 uint64_t device_bytes)
{
	uint64_t extent_bytes = record->extent_sectors * SECTOR_BYTES;
	uint64_t offset = store.start_sector * SECTOR_BYTES;

	if (!record->copies)
		offset = MAX(offset,
			     store_data_offset(MIN(device_bytes / extent_bytes, HOTBLK_MAX_SLOTS)));
	if (store_slots(device_bytes, offset, extent_bytes) > store.nr_slots) {
		store.start_sector = offset / SECTOR_BYTES;
		store.nr_slots = MIN(store_slots(device_bytes, offset, extent_bytes),
				     HOTBLK_MAX_SLOTS);
	}
	return store;
}

uint64_t grow_unused_bytes(const struct record *record, const struct record_store *store,
			   uint64_t device_bytes)
{
	return (uint64_t)(grown(record, *store, device_bytes).nr_slots - store->nr_slots) *
	       record->extent_sectors * SECTOR_BYTES;
}

bool grow_store_to_fit(struct record *record, uint32_t index, const struct device *device)
{
	struct record_store *store = &record->stores[index], before = *store;
	uint32_t low = before.nr_slots, high;

	*store = grown(record, before, device->bytes);
	for (high = store->nr_slots; low < high;) {
		store->nr_slots = high - (high - low) / 2;
		if (fits(record))
			low = store->nr_slots;
		else
			high = store->nr_slots - 1;
	}
	store->nr_slots = low;
	if (grow_unused_bytes(record, store, device->bytes))
		log_warning("%s of %s stays unused, as the map of %s cannot grow any more",
			    format_size(grow_unused_bytes(record, store, device->bytes)).text,
			    store->path, record->name);
	if (low == before.nr_slots) {
		*store = before;
		return false;
	}
	log_info("the store %s has grown to %s", store->path,
		 format_size((uint64_t)low * record->extent_sectors * SECTOR_BYTES).text);
	return true;
}
