// SPDX-License-Identifier: GPL-2.0
#include "device/signature.h"
#include "meta/log_format.h"
#include "meta/saved_map.h"
#include "util/log.h"
#include "util/units.h"
#include "volume/store.h"

/*
 * RAID and partition tools look for their own marks at a device's end. A copy of
 * the origin's data must not pass for one.
 */
#define TAIL_BYTES MIB

uint64_t store_data_offset(uint64_t nr_slots)
{
	return roundup(SAVED_MAP_OFFSET + saved_map_blocks(nr_slots) * SAVED_BLOCK_BYTES, MIB);
}

uint64_t store_slots(uint64_t device_bytes, uint64_t offset, uint64_t extent_bytes)
{
	return (device_bytes - MIN(device_bytes, offset + TAIL_BYTES)) / extent_bytes;
}

static int check_sector_size(const struct device *device, const struct record *record)
{
	if (device->sector_bytes <= record->sector_bytes)
		return 0;
	return fail(
		-EINVAL,
		"%s has %u-byte sectors and the %s has %u-byte ones; a store's cannot be larger",
		device->path, device->sector_bytes, record->copies ? "pool" : "origin",
		record->sector_bytes);
}

int store_check_host(const struct record *record, const char *where, uint32_t consent)
{
	if (consent & STORE_TAKE_OVER || !host_is_other(&record->host))
		return 0;
	return fail(
		-EREMOTE,
		"%s belongs to the volume '%s' on another host, %s; to move it here with its data, "
		"stop it there if that host still runs, and use 'hotblkctl start %s --take-over'",
		where, record->name, record->host.name, record->name);
}

static int check_unused(const struct device *device, const struct record *record, uint32_t consent)
{
	AUTO_FREE struct label *label = xcalloc(1, sizeof(*label));
	struct signature signature;
	int err = label_read(device, label);

	if (!err && store_check_host(&label->record, device->path, consent))
		return -EBUSY;
	if (consent & STORE_FORCE)
		return 0;
	if (signature_probe(device->devno, &signature) || err == -EIO)
		return fail(-EIO, "cannot read %s to see what it holds", device->path);
	if (signature.description[0])
		return fail(-EEXIST, "%s holds data (%s); use --force to erase it", device->path,
			    signature.description);
	if (!err && uuid_compare(label->record.id, record->id) != 0 &&
	    !host_is_other(&label->record.host))
		return fail(-EEXIST, "%s has the label of another volume, '%s'; %s", device->path,
			    label->record.name,
			    label->record.copies ?
				    "that is a pool, whose data --force would destroy" :
				    "remove that, or use --force");
	if (!err && label->record.copies && !uuid_compare(label->record.id, record->id))
		return fail(-EEXIST,
			    "%s has been a store of this pool, and may have its only copies; "
			    "'hotblkctl reconnect %s' brings it back, and --force erases it",
			    device->path, record->name);
	if (err == -EPROTO)
		return fail(err, "%s has the label of a later hotblk; use --force to erase it",
			    device->path);
	return 0;
}

static int plan_slots(const struct device *device, const struct record *record,
		      uint64_t other_bytes, struct record_store *store)
{
	uint64_t extent_bytes = record->extent_sectors * SECTOR_BYTES;
	uint64_t total_slots = (device->bytes + other_bytes) / extent_bytes, offset;

	for (uint32_t i = 0; i < record->nr_stores; i++)
		total_slots += record->stores[i].nr_slots;
	if (total_slots > HOTBLK_MAX_SLOTS)
		return fail(-E2BIG,
			    "with %s the stores would have over %u slots; use larger extents",
			    device->path, HOTBLK_MAX_SLOTS);

	offset = record->copies ? log_plan_area(device->bytes, total_slots) :
				  store_data_offset(MAX(device->bytes / extent_bytes, 1));
	if (device->bytes < offset + extent_bytes + TAIL_BYTES)
		return fail(-ENOSPC, "%s is too small: it has %s, and a store needs at least %s",
			    device->path, format_size(device->bytes).text,
			    format_size(offset + extent_bytes + TAIL_BYTES).text);
	store->start_sector = offset / SECTOR_BYTES;
	store->nr_slots = store_slots(device->bytes, offset, extent_bytes);
	return 0;
}

int store_check_room(const struct record *record)
{
	if (record_fits(record))
		return 0;
	return fail(-E2BIG, "a label has room for %s of URIs; use shorter ones",
		    format_size(RECORD_PATHS_BYTES).text);
}

int store_plan(const struct device *device, const char *uri, struct record *record,
	       uint64_t other_bytes, uint32_t consent)
{
	struct record_store store = {};
	int err;

	if (record->nr_stores == RECORD_MAX_STORES)
		return fail(-E2BIG, "a volume can have at most %u stores", RECORD_MAX_STORES);
	err = check_sector_size(device, record);
	err = err ?: plan_slots(device, record, other_bytes, &store);
	err = err ?: check_unused(device, record, consent);
	if (err)
		return err;
	uuid_generate(store.id);
	STRING_SET(store.path, uri ?: device->path);
	record->stores[record->nr_stores++] = store;
	return store_check_room(record);
}

/*
 * The old label goes first, so that no cut leaves it over new contents. An old
 * saved map can stay: its checksums are bound to the old store's id.
 */
int store_format(const struct device *device, const struct record *record, const uuid_t id)
{
	int err = label_erase(device);

	err = err ?: signature_wipe(device);
	return err ?: label_write(device, record, id);
}

int store_check(const struct device *device, const struct record *record,
		const struct record_store *store)
{
	uint64_t sectors = store->start_sector + (uint64_t)store->nr_slots * record->extent_sectors;
	struct signature signature;

	if (store->start_sector <
		    store_data_offset(record->copies ? 1 : store->nr_slots) / SECTOR_BYTES ||
	    store->start_sector > sectors || sectors > device->bytes / SECTOR_BYTES)
		return fail(-ENOSPC, "%s is smaller than its label says", device->path);
	if (signature_probe(device->devno, &signature))
		return fail(-EIO, "cannot read %s to see what it holds", device->path);
	if (signature.description[0])
		return fail(-EEXIST, "%s holds other data now (%s)", device->path,
			    signature.description);
	return check_sector_size(device, record);
}
