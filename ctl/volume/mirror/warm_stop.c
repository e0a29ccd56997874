// SPDX-License-Identifier: GPL-2.0
#include <sys/random.h>

#include "meta/catalog.h"
#include "meta/saved_map.h"
#include "replica/parts.h"
#include "volume/mirror/attach.h"
#include "volume/mirror/warm.h"

struct saving {
	struct volume *volume;
	struct copy_list copies, pieces; /* both by store, and then by slot */
	size_t next_copy, next_piece;
	struct clean_stop stop;
	uint64_t tenure_id; /* from before the dump */
};

static int by_place(const void *left, const void *right)
{
	const struct hotblk_copy *a = left, *b = right;

	return COMPARE(HOTBLK_COPY_DEVICE(a->device), HOTBLK_COPY_DEVICE(b->device)) ?:
		       COMPARE(a->slot, b->slot);
}

/* Steps over those before @first. Returns how many follow that are before @end. */
static size_t take_range(const struct copy_list *list, size_t *next, uint32_t device,
			 uint32_t first, uint32_t end)
{
	size_t nr = 0;

	while (*next < list->nr &&
	       by_place(&list->list[*next], &(struct hotblk_copy){ 0, device, first }) < 0)
		++*next;
	while (*next + nr < list->nr &&
	       by_place(&list->list[*next + nr], &(struct hotblk_copy){ 0, device, end }) < 0)
		nr++;
	return nr;
}

/* It keeps the ranks, and as mere hints the entries that the kernel does not have. */
static int save_block(struct saving *self, const struct device *store, const struct saved_map *map,
		      uint32_t device, uint32_t number)
{
	uint32_t first = number * map->block_slots;
	size_t nr = take_range(&self->copies, &self->next_copy, device, first,
			       first + map->block_slots);
	AUTO_FREE void *data = xaligned(SAVED_BLOCK_BYTES);
	struct saved_block block;

	if (device_read(store, data, SAVED_BLOCK_BYTES, saved_block_offset(map, number)) ||
	    !saved_block_decode(data, map, number, &block))
		saved_block_clear(&block);
	block.token = saved_token(map, self->stop.token);
	for (uint32_t i = 0; i < SAVED_BLOCK_SLOTS; i++)
		block.ranks[i] |= block.extents[i] == UINT32_MAX ? 0 : SAVED_UNSURE;
	for (size_t i = self->next_copy; i < self->next_copy + nr; i++) {
		block.extents[self->copies.list[i].slot - first] = self->copies.list[i].extent;
		block.ranks[self->copies.list[i].slot - first] &= ~SAVED_UNSURE;
	}
	saved_block_encode(&block, map, number, data);
	return device_write(store, data, SAVED_BLOCK_BYTES, saved_block_offset(map, number));
}

static int save_list(struct saving *self, const struct device *store, const struct saved_map *map,
		     uint32_t device, uint32_t number)
{
	uint32_t first = number * map->block_slots;
	size_t nr = take_range(&self->pieces, &self->next_piece, device, first,
			       map->shared ? first + map->block_slots : UINT32_MAX);
	AUTO_FREE struct hotblk_copy *pieces = xcalloc(nr, sizeof(*pieces));
	AUTO_FREE void *data = xaligned(saved_list_bytes(nr));

	if (!nr || !map->list_bytes)
		return 0;
	for (size_t i = 0; i < nr; i++) {
		pieces[i] = self->pieces.list[self->next_piece + i];
		pieces[i].device -= device;
		pieces[i].slot -= first;
	}
	return device_write(store, data,
			    saved_list_encode(pieces, nr, map, saved_token(map, self->stop.token),
					      data),
			    map->list_offset + number * map->stride_bytes);
}

/* The first flush makes the copies durable, which a local store's have not had to be. */
static int save_store(struct saving *self, uint32_t device)
{
	const struct kernel_volume *kernel = &self->volume->kernel;
	const struct kernel_device *entry = &kernel->devices[device];
	struct saved_map map = saved_map_of(kernel, device, self->volume->record.id);
	AUTO_DEVICE struct device store = DEVICE_CLOSED, layer = DEVICE_CLOSED;
	int err = device_open(&store, entry->devno, DEVICE_QUIET | DEVICE_WRITE);

	if (!err && label_count_overwritten(&store, entry->id))
		return -EIO;
	err = err   ?:
		      device_open(&layer, entry->layer_devno ?: entry->devno,
				  DEVICE_QUIET | DEVICE_WRITE);
	err = err ?: device_flush(&layer);
	for (uint32_t i = 0; !err && i < saved_blocks_on(entry); i++) {
		err = save_block(self, map.shared ? &layer : &store, &map, device, i);
		if (!err && (map.shared || !i))
			err = save_list(self, map.shared ? &layer : &store, &map, device, i);
		err = err == -ENOSPC ? 0 : err; /* another volume has taken the chunk */
	}
	return err ?: device_flush(&store);
}

/* The count comes before the dump, so that it shows each write that could have dropped a copy since. */
static bool save(struct saving *self, dev_t data)
{
	struct volume *volume = self->volume;
	AUTO_DEVICE struct device origin = DEVICE_CLOSED;
	bool any = false;

	self->stop.origin = evidence_count(data);
	self->tenure_id = volume->kernel.tenure.id;
	if (!volume->has_record || !volume->kernel.takes_saved || volume->kernel.read_only ||
	    (volume_device_uri(volume, HOTBLK_ORIGIN) && !image_kind(&volume->record)) ||
	    getrandom(&self->stop.token, sizeof(self->stop.token), 0) < 0 ||
	    volume_fail_hung_stores(volume, DEVICE_TIMEOUT_NS) ||
	    copy_list_read(&self->copies, volume) || copy_list_read_pieces(&self->pieces, volume) ||
	    volume->kernel.controller_pid || !(self->copies.nr + self->pieces.nr) ||
	    !device_responds(data) || device_open(&origin, data, DEVICE_QUIET) ||
	    device_flush(&origin))
		return false;
	self->stop.piece_buckets = volume->kernel.piece_buckets;
	if (self->copies.nr)
		qsort(self->copies.list, self->copies.nr, sizeof(*self->copies.list), by_place);
	if (self->pieces.nr)
		qsort(self->pieces.list, self->pieces.nr, sizeof(*self->pieces.list), by_place);
	for (uint32_t i = 1; i < volume->kernel.nr_devices; i++) {
		if (volume->kernel.devices[i].state < HOTBLK_STATE_FAILED)
			any |= !save_store(self, i);
	}
	return any && !volume_refresh(volume) && !volume->kernel.nr_bypasses;
}

/* A networked store has been let go of by now, so only the catalog speaks for it. */
static void commit(struct volume *volume, const struct clean_stop *stop)
{
	AUTO_FREE char *file = xasprintf(WARM_STORES_FILE, volume->name);
	struct evidence stores[RECORD_MAX_STORES] = {};
	struct record *record = &volume->record;

	record_set_clean_stop(record, stop);
	record_advance(record);
	if (catalog_save(record, volume->transient))
		return;
	for (uint32_t i = 0; i < record->nr_stores; i++) {
		const struct kernel_device *entry =
			&volume->kernel
				 .devices[kernel_find_store(&volume->kernel, record->stores[i].id)];
		AUTO_DEVICE struct device store = DEVICE_CLOSED;

		if (!entry->nr_slots || entry->state >= HOTBLK_STATE_FAILED ||
		    is_uri(record->stores[i].path) ||
		    device_open(&store, entry->devno, DEVICE_QUIET | DEVICE_WRITE) ||
		    label_count_overwritten(&store, entry->id))
			continue;
		store_write_label(&store, record, &record->stores[i]);
		if (!entry->chunk_slots)
			stores[i] = evidence_count(entry->devno);
	}
	catalog_write(file, stores, sizeof(stores));
}

/* The volume is inactive, and its origin still connected. */
static bool gather(struct saving *self, dev_t data)
{
	uint64_t written_sectors = self->stop.origin.written_sectors;
	struct volume *volume = self->volume;
	AUTO_CEPH struct ceph ceph = {};

	if (!image_kind(&volume->record)) {
		self->stop.origin = evidence_gather(data);
		return self->stop.origin.written_sectors == written_sectors;
	}
	if (image_open(volume, &ceph) || unchanged_save(volume, &ceph, self->tenure_id,
							&self->copies, &self->pieces, &self->stop))
		return false;
	image_share_heat(volume, &ceph);
	return evidence_count(data).written_sectors == written_sectors;
}

int warm_stop(struct volume *volume)
{
	dev_t data = volume->kernel.attached ? volume->link.volume :
					       volume->kernel.devices[HOTBLK_ORIGIN].devno;
	struct saving self = { .volume = volume };
	bool saved = save(&self, data);
	int err = volume_deactivate_connected(volume);

	saved = saved && !err && gather(&self, data);
	copy_list_free(&self.copies);
	copy_list_free(&self.pieces);
	connections_close(&volume->connections);
	if (!saved)
		return err;
	volume_unlock_owner(volume);
	commit(volume, &self.stop);
	return 0;
}
