// SPDX-License-Identifier: GPL-2.0
#include "daemon/saver.h"
#include "meta/saved_map.h"
#include "util/log.h"
#include "volume/store.h"

#define BUFFER_BLOCKS 64U

static uint32_t nr_blocks(const struct saver *saver, uint32_t device)
{
	return saved_map_blocks(saver->kernel->devices[device].nr_slots);
}

static uint32_t saved_extent(const struct slot *slot)
{
	return slot->state == SLOT_LIVE || slot->state == SLOT_SAVED ? slot->extent : NO_EXTENT;
}

/* Only the label vouches that the room before the slots is ours. */
static bool labelled(const struct saver *saver, uint32_t device)
{
	const struct kernel_device *store = &saver->kernel->devices[device];
	AUTO_FREE struct label *label = xcalloc(1, sizeof(*label));

	return saver->devices[device].fd >= 0 && !label_read(&saver->devices[device], label) &&
	       !uuid_compare(label->store_id, store->id) &&
	       SAVED_MAP_OFFSET + nr_blocks(saver, device) * SAVED_BLOCK_BYTES <=
		       store->start_sector * SECTOR_BYTES;
}

/* Returns true if the block differs from the map afterwards. */
static bool load_block(struct saver *saver, uint32_t device, uint32_t number, const void *data)
{
	const struct map *map = saver->planner->map;
	uint32_t first = number * SAVED_BLOCK_SLOTS;
	struct saved_block block;
	bool valid = data &&
		     saved_block_decode(data, saver->kernel->devices[device].id, number, &block);
	bool differs = false;

	for (uint32_t i = 0; i < SAVED_BLOCK_SLOTS && first + i < map->stores[device].nr_slots;
	     i++) {
		uint32_t slot = map_slot(map, device, first + i);
		uint32_t extent = valid ? block.extents[i] : NO_EXTENT;

		if (extent != NO_EXTENT)
			planner_add_saved(saver->planner, slot, extent, block.ranks[i]);
		differs |= saved_extent(&map->slots[slot]) != extent;
	}
	return differs;
}

static void load_store(struct saver *saver, uint32_t device)
{
	uint32_t total = nr_blocks(saver, device);
	bool *dirty = xcalloc(total, sizeof(*dirty));

	for (uint32_t first = 0; first < total; first += BUFFER_BLOCKS) {
		uint32_t nr = MIN(total - first, BUFFER_BLOCKS);
		int err = device_read(&saver->devices[device], saver->buffer,
				      nr * SAVED_BLOCK_BYTES,
				      SAVED_MAP_OFFSET + first * SAVED_BLOCK_BYTES);

		for (uint32_t i = 0; i < nr; i++)
			dirty[first + i] = load_block(saver, device, first + i,
						      err ? NULL :
							    saver->buffer + i * SAVED_BLOCK_BYTES);
	}
	saver->dirty[device] = dirty;
	if (saver->kernel->read_only)
		saver_forget_store(saver, device);
}

void saver_load(struct saver *saver)
{
	saver->buffer = xaligned(BUFFER_BLOCKS * SAVED_BLOCK_BYTES);
	for (uint32_t device = 1; device < saver->kernel->nr_devices; device++) {
		if (labelled(saver, device))
			load_store(saver, device);
	}
}

void saver_forget_store(struct saver *saver, uint32_t device)
{
	free(saver->dirty[device]);
	saver->dirty[device] = NULL;
}

void saver_destroy(struct saver *saver)
{
	for (uint32_t device = 0; device < HOTBLK_MAX_DEVICES; device++)
		saver_forget_store(saver, device);
	free(saver->buffer);
}

void saver_touch(struct saver *saver, uint32_t slot)
{
	const struct map *map = saver->planner->map;
	bool *dirty = saver->dirty[map->slots[slot].device];

	if (dirty)
		dirty[map_store_slot(map, slot) / SAVED_BLOCK_SLOTS] = true;
}

static void encode_block(struct saver *saver, void *data)
{
	const struct map *map = saver->planner->map;
	uint32_t first = saver->block * SAVED_BLOCK_SLOTS;
	struct saved_block block;

	for (uint32_t i = 0; i < SAVED_BLOCK_SLOTS; i++) {
		uint32_t extent = NO_EXTENT;

		if (first + i < map->stores[saver->device].nr_slots)
			extent = saved_extent(&map->slots[map_slot(map, saver->device, first + i)]);
		block.extents[i] = extent;
		block.ranks[i] = extent == NO_EXTENT ? 0 : planner_rank(saver->planner, extent);
	}
	saved_block_encode(&block, saver->kernel->devices[saver->device].id, saver->block, data);
}

static bool at_dirty_block(const struct saver *saver)
{
	return saver->dirty[saver->device] && saver->block < nr_blocks(saver, saver->device) &&
	       saver->dirty[saver->device][saver->block];
}

static void write_next(struct loop_transfer *transfer, int err)
{
	struct saver *saver = container_of(transfer, struct saver, transfer);
	uint32_t nr = 0;

	if (err) {
		log_warning("cannot save the map on %s: %s; its next start may be cold",
			    saver->devices[saver->device].path, strerror(-err));
		/* The next round writes all of it again. */
		if (saver->dirty[saver->device])
			memset(saver->dirty[saver->device], true, nr_blocks(saver, saver->device));
		saver->block = nr_blocks(saver, saver->device);
		saver->failed = true;
	}
	while (saver->device < saver->kernel->nr_devices && !at_dirty_block(saver)) {
		if (++saver->block >= nr_blocks(saver, saver->device)) {
			saver->device++;
			saver->block = 0;
		}
	}
	saver->busy = saver->device < saver->kernel->nr_devices;
	if (!saver->busy && !saver->failed)
		saver->saved_round = saver->begun_round;
	if (!saver->busy)
		return;

	*transfer = (struct loop_transfer){
		.done = write_next,
		.fd = saver->devices[saver->device].fd,
		.write = true,
		.may_block = device_may_block(&saver->devices[saver->device]),
		.data = saver->buffer,
		.offset = SAVED_MAP_OFFSET + saver->block * SAVED_BLOCK_BYTES,
	};
	for (; nr < BUFFER_BLOCKS && at_dirty_block(saver); nr++, saver->block++) {
		encode_block(saver, saver->buffer + nr * SAVED_BLOCK_BYTES);
		saver->dirty[saver->device][saver->block] = false;
	}
	transfer->bytes = nr * SAVED_BLOCK_BYTES;
	loop_transfer(saver->loop, transfer);
}

void saver_start(struct saver *saver)
{
	if (saver->busy)
		return;
	saver->begun_round++;
	saver->failed = false;
	saver->device = 0;
	saver->block = 0;
	write_next(&saver->transfer, 0);
}

int saver_finish(struct saver *saver)
{
	int err = 0;

	for (uint32_t device = 1; device < saver->kernel->nr_devices; device++) {
		if (saver->dirty[device])
			memset(saver->dirty[device], true, nr_blocks(saver, device));
	}
	saver_start(saver);
	while (!err && saver->busy && saver->loop->nr_transfers)
		err = loop_turn(saver->loop);
	return err;
}
