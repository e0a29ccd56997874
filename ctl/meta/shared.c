// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <sys/file.h>

#include "meta/saved_map.h"
#include "meta/shared.h"
#include "util/file.h"
#include "util/log.h"
#include "util/units.h"

#define LABEL_NAME "shared"
#define MIN_CHUNKS 256 /* as far as the store is large enough, so that it can be divided finely */
#define MIN_CHUNK_BYTES (256 * KIB)
#define BYTES_PER_VOLUME (256 * KIB)

struct directory {
	uint64_t offset;
	uint32_t nr_entries;
	uint8_t *data;
	int lock_fd;
};

#define AUTO_DIRECTORY CLEANUP(directory_close)

static uint64_t directory_offset(const struct record_store *store, uint64_t extent_bytes)
{
	return SAVED_MAP_OFFSET + store->nr_slots / store->chunk_slots *
					  saved_head_bytes(store->chunk_slots, extent_bytes);
}

void shared_plan(struct record_store *store, uint64_t bytes, uint64_t extent_bytes)
{
	uint64_t nr_entries = MIN(bytes / BYTES_PER_VOLUME, HOTBLK_MAX_SHARERS), chunk_bytes;
	uint64_t fixed_bytes = SAVED_MAP_OFFSET + nr_entries * RECORD_BYTES, nr_chunks;

	store->chunk_slots = howmany(MIN_CHUNK_BYTES, extent_bytes);
	while (store->chunk_slots < MAX_CHUNK_SLOTS &&
	       bytes / extent_bytes / store->chunk_slots >= UINT64_C(2) * MIN_CHUNKS)
		store->chunk_slots *= 2;
	chunk_bytes = store->chunk_slots * extent_bytes;
	nr_chunks = (bytes - MIN(fixed_bytes, bytes)) /
		    (chunk_bytes + saved_head_bytes(store->chunk_slots, extent_bytes));
	store->nr_slots = MIN(nr_chunks * store->chunk_slots, HOTBLK_MAX_SLOTS);
	store->start_sector =
		roundup(directory_offset(store, extent_bytes) + nr_entries * RECORD_BYTES, MIB) /
		SECTOR_BYTES;
	nr_chunks = MIN((bytes - MIN(store->start_sector * SECTOR_BYTES, bytes)) / chunk_bytes,
			nr_chunks);
	store->nr_slots = MIN(nr_chunks * store->chunk_slots, store->nr_slots);
}

uint32_t shared_capacity(const struct record_store *store, uint64_t extent_bytes)
{
	uint64_t end = store->start_sector * SECTOR_BYTES;

	return MIN((end - MIN(directory_offset(store, extent_bytes), end)) / RECORD_BYTES,
		   HOTBLK_MAX_SHARERS);
}

static void directory_close(struct directory *self)
{
	free(self->data);
	close_at(&self->lock_fd);
}

/* Its entries are all zeros. With @change it keeps other commands out. */
static struct directory directory_open(const struct record *record,
				       const struct record_store *store, bool change)
{
	AUTO_FREE char *path = xasprintf(RUN_FOLDER "/%s.store", format_uuid(store->id).text);
	uint64_t extent_bytes = record->extent_sectors * SECTOR_BYTES;
	struct directory self = { directory_offset(store, extent_bytes),
				  .nr_entries = shared_capacity(store, extent_bytes) };

	self.data = xaligned(MAX(self.nr_entries, 1) * RECORD_BYTES);
	self.lock_fd = change ? open(path, O_RDWR | O_CREAT | O_CLOEXEC, 0600) : -1;
	if (self.lock_fd >= 0)
		flock(self.lock_fd, LOCK_EX);
	return self;
}

static int directory_read(struct directory *self, const struct device *device)
{
	return device_read(device, self->data, self->nr_entries * RECORD_BYTES, self->offset);
}

static int directory_write(const struct directory *self, const struct device *device,
			   uint32_t first, uint32_t nr)
{
	int err =
		device_write(device, self->data + first * RECORD_BYTES, nr * RECORD_BYTES, self->offset + first * RECORD_BYTES) ?:
			device_flush(device);

	return err ? fail(err, "cannot write to %s: %s", device->path, strerror(-err)) : 0;
}

static int by_name(const void *a, const void *b)
{
	return strcmp(((const struct record *)a)->name, ((const struct record *)b)->name);
}

/* A cut may have left a record twice, and then the later one counts. */
static uint32_t decode_all(const struct directory *self, const uuid_t store_id,
			   struct record **records)
{
	uint32_t nr = 0;
	uuid_t id;

	*records = array_grow(NULL, 0, sizeof(**records));
	for (uint32_t i = 0; i < self->nr_entries; i++) {
		struct record *last = &(*records)[nr], *twin = *records;

		if (record_decode(self->data + i * RECORD_BYTES, last, id) ||
		    uuid_compare(id, store_id) != 0)
			continue;
		while (uuid_compare(twin->id, last->id) != 0)
			twin++;
		if (twin == last)
			*records = array_grow(*records, ++nr, sizeof(**records));
		else if (last->generation > twin->generation)
			*twin = *last;
	}
	/* A record moves each time that it is written. */
	qsort(*records, nr, sizeof(**records), by_name);
	return nr;
}

uint32_t shared_read_records(const struct device *device, const struct record *label,
			     struct record **records)
{
	AUTO_DIRECTORY struct directory self = directory_open(label, label->stores, false);

	if (directory_read(&self, device))
		self.nr_entries = 0;
	return decode_all(&self, label->stores->id, records);
}

static bool is_labelled(const struct device *device, const struct record_store *store)
{
	AUTO_FREE struct label *label = xcalloc(1, sizeof(*label));

	return !label_read(device, label) && !uuid_compare(label->store_id, store->id);
}

static int write_label(const struct device *device, const struct record *record,
		       const struct record_store *store)
{
	AUTO_FREE struct record *label = xcalloc(1, sizeof(*label));
	struct record_store entry = { .start_sector = store->start_sector,
				      .nr_slots = store->nr_slots,
				      .chunk_slots = store->chunk_slots };

	uuid_copy(entry.id, store->id);
	record_begin_shared(label, LABEL_NAME, record, &entry);
	return label_write(device, label, store->id);
}

int shared_format(const struct device *device, const struct record *record,
		  const struct record_store *store)
{
	AUTO_DIRECTORY struct directory self = directory_open(record, store, true);

	if (is_labelled(device, store))
		return 0;
	return label_erase(device)					  ?:
		       signature_wipe(device)				  ?:
		       directory_write(&self, device, 0, self.nr_entries) ?:
		       write_label(device, record, store);
}

struct search {
	uint32_t own[HOTBLK_MAX_SHARERS], nr_own; /* entries */
	uint32_t vacant; /* an entry, or their number if there is none */
	uint32_t nr_others;
};

/* An entry that is torn or damaged is vacant. One of a later release is not. */
static int search(struct directory *self, const struct device *device, const struct record *record,
		  const struct record_store *store, struct search *found)
{
	AUTO_FREE struct record *entry = xcalloc(1, sizeof(*entry));
	uuid_t id;

	*found = (struct search){ .vacant = self->nr_entries };
	if (!is_labelled(device, store) || directory_read(self, device))
		return fail(-EIO, "cannot read the label and the directory of %s", device->path);
	for (uint32_t i = self->nr_entries; i--;) {
		int err = record_decode(self->data + i * RECORD_BYTES, entry, id);

		if (!err && !uuid_compare(entry->id, record->id))
			found->own[found->nr_own++] = i;
		else if (!err || err == -EPROTO)
			found->nr_others++;
		else
			found->vacant = i;
	}
	return 0;
}

static int erase_entries(struct directory *self, const struct device *device,
			 const uint32_t *entries, uint32_t nr)
{
	int err = 0;

	for (; !err && nr--; entries++) {
		memset(self->data + *entries * RECORD_BYTES, 0, RECORD_BYTES);
		err = directory_write(self, device, *entries, 1);
	}
	return err;
}

/*
 * An entry is all that keeps others off a journal, so the new one is whole before the old one goes,
 * and one always stays vacant for that. The label is written again only to repair it, or for the host
 * that has taken it over.
 */
static int put_record(struct directory *self, const struct device *device,
		      const struct record *record, const struct record_store *store)
{
	AUTO_FREE struct label *label = xcalloc(1, sizeof(*label));
	struct search found;
	int err = search(self, device, record, store, &found);

	if (err)
		return err;
	if (!found.nr_own && found.nr_others + 1 >= self->nr_entries)
		return fail(-E2BIG, "%s has room for %u volumes, and has that many", device->path,
			    self->nr_entries - 1);
	if (found.vacant == self->nr_entries)
		found.vacant = found.own[--found.nr_own];
	if (!label_read(device, label) && (!label->intact || host_is_other(&label->record.host)))
		err = write_label(device, record, store);
	record_encode(record, store->id, self->data + found.vacant * RECORD_BYTES);
	err = err ?: directory_write(self, device, found.vacant, 1);
	return err ?: erase_entries(self, device, found.own, found.nr_own);
}

int shared_put_record(const struct device *device, const struct record *record,
		      const struct record_store *store)
{
	AUTO_DIRECTORY struct directory self = directory_open(record, store, true);

	return put_record(&self, device, record, store);
}

int shared_remove_record(const struct device *device, const struct record *record,
			 const struct record_store *store)
{
	AUTO_DIRECTORY struct directory self = directory_open(record, store, true);
	struct search found;
	int err = search(&self, device, record, store, &found);

	err = err ?: erase_entries(&self, device, found.own, found.nr_own);
	return err || found.nr_others ? err : label_erase(device);
}

/* The journals' areas, in slots. That of the volume @but is left out, unless that is NULL. */
static int read_areas(struct directory *self, const struct device *device,
		      const struct record_store *store, const uuid_t but, struct ranges *areas)
{
	AUTO_FREE struct record *records = NULL;
	uint32_t nr;

	if (directory_read(self, device))
		return fail(-EIO, "cannot read the directory of %s", device->path);
	nr = decode_all(self, store->id, &records);
	for (const struct record *record = records; record < records + nr; record++) {
		int index = record_find_store(record, store->id);
		const struct record_store *its = &record->stores[MAX(index, 0)];

		if (index >= 0 && its->journal_slots &&
		    (!but || uuid_compare(record->id, but) != 0))
			ranges_change(areas,
				      (struct range){ its->journal_first,
						      its->journal_first + its->journal_slots },
				      true);
	}
	return 0;
}

static uint32_t count_reserved(const struct record_store *store, const struct ranges *areas)
{
	return areas->nr ? (store->nr_slots - areas->at[0].first) / store->chunk_slots : 0;
}

int shared_with_reserved(const struct device *device, const struct record *record,
			 const struct record_store *store, shared_reserved_fn *use, void *context)
{
	AUTO_DIRECTORY struct directory self = directory_open(record, store, true);
	struct ranges areas = {};

	return read_areas(&self, device, store, NULL, &areas) ?:
		       use(context, count_reserved(store, &areas));
}

/* The highest gap that is large enough. Half of the store stays for copies. */
static bool find_gap(const struct ranges *areas, struct record_store *store)
{
	uint32_t end = store->nr_slots;

	for (uint32_t i = areas->nr; i-- && end - areas->at[i].end < store->journal_slots;)
		end = areas->at[i].first;
	store->journal_first = end - store->journal_slots;
	return end >= store->nr_slots / 2 + store->journal_slots;
}

/* A stopped volume would take a chunk for its own again, if that still had its head. */
static int erase_heads(const struct device *device, const struct record *record,
		       const struct record_store *store)
{
	uint64_t head_bytes = saved_head_bytes(store->chunk_slots,
					       record->extent_sectors * SECTOR_BYTES);
	AUTO_FREE void *zeros = xaligned(SAVED_BLOCK_BYTES);
	int err = 0;

	for (uint32_t slot = store->journal_first;
	     !err && slot < store->journal_first + store->journal_slots; slot += store->chunk_slots)
		err = device_write(device, zeros, SAVED_BLOCK_BYTES,
				   SAVED_MAP_OFFSET + slot / store->chunk_slots * head_bytes);
	err = err ?: device_flush(device);
	return err ? fail(err, "cannot write to %s: %s", device->path, strerror(-err)) : 0;
}

int shared_reserve(const struct device *device, struct record *record, uint32_t index,
		   uint32_t nr_slots, shared_reserved_fn *vacate, void *context)
{
	struct record_store store = record->stores[index];
	AUTO_DIRECTORY struct directory self = directory_open(record, &store, true);
	struct ranges areas = {};
	int err = read_areas(&self, device, &store, record->id, &areas);

	store.journal_first = 0;
	store.journal_slots = nr_slots;
	if (!err && !find_gap(&areas, &store))
		return fail(
			-ENOSPC,
			"journals may take half of %s, and there is no room for another of %s; see --journal",
			device->path,
			format_size((uint64_t)nr_slots * record->extent_sectors * SECTOR_BYTES)
				.text);
	ranges_change(&areas, (struct range){ store.journal_first, store.journal_first + nr_slots },
		      true);
	err = err ?: vacate(context, count_reserved(&store, &areas));
	err = err ?: erase_heads(device, record, &store);
	if (err)
		return err;
	record_put_store(record, index, &store);
	record_advance(record);
	return put_record(&self, device, record, &store);
}
