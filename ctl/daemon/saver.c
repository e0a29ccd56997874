// SPDX-License-Identifier: GPL-2.0
#include "daemon/saver.h"
#include "util/log.h"
#include "volume/store.h"

#define BUFFER_BLOCKS 64U

/* The blocks of a shared store are not side by side. */
static uint32_t run_blocks(const struct saver *saver, uint32_t device)
{
	return saver->maps[device].shared ? 1 : BUFFER_BLOCKS;
}

static struct device map_device(const struct saver *saver, uint32_t device)
{
	const struct device *store = &saver->devices[device];

	return (struct device){ .fd = saver->maps[device].shared ? store->layer_fd : store->fd };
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
	       saved_block_offset(&saver->maps[device], saved_blocks_on(store)) <=
		       store->start_sector * SECTOR_BYTES;
}

static void load_block(struct saver *saver, uint32_t device, uint32_t number, const void *data)
{
	const struct saved_map *saved = &saver->maps[device];
	const struct map *map = saver->planner->map;
	uint32_t first = number * saved->block_slots;
	struct saved_block block;

	if (!data || !saved_block_decode(data, saved, number, &block)) {
		saved_block_clear(&block);
		if (saved->shared)
			saver->nr_blocks[device] = MIN(saver->nr_blocks[device], number);
	}
	for (uint32_t i = 0; i < saved->block_slots && first + i < map->stores[device].nr_slots;
	     i++) {
		uint32_t slot = map_slot(map, device, first + i);

		if (block.extents[i] != NO_EXTENT)
			planner_add_saved(saver->planner, slot, block.extents[i],
					  block.ranks[i] & ~SAVED_UNSURE);
		saver->dirty[device][number] |= saved_extent(&map->slots[slot]) != block.extents[i];
	}
	saver->touched |= saver->dirty[device][number];
}

static void load_store(struct saver *saver, uint32_t device)
{
	const struct kernel_device *store = &saver->kernel->devices[device];
	uint32_t total = saved_blocks_on(store), run = run_blocks(saver, device);
	struct device source = map_device(saver, device);

	saver->dirty[device] = xcalloc(howmany(store->nr_slots, saver->maps[device].block_slots),
				       sizeof(bool));
	saver->nr_blocks[device] = total;
	for (uint32_t first = 0; first < total; first += run) {
		uint32_t nr = MIN(total - first, run);
		int err = device_read(&source, saver->buffer, nr * SAVED_BLOCK_BYTES,
				      saved_block_offset(&saver->maps[device], first));

		for (uint32_t i = 0; i < nr; i++)
			load_block(saver, device, first + i,
				   err ? NULL : saver->buffer + i * SAVED_BLOCK_BYTES);
	}
	if (saver->kernel->read_only)
		saver_forget_store(saver, device);
}

void saver_load(struct saver *saver)
{
	uint32_t most = 1;

	for (uint32_t device = 1; device < saver->kernel->nr_devices; device++) {
		saver->maps[device] = saved_map_of(saver->kernel, device, saver->volume_id);
		most = MAX(most, MIN(run_blocks(saver, device),
				     saved_blocks_on(&saver->kernel->devices[device])));
	}
	saver->buffer = xaligned(most * SAVED_BLOCK_BYTES);
	for (uint32_t device = 1; device < saver->kernel->nr_devices; device++) {
		if (labelled(saver, device))
			load_store(saver, device);
	}
}

void saver_limit_store(struct saver *saver, uint32_t device, uint32_t nr_blocks)
{
	saver->nr_blocks[device] = nr_blocks;
}

bool saver_is_current(const struct saver *saver)
{
	return !saver->busy && !saver->touched;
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
	uint32_t device = map->slots[slot].device;

	if (saver->dirty[device])
		saver->dirty[device][map_store_slot(map, slot) / saver->maps[device].block_slots] =
			true;
	saver->touched = true;
}

static void encode_block(struct saver *saver, void *data)
{
	const struct map *map = saver->planner->map;
	const struct saved_map *saved = &saver->maps[saver->device];
	uint32_t first = saver->block * saved->block_slots;
	struct saved_block block;

	saved_block_clear(&block);
	for (uint32_t i = 0;
	     i < saved->block_slots && first + i < map->stores[saver->device].nr_slots; i++) {
		block.extents[i] =
			saved_extent(&map->slots[map_slot(map, saver->device, first + i)]);
		if (block.extents[i] != NO_EXTENT)
			block.ranks[i] = planner_rank(saver->planner, block.extents[i]);
	}
	saved_block_encode(&block, saved, saver->block, data);
}

static bool at_dirty_block(const struct saver *saver)
{
	return saver->dirty[saver->device] && saver->block < saver->nr_blocks[saver->device] &&
	       saver->dirty[saver->device][saver->block];
}

static void write_next(struct loop_transfer *transfer, int err)
{
	struct saver *saver = container_of(transfer, struct saver, transfer);
	uint32_t nr = 0;

	/* ENOSPC means that another volume has taken the chunk. */
	if (err && !(err == -ENOSPC && saver->maps[saver->device].shared)) {
		log_warning("cannot save the map on %s: %s; its next start may be cold",
			    saver->devices[saver->device].path, strerror(-err));
		/* The next round writes all of it again. */
		if (saver->dirty[saver->device])
			memset(saver->dirty[saver->device], true, saver->nr_blocks[saver->device]);
		saver->block = saver->nr_blocks[saver->device];
		saver->failed = saver->touched = true;
	}
	while (saver->device < saver->kernel->nr_devices && !at_dirty_block(saver)) {
		if (++saver->block >= saver->nr_blocks[saver->device]) {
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
		.fd = map_device(saver, saver->device).fd,
		.write = true,
		.may_block = device_may_block(&saver->devices[saver->device]),
		.data = saver->buffer,
		.offset = saved_block_offset(&saver->maps[saver->device], saver->block),
	};
	for (; nr < run_blocks(saver, saver->device) && at_dirty_block(saver);
	     nr++, saver->block++) {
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
	saver->failed = saver->touched = false;
	saver->device = 0;
	saver->block = 0;
	write_next(&saver->transfer, 0);
}

int saver_finish(struct saver *saver)
{
	int err = 0;

	for (uint32_t device = 1; device < saver->kernel->nr_devices; device++) {
		if (saver->dirty[device])
			memset(saver->dirty[device], true, saver->nr_blocks[device]);
	}
	saver_start(saver);
	while (!err && saver->busy && saver->loop->nr_transfers)
		err = loop_turn(saver->loop);
	return err;
}
