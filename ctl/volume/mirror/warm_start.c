// SPDX-License-Identifier: GPL-2.0
#include "meta/catalog.h"
#include "meta/saved_map.h"
#include "volume/mirror/origin.h"
#include "volume/mirror/warm.h"

struct loading {
	struct volume *volume;
	const struct unchanged *unchanged;
	uint32_t token; /* 0 once the kernel takes no more */
	uint8_t *data; /* a block */
	struct hotblk_change batch[HOTBLK_MAX_CHANGES];
	uint32_t nr;
};

/* After a reboot there is no telling, just as with a store that damages a copy while it is in use. */
static uint64_t find_unwritten_stores(const struct volume *volume)
{
	AUTO_FREE char *file = xasprintf(WARM_STORES_FILE, volume->name);
	AUTO_FREE char *path = catalog_path(file, false);
	struct evidence known[RECORD_MAX_STORES] = {};
	uint64_t stores = 0;

	file_read(path, known, sizeof(known));
	for (uint32_t i = 1; i < volume->kernel.nr_devices; i++) {
		struct evidence now = evidence_count(volume->kernel.devices[i].devno);
		bool written = false;

		for (uint32_t j = 0; now.instance && j < RECORD_MAX_STORES; j++)
			written |= known[j].instance == now.instance &&
				   known[j].written_sectors != now.written_sectors;
		stores |= written ? 0 : DEVICE_BIT(i);
	}
	return stores;
}

struct warm_start warm_judge(const struct volume *volume, enum warm_restart setting)
{
	const struct clean_stop *stop = &volume->record.clean_stop;
	bool by_stamps = setting == WARM_TRUST || volume->record.trusts_stamps;
	struct warm_start result = { *stop, .data = volume->kernel.devices[HOTBLK_ORIGIN].devno };

	/* Another host may have filled the slots of a store that is taken over, and not saved their map. */
	if (!stop->token || setting == WARM_COMPARE || volume->force & STORE_TAKE_OVER)
		return (struct warm_start){};
	if (image_kind(&volume->record)) {
		result.stop.origin = evidence_count(result.data);
		if (unchanged_find(&result.unchanged, volume, stop))
			result.stop.token = 0;
	} else {
		result.stop.origin = evidence_gather(result.data);
		result.unchanged.all = true;
		if (evidence_judge(&stop->origin, &result.stop.origin) <
		    (by_stamps ? PROOF_STAMPS : PROOF_COUNTERS))
			return (struct warm_start){};
	}
	result.stores = find_unwritten_stores(volume);
	return result;
}

static bool read_block(struct loading *self, const struct device *store,
		       const struct saved_map *map, uint32_t number, struct saved_block *block)
{
	return !device_read(store, self->data, SAVED_BLOCK_BYTES,
			    saved_block_offset(map, number)) &&
	       saved_block_decode(self->data, map, number, block);
}

/* They are the chunks whose heads say so, as far as no other volume has taken them. */
static void reclaim_chunks(struct loading *self, uint32_t device)
{
	struct volume *volume = self->volume;
	const struct kernel_device *entry = &volume->kernel.devices[device];
	int index = record_find_store(&volume->record, entry->id);
	uint32_t nr_chunks = volume->record.stores[index].nr_slots / entry->chunk_slots;
	struct saved_map map = saved_map_of(&volume->kernel, device, volume->record.id);
	AUTO_FREE struct sharers *sharers = xcalloc(1, sizeof(*sharers));
	AUTO_DEVICE struct device store = DEVICE_CLOSED;
	uint32_t chunks[HOTBLK_MAX_LISTED_CHUNKS], nr = 0;
	int err = device_open(&store, entry->devno, DEVICE_QUIET);
	struct saved_block block;

	for (uint32_t i = 0; !err && i < nr_chunks; i++) {
		if (read_block(self, &store, &map, i, &block))
			chunks[nr++] = i;
		if (nr < HOTBLK_MAX_LISTED_CHUNKS && i + 1 < nr_chunks)
			continue;
		err = netlink_lease(&volume->link, &volume->kernel, device,
				    &(struct lease_request){ entry->nr_chunks, .chunks = chunks,
							     .nr_listed = nr },
				    sharers);
		nr = 0;
	}
}

static void send_batch(struct loading *self)
{
	if (self->token && netlink_change(&self->volume->link, self->batch, self->nr))
		self->token = 0;
	for (uint32_t i = 0; i < self->nr; i++)
		self->token = self->batch[i].result == -ESTALE ? 0 : self->token;
	self->nr = 0;
}

static void load(struct loading *self, struct hotblk_copy copy)
{
	if (!unchanged_has(self->unchanged, &self->volume->kernel, &copy))
		return;
	self->batch[self->nr++] = (struct hotblk_change){ copy, .op = HOTBLK_OP_LOAD };
	if (self->nr == HOTBLK_MAX_CHANGES)
		send_batch(self);
}

static void load_list(struct loading *self, const struct device *store, const struct saved_map *map,
		      uint32_t device, uint32_t number)
{
	uint64_t offset = map->list_offset + number * map->stride_bytes, bytes;
	AUTO_FREE struct hotblk_copy *pieces = NULL;
	AUTO_FREE void *data = NULL;
	uint32_t nr = 0;

	if (!map->list_bytes || device_read(store, self->data, SAVED_BLOCK_BYTES, offset))
		return;
	bytes = saved_list_length(self->data, map);
	data = xaligned(bytes);
	if (!device_read(store, data, bytes, offset))
		nr = saved_list_decode(data, map, saved_token(map, self->token), &pieces);
	for (uint32_t i = 0; i < nr; i++)
		load(self, (struct hotblk_copy){ pieces[i].extent, pieces[i].device + device,
						 pieces[i].slot + number * map->block_slots });
}

/* A head is read again through the lease: another volume may have had the chunk in between. */
static void load_store(struct loading *self, uint32_t device)
{
	const struct kernel_volume *kernel = &self->volume->kernel;
	struct saved_map map = saved_map_of(kernel, device, self->volume->record.id);
	AUTO_DEVICE struct device store = DEVICE_CLOSED;
	struct saved_block block;

	if (device_open(&store, kernel_slots_devno(&kernel->devices[device]), DEVICE_QUIET))
		return;
	for (uint32_t i = 0; self->token && i < saved_blocks_on(&kernel->devices[device]); i++) {
		if (!read_block(self, &store, &map, i, &block) ||
		    block.token != saved_token(&map, self->token))
			continue;
		for (uint32_t slot = 0; slot < map.block_slots; slot++) {
			if (block.extents[slot] != UINT32_MAX &&
			    !(block.ranks[slot] & SAVED_UNSURE))
				load(self, (struct hotblk_copy){ block.extents[slot], device,
								 i * map.block_slots + slot });
		}
		if (map.shared || !i)
			load_list(self, &store, &map, device, i);
	}
}

/* The kernel sees each write from the activation on, and the count covers the time before that. */
void warm_load(struct volume *volume, const struct warm_start *start)
{
	AUTO_FREE struct loading *self = xcalloc(1, sizeof(*self));
	AUTO_FREE uint8_t *data = xaligned(SAVED_BLOCK_BYTES);
	dev_t devno = volume->link.volume;

	if ((!start->stop.token && !record_shares(&volume->record)) ||
	    netlink_attach(&volume->link, &volume->kernel))
		return;
	self->volume = volume;
	self->unchanged = &start->unchanged;
	self->data = data;
	if (start->stop.token && volume->kernel.takes_saved && !origin_watch(volume) &&
	    !(start->unchanged.tenure.id &&
	      netlink_set_tenure(&volume->link, &start->unchanged.tenure)) &&
	    evidence_count(start->data).written_sectors == start->stop.origin.written_sectors)
		self->token = start->stop.token;
	if (self->token && start->stop.piece_buckets)
		netlink_set_mirror(&volume->link, HOTBLK_A_PIECE_BUCKETS,
				   start->stop.piece_buckets);
	for (uint32_t i = 1; i < volume->kernel.nr_devices; i++) {
		if (volume->kernel.devices[i].chunk_slots)
			reclaim_chunks(self, i);
		if (start->stores & DEVICE_BIT(i))
			load_store(self, i);
	}
	send_batch(self);
	/* Closing the socket is what gives up the controller's post. */
	netlink_close(&volume->link);
	netlink_open(&volume->link, devno);
}
