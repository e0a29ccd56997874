// SPDX-License-Identifier: GPL-2.0
/*
 * A journal has an area of whole slots on each member: a store's last ones, which then are not in
 * its table, or some chunks at the end of a shared store.
 */
#include "meta/shared.h"
#include "util/log.h"
#include "util/units.h"
#include "volume/change.h"
#include "volume/mirror/image.h"
#include "volume/mirror/write_back.h"

#define MIN_BYTES MIB
#define MAX_USUAL_BYTES (4 * GIB) /* the module takes 1.4% of that, and a start reads all */
#define USUAL_SHARE 2 /* of a store */
#define USUAL_SHARE_IF_SHARED 32
#define VACATE_TIMEOUT_NS (10 * SECOND_NS)

struct choice {
	uint32_t stores[HOTBLK_MAX_MEMBERS]; /* by their indexes in the record */
	uint32_t nr;
	uint64_t bytes;
};

static uint64_t extent_bytes_of(const struct record *record)
{
	return record->extent_sectors * SECTOR_BYTES;
}

static uint32_t slots_for(const struct record *record, const struct record_store *store,
			  uint64_t bytes)
{
	return roundup(howmany(bytes, extent_bytes_of(record)), store->chunk_slots ?: 1);
}

uint64_t journal_usual_bytes(uint64_t nr_slots, uint64_t extent_bytes, bool shared)
{
	return CLAMP(nr_slots / (shared ? USUAL_SHARE_IF_SHARED : USUAL_SHARE) * extent_bytes,
		     MIN_BYTES, MAX_USUAL_BYTES);
}

/* A store keeps half of its slots for copies. Returns 0 if the journal does not fit then. */
static uint64_t bytes_on(const struct record *record, const struct record_store *store)
{
	uint64_t bytes = record->journal_mib ?
				 record->journal_mib * MIB :
				 journal_usual_bytes(store->nr_slots, extent_bytes_of(record),
						     store->chunk_slots);

	return slots_for(record, store, bytes) <= store->nr_slots / 2 ? bytes : 0;
}

static const struct kernel_device *entry_of(const struct volume *volume,
					    const struct record_store *store)
{
	return &volume->kernel.devices[kernel_find_store(&volume->kernel, store->id)];
}

/* A late write would damage a block. Its checksum would show that, but only a second copy mends it. */
static bool is_fenced(const struct record *record, const struct record_store *store)
{
	AUTO_FREE struct fence *fences = NULL;

	return record->dirty_copies == 1 && is_uri(store->path) && fences_read(store, &fences);
}

static bool is_eligible(const struct volume *volume, const struct record *record,
			const struct record_store *store, const struct choice *choice)
{
	const struct kernel_device *entry = entry_of(volume, store);
	struct address address;

	if (image_kind(record) && !address_is_image(&address, store->path))
		return false;
	for (uint32_t i = 0; i < choice->nr; i++) {
		const struct record_store *chosen = &record->stores[choice->stores[i]];

		if (chosen == store ||
		    stack_share_disk(entry_of(volume, chosen)->devno, entry->devno))
			return false;
	}
	return entry != volume->kernel.devices && entry->state < HOTBLK_STATE_FAILED &&
	       sysfs_number(entry->devno, "size") && !store->draining && bytes_on(record, store) &&
	       !is_fenced(record, store);
}

static bool seeks(const struct volume *volume, const struct record_store *store)
{
	return sysfs_queue_number(entry_of(volume, store)->devno, "queue/rotational");
}

/* A store that has an area saves a reload. After that the faster is better, and then the larger. */
static bool is_better(const struct volume *volume, const struct record_store *one,
		      const struct record_store *other)
{
	return (COMPARE(!!one->journal_slots, !!other->journal_slots)	  ?:
			COMPARE(is_uri(other->path), is_uri(one->path))	  ?:
			COMPARE(seeks(volume, other), seeks(volume, one)) ?:
			COMPARE(one->nr_slots, other->nr_slots)) > 0;
}

static struct choice choose(const struct volume *volume, const struct record *record)
{
	struct choice choice = { .bytes = UINT64_MAX };

	while (choice.nr < record->dirty_copies) {
		const struct record_store *best = NULL;

		for (const struct record_store *store = record->stores;
		     store < record->stores + record->nr_stores; store++) {
			if (is_eligible(volume, record, store, &choice) &&
			    (!best || is_better(volume, store, best)))
				best = store;
		}
		if (!best)
			break;
		choice.stores[choice.nr++] = best - record->stores;
		choice.bytes = MIN(choice.bytes, bytes_on(record, best));
	}
	return choice;
}

bool journal_has_stores(const struct volume *volume)
{
	return choose(volume, &volume->record).nr == volume->record.dirty_copies;
}

bool journal_is_as_wanted(const struct record *record)
{
	bool same = record_count_members(record) == record->dirty_copies;

	for (const struct record_store *store = record->stores;
	     record->journal_mib && store < record->stores + record->nr_stores; store++)
		same &= !store->journal_slots ||
			store->journal_slots == slots_for(record, store, record->journal_mib * MIB);
	return same;
}

int journal_check_mode(const struct volume *volume, const struct record *record)
{
	uint32_t nr = choose(volume, record).nr;

	if (record->attachment)
		return fail(
			-EPERM,
			"%s is attached, and its owner can bring the device up without hotblk, and so "
			"without the dirty data; write-back needs a volume from 'hotblkctl create'",
			record->name);
	if (image_kind(record) == IMAGE_SNAPSHOT)
		return fail(-EROFS, "the origin of %s is a snapshot, which takes no writes",
			    record->name);
	if (image_kind(record) && nr < record->dirty_copies)
		return fail(
			-EPERM,
			"another host may get the origin of %s, and would lack the dirty data; write-back "
			"needs each of its %u copies on an rbd:// store with room, and there are %u",
			record->name, record->dirty_copies, nr);
	if (record->sectors < HOTBLK_MARGIN_SECTORS)
		return fail(-ENOSPC, "write-back needs an origin of at least %s",
			    format_size(HOTBLK_MARGIN_SECTORS * SECTOR_BYTES).text);
	if (!nr)
		return fail(
			-ENOSPC,
			"write-back needs a store that works, and has slots for twice the journal's %s",
			format_size(MAX(record->journal_mib * MIB, MIN_BYTES)).text);
	if (nr < record->dirty_copies)
		return fail(
			-ENODEV,
			"%u copies of dirty data need as many working stores on different disks, and %s has "
			"%u; add a store, or use --copies %u%s",
			record->dirty_copies, record->name, nr, nr,
			nr == 1 ? " and lose the latest writes if that store dies" : "");
	return 0;
}

struct vacating {
	struct volume *volume;
	uint32_t device;
};

static int vacate(void *context, uint32_t nr_reserved)
{
	uint64_t deadline_ns = clock_now_ns() + VACATE_TIMEOUT_NS;
	const struct vacating *self = context;
	int err;

	while ((err = netlink_reserve(&self->volume->link, self->device, nr_reserved)) == -EAGAIN) {
		if (clock_now_ns() > deadline_ns)
			return fail(
				-EBUSY,
				"a write that has failed may yet reach the end of %s; try again in an hour",
				volume_device_name(self->volume, self->device).text);
		clock_sleep(10 * MS_NS);
	}
	return err;
}

/* A chunk that a write may yet reach goes to nobody, so there is no need to wait. */
static int hand_back(void *context, uint32_t nr_reserved)
{
	const struct vacating *self = context;
	int err = netlink_reserve(&self->volume->link, self->device, nr_reserved);

	return err == -EAGAIN ? 0 : err;
}

/* The record goes first when an area is given up, and last when one is taken, so it never has too much. */
static int set_shared_area(struct volume *volume, uint32_t index, uint32_t nr_slots)
{
	struct vacating vacating = { volume, volume_store_device(volume, index) };
	struct record_store store = volume->record.stores[index];
	AUTO_DEVICE struct device device = DEVICE_CLOSED;
	int err = volume_open_store(volume, index, DEVICE_WRITE, &device);

	if (!err && store.journal_slots) {
		store.journal_first = store.journal_slots = 0;
		record_put_store(&volume->record, index, &store);
		err = volume_save_record(volume) ?:
			      shared_with_reserved(&device, &volume->record, &store, hand_back,
						   &vacating);
	}
	if (err || !nr_slots)
		return err;
	return shared_reserve(&device, &volume->record, index, nr_slots, vacate, &vacating) ?:
		       volume_save_record(volume);
}

/* A command that was killed may have changed the table, and not the record. */
static bool has_area(const struct volume *volume, const struct record_store *store,
		     uint32_t nr_slots)
{
	return store->journal_slots == nr_slots &&
	       (!nr_slots || store->chunk_slots ||
		entry_of(volume, store)->nr_slots == record_table_slots(store));
}

/* Of a store that is not in use, only the record changes. */
static int set_area(struct volume *volume, uint32_t index, uint32_t nr_slots)
{
	struct record_store store = volume->record.stores[index];
	AUTO_DEVICE struct device device = DEVICE_CLOSED;
	bool lost = false;
	int err;

	if (has_area(volume, &store, nr_slots))
		return 0;
	err = nr_slots ? 0 : fence_doubtful_slots(volume, index, &lost);
	if (err)
		return err;
	if (store.chunk_slots && !lost)
		return set_shared_area(volume, index, nr_slots);
	store.journal_slots = nr_slots;
	store.journal_first = nr_slots ? store.nr_slots - nr_slots : 0;
	if (!lost)
		return volume_open_store(volume, index, 0, &device) ?:
			       volume_ops(volume)->resize_store(volume, index, &store, &device);
	record_put_store(&volume->record, index, &store);
	return volume_save_record(volume);
}

static int release_others(struct volume *volume, const struct choice *choice)
{
	int err = 0;

	for (uint32_t i = 0; !err && i < volume->record.nr_stores; i++) {
		bool chosen = false;

		for (uint32_t j = 0; j < choice->nr; j++)
			chosen |= choice->stores[j] == i;
		if (!chosen)
			err = set_area(volume, i, 0);
	}
	return err;
}

int journal_release_areas(struct volume *volume)
{
	return release_others(volume, &(struct choice){});
}

int journal_place(struct volume *volume)
{
	const struct record *record = &volume->record;
	struct choice choice = choose(volume, record);
	int err = release_others(volume, &choice);

	for (uint32_t i = 0; !err && i < choice.nr; i++)
		err = set_area(volume, choice.stores[i],
			       slots_for(record, &record->stores[choice.stores[i]], choice.bytes));
	return err;
}
