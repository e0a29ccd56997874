// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <sys/file.h>

#include "meta/saved_map.h"
#include "meta/shared.h"
#include "util/file.h"
#include "util/log.h"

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

uint32_t shared_read_records(const struct device *device, const struct record *label,
			     struct record **records)
{
	AUTO_DIRECTORY struct directory self = directory_open(label, label->stores, false);
	int err = directory_read(&self, device);
	uint32_t nr = 0;
	uuid_t id;

	*records = array_grow(NULL, 0, sizeof(**records));
	for (uint32_t i = 0; !err && i < self.nr_entries; i++) {
		if (!record_decode(self.data + i * RECORD_BYTES, &(*records)[nr], id) &&
		    !uuid_compare(id, label->stores->id))
			*records = array_grow(*records, ++nr, sizeof(**records));
	}
	return nr;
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
	uint32_t own, vacant; /* entries, or their number if there is none */
	uint32_t nr_others;
};

/* An entry that is torn or damaged is vacant. One of a later release is not. */
static int search(struct directory *self, const struct device *device, const struct record *record,
		  const struct record_store *store, struct search *found)
{
	AUTO_FREE struct record *entry = xcalloc(1, sizeof(*entry));
	uuid_t id;

	*found = (struct search){ self->nr_entries, self->nr_entries, 0 };
	if (!is_labelled(device, store) || directory_read(self, device))
		return fail(-EIO, "cannot read the label and the directory of %s", device->path);
	for (uint32_t i = self->nr_entries; i--;) {
		int err = record_decode(self->data + i * RECORD_BYTES, entry, id);

		if (!err && !uuid_compare(entry->id, record->id))
			found->own = i;
		else if (!err || err == -EPROTO)
			found->nr_others++;
		else
			found->vacant = i;
	}
	return 0;
}

/* The label is written again only to repair it, or for the host that has taken it over. */
int shared_put_record(const struct device *device, const struct record *record,
		      const struct record_store *store)
{
	AUTO_DIRECTORY struct directory self = directory_open(record, store, true);
	AUTO_FREE struct label *label = xcalloc(1, sizeof(*label));
	struct search found;
	int err = search(&self, device, record, store, &found);
	uint32_t index = found.own < self.nr_entries ? found.own : found.vacant;

	if (err)
		return err;
	if (index == self.nr_entries)
		return fail(-E2BIG, "%s has room for %u volumes, and has that many", device->path,
			    self.nr_entries);
	if (!label_read(device, label) && (!label->intact || host_is_other(&label->record.host)))
		err = write_label(device, record, store);
	record_encode(record, store->id, self.data + index * RECORD_BYTES);
	return err ?: directory_write(&self, device, index, 1);
}

int shared_remove_record(const struct device *device, const struct record *record,
			 const struct record_store *store)
{
	AUTO_DIRECTORY struct directory self = directory_open(record, store, true);
	struct search found;
	int err = search(&self, device, record, store, &found);

	if (!err && found.own < self.nr_entries) {
		memset(self.data + found.own * RECORD_BYTES, 0, RECORD_BYTES);
		err = directory_write(&self, device, found.own, 1);
	}
	return err || found.nr_others ? err : label_erase(device);
}
