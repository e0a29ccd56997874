// SPDX-License-Identifier: GPL-2.0
#include "kernel/integrity.h"
#include "meta/marker.h"
#include "meta/saved_map.h"
#include "meta/shared.h"
#include "net/address.h"
#include "util/log.h"
#include "util/units.h"
#include "volume/ops.h"
#include "volume/store.h"

/*
 * RAID and partition tools look for their own marks at a device's end. A copy of
 * the origin's data must not pass for one.
 */
#define TAIL_BYTES MIB

uint64_t store_data_offset(uint64_t nr_slots, uint64_t nr_pieces)
{
	return roundup(SAVED_MAP_OFFSET + saved_map_blocks(nr_slots) * SAVED_BLOCK_BYTES +
			       (nr_pieces ? saved_list_bytes(nr_pieces) : 0),
		       MIB);
}

static uint64_t count_slots(uint64_t device_bytes, uint64_t offset, uint64_t extent_bytes)
{
	return (device_bytes - MIN(device_bytes, offset + TAIL_BYTES)) / extent_bytes;
}

uint64_t store_slot_bytes(uint64_t device_bytes, uint64_t extent_bytes)
{
	uint64_t offset = mirror_volume_ops.plan_offset(device_bytes, extent_bytes,
							device_bytes / extent_bytes);

	return count_slots(device_bytes, offset, extent_bytes) * extent_bytes;
}

static int check_sector_size(const struct device *device, const struct record *record)
{
	if (device->sector_bytes <= record->sector_bytes)
		return 0;
	return fail(
		-EINVAL,
		"%s has %u-byte sectors and the %s has %u-byte ones; a store's cannot be larger",
		device->path, device->sector_bytes, record_ops(record)->sector_owner,
		record->sector_bytes);
}

int store_check_host(const struct record *record, const char *where, uint32_t force)
{
	if (force & STORE_TAKE_OVER || !host_is_other(&record->host))
		return 0;
	return fail(
		-EREMOTE,
		"%s belongs to the volume '%s' on another host, %s; to move it here with its data, "
		"stop it there if that host still runs, and use 'hotblkctl start %s --take-over'",
		where, record->name, record->host.name, record->name);
}

static int check_unused(const struct device *device, const struct record *record, uint32_t force)
{
	AUTO_FREE struct label *label = xcalloc(1, sizeof(*label));
	struct signature signature;
	int err = label_read(device, label);

	if (!err && store_check_host(&label->record, device->path, force))
		return -EBUSY;
	if (sysfs_leased(device->devno))
		return fail(-EBUSY,
			    "%s is a shared store in use; a mirror volume joins it with --share",
			    device->path);
	if (force & STORE_FORCE)
		return 0;
	if (signature_probe(device->devno, &signature) || err == -EIO)
		return fail(-EIO, "cannot read %s to see what it holds", device->path);
	if (marker_find(device, 0))
		return fail(
			-EEXIST,
			"%s is the hidden origin of a write-back volume; use --force to erase it",
			device->path);
	if (signature.description[0])
		return fail(-EEXIST, "%s holds data (%s); use --force to erase it", device->path,
			    signature.description);
	if (!err && label->record.of_shared_store)
		return fail(-EEXIST, "%s is a shared store; a mirror volume joins it with --share",
			    device->path);
	if (!err && uuid_compare(label->record.id, record->id) != 0 &&
	    !host_is_other(&label->record.host))
		return fail(-EEXIST, "%s has the label of another volume, '%s'; %s", device->path,
			    label->record.name, record_ops(&label->record)->in_use_advice);
	if (!err && record_ops(record)->needs_stores && !uuid_compare(label->record.id, record->id))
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
	uint64_t total_slots = record_count_slots(record) +
			       (device->bytes + other_bytes) / extent_bytes;
	uint64_t tag_bytes = store->checked ?
				     integrity_tag_bytes(device->bytes, record->sector_bytes) :
				     0;
	uint64_t offset;

	if (total_slots > HOTBLK_MAX_SLOTS)
		return fail(-E2BIG,
			    "with %s the stores would have over %u slots; use larger extents",
			    device->path, HOTBLK_MAX_SLOTS);

	offset = record_ops(record)->plan_offset(device->bytes, extent_bytes, total_slots);
	if (device->bytes < offset + extent_bytes + tag_bytes + TAIL_BYTES)
		return fail(-ENOSPC, "%s is too small: it has %s, and a store needs at least %s",
			    device->path, format_size(device->bytes).text,
			    format_size(offset + extent_bytes + tag_bytes + TAIL_BYTES).text);
	store->start_sector = offset / SECTOR_BYTES;
	store->nr_slots = count_slots(device->bytes - tag_bytes, offset, extent_bytes);
	return 0;
}

static bool read_shared_label(const struct device *device, struct label *label)
{
	return !label_read(device, label) && label->record.of_shared_store;
}

uint32_t store_claim_flags(dev_t devno, uint32_t force)
{
	AUTO_FREE struct label *label = xcalloc(1, sizeof(*label));
	AUTO_DEVICE struct device device = DEVICE_CLOSED;
	bool shared = (force & STORE_SHARE || sysfs_leased(devno)) &&
		      !device_open(&device, devno, DEVICE_QUIET) &&
		      read_shared_label(&device, label);

	if (shared && !(force & STORE_SHARE))
		log_info("%s is a shared store; a mirror volume joins it with --share",
			 device.path);
	return DEVICE_WRITE | (shared && force & STORE_SHARE ? 0 : DEVICE_EXCLUSIVE);
}

static int plan_joining(const struct device *device, const struct record *record,
			const struct record *label, uint32_t force)
{
	int err = store_check_host(label, device->path, force);

	if (!err && label->extent_sectors != record->extent_sectors)
		return fail(
			-EINVAL,
			"the volumes on %s have extents of %s, and so must this one; see --extent",
			device->path, format_size(label->extent_sectors * SECTOR_BYTES).text);
	if (!err && record_find_store(record, label->stores->id) >= 0)
		return fail(-EEXIST, "%s is already part of %s", device->path, record->name);
	return err ?: store_check(device, record, label->stores);
}

static int plan_shared(const struct device *device, const struct record *record, uint32_t force,
		       struct record_store *store)
{
	AUTO_FREE struct label *label = xcalloc(1, sizeof(*label));

	if (record_ops(record)->needs_stores)
		return fail(ERR_USAGE, "only mirror volumes can share a store, and %s is a pool",
			    record->name);
	if (force & STORE_INTEGRITY)
		return fail(ERR_USAGE, "a shared store cannot have --integrity");
	if (is_uri(device->location))
		return fail(
			ERR_USAGE,
			"a store with a URI cannot be shared, as its connection is one volume's; "
			"connect to it by hand, and give its path");
	if (read_shared_label(device, label)) {
		*store = *label->record.stores;
		return plan_joining(device, record, &label->record, force);
	}
	*store = (struct record_store){};
	uuid_generate(store->id);
	shared_plan(store, device->bytes - MIN(TAIL_BYTES, device->bytes),
		    record->extent_sectors * SECTOR_BYTES);
	if (!store->nr_slots)
		return fail(-ENOSPC, "%s is too small to be shared: it has %s", device->path,
			    format_size(device->bytes).text);
	return check_unused(device, record, force);
}

int store_check_room(const struct record *record)
{
	if (record_fits(record))
		return 0;
	return fail(-E2BIG, "a label has room for %s of URIs; use shorter ones",
		    format_size(RECORD_PATHS_BYTES).text);
}

int store_plan(const struct device *device, struct record *record, uint64_t other_bytes,
	       uint32_t force)
{
	struct record_store store = { .checked = force & STORE_INTEGRITY };
	int err;

	for (uint32_t i = 0; i < record->nr_stores; i++)
		store.checked |= record->stores[i].checked;
	if (record->nr_stores == RECORD_MAX_STORES)
		return fail(-E2BIG, "a volume can have at most %u stores", RECORD_MAX_STORES);
	err = check_sector_size(device, record);
	uuid_generate(store.id);
	if (!err && force & STORE_SHARE)
		err = plan_shared(device, record, force, &store);
	else if (!err)
		err = plan_slots(device, record, other_bytes, &store) ?:
			      check_unused(device, record, force);
	if (err)
		return err;
	STRING_SET(store.path, device->location);
	record_put_store(record, record->nr_stores, &store);
	return store_check_room(record);
}

static int erase_tags(const struct device *device, const struct record *record,
		      const struct record_store *store)
{
	AUTO_FREE void *zeros = xaligned(4 * KIB);
	int err = store->checked ? device_write(device, zeros, 4 * KIB,
						store_end_sector(record, store) * SECTOR_BYTES) :
				   0;

	return err ? fail(err, "cannot write to %s: %s", device->path, strerror(-err)) : 0;
}

/*
 * The old label goes first, so that no cut leaves it over new contents. An old
 * saved map can stay: its checksums are bound to the old store's id.
 */
int store_format(const struct device *device, const struct record *record,
		 const struct record_store *store)
{
	int err = store->chunk_slots  ? shared_format(device, record, store) :
		  label_erase(device) ?:
					signature_wipe(device);

	return err ?: erase_tags(device, record, store) ?: store_write_label(device, record, store);
}

void store_unformat(dev_t devno, const struct record *record, const struct record_store *store)
{
	AUTO_DEVICE struct device device = DEVICE_CLOSED;

	if (!device_open(&device, devno,
			 DEVICE_WRITE | (store->chunk_slots ? 0 : DEVICE_EXCLUSIVE)))
		store_erase_label(&device, record, store);
}

int store_write_label(const struct device *device, const struct record *record,
		      const struct record_store *store)
{
	return store->chunk_slots ? shared_put_record(device, record, store) :
				    label_write(device, record, store->id);
}

int store_erase_label(const struct device *device, const struct record *record,
		      const struct record_store *store)
{
	return store->chunk_slots ? shared_remove_record(device, record, store) :
				    label_erase(device);
}

int store_check(const struct device *device, const struct record *record,
		const struct record_store *store)
{
	uint64_t sectors = store_end_sector(record, store);
	struct signature signature;

	if (store->checked && sectors < device->bytes)
		sectors += integrity_tag_bytes(sectors * SECTOR_BYTES, record->sector_bytes) /
			   SECTOR_BYTES;
	if (store->start_sector <
		    record_ops(record)->least_offset(store->nr_slots) / SECTOR_BYTES ||
	    store->start_sector > sectors || sectors > device->bytes / SECTOR_BYTES)
		return fail(-ENOSPC, "%s is smaller than its label says", device->path);
	if (signature_probe(device->devno, &signature))
		return fail(-EIO, "cannot read %s to see what it holds", device->path);
	if (signature.description[0])
		return fail(-EEXIST, "%s holds other data now (%s)", device->path,
			    signature.description);
	return check_sector_size(device, record);
}

/* Can the module number all the slots, and has each store room for their map? */
static bool fits(const struct record *record)
{
	const struct volume_ops *ops = record_ops(record);

	return record_count_slots(record) <= HOTBLK_MAX_SLOTS &&
	       !(ops->find_cramped && ops->find_cramped(record));
}

static struct record_store grown(const struct record *record, struct record_store store,
				 uint64_t device_bytes)
{
	uint64_t extent_bytes = record->extent_sectors * SECTOR_BYTES;
	uint64_t least = record_ops(record)->least_offset(
		MIN(device_bytes / extent_bytes, HOTBLK_MAX_SLOTS));
	uint64_t offset = MAX(store.start_sector * SECTOR_BYTES, least);
	uint64_t nr_slots = count_slots(device_bytes, offset, extent_bytes);

	/* The tags of a checked store are in the way, and so is the directory of a shared one. */
	if (nr_slots > store.nr_slots && !store.checked && !store.chunk_slots) {
		store.start_sector = offset / SECTOR_BYTES;
		store.nr_slots = MIN(nr_slots, HOTBLK_MAX_SLOTS);
	}
	return store;
}

uint64_t store_unused_bytes(const struct record *record, const struct record_store *store,
			    uint64_t device_bytes)
{
	return (uint64_t)(grown(record, *store, device_bytes).nr_slots - store->nr_slots) *
	       record->extent_sectors * SECTOR_BYTES;
}

bool store_grow(struct record *record, uint32_t index, const struct device *device)
{
	const struct record_store before = record->stores[index];
	struct record_store store = grown(record, before, device->bytes);
	uint32_t low = before.nr_slots, high = store.nr_slots;

	if (before.journal_slots)
		return false;
	while (low < high) {
		store.nr_slots = high - (high - low) / 2;
		record_put_store(record, index, &store);
		if (fits(record))
			low = store.nr_slots;
		else
			high = store.nr_slots - 1;
	}
	store.nr_slots = low;
	record_put_store(record, index, &store);
	if (store_unused_bytes(record, &store, device->bytes))
		log_warning("%s of %s stays unused, as the map of %s cannot grow any more",
			    format_size(store_unused_bytes(record, &store, device->bytes)).text,
			    store.path, record->name);
	if (low == before.nr_slots) {
		record_put_store(record, index, &before);
		return false;
	}
	log_info("the store %s has grown to %s", store.path,
		 format_size((uint64_t)low * record->extent_sectors * SECTOR_BYTES).text);
	return true;
}
