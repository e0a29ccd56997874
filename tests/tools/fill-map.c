// SPDX-License-Identifier: GPL-2.0
/*
 * Usage: fill-map NAME
 * Gives each extent of a stopped pool, whose size is a power of two, a copy on each store, in
 * scattered slots. Nothing is copied, so that is right only while the stores hold only zeros.
 */
#include "util/log.h"
#include "volume/pool/assembly.h"

#define SCATTER 0x9e3779b1U

int main(int argc, char **argv)
{
	static struct volume volume;
	AUTO_ASSEMBLY struct assembly assembly = ASSEMBLY_OF(&volume.record);
	const struct geometry *geometry = &assembly.pool.geometry;
	AUTO_FREE uint8_t *log = NULL;
	struct log_head head = { .log_id = 1, .nr_blocks = LOG_FIRST_BLOCK };
	struct log_block block = {};
	uint32_t nr_extents;
	int err = 0;

	if (argc != 2)
		return fail(EXIT_FAILURE, "usage: fill-map NAME");
	if (volume_open(&volume, argv[1], VOLUME_LOCKED) ||
	    assembly_find(&assembly, &volume, DEVICE_WRITE, (const char *[]){ NULL }, 0))
		return EXIT_FAILURE;
	nr_extents = geometry_nr_extents(geometry);
	head.state = block.state = (struct log_state){ assembly.logs.seen + GENERATION_LEAP,
						       geometry_all(geometry), true };
	log = xaligned(log_least_room(geometry) * LOG_BLOCK_BYTES);
	for_each_device(device, geometry_all(geometry)) {
		for (uint32_t slot = 0; slot < nr_extents; slot++) {
			block.entries[block.nr_entries++] = (struct log_entry){
				device, ENTRY_COPY, 1, slot, slot * SCATTER % nr_extents
			};
			if (block.nr_entries < LOG_BLOCK_ENTRIES && slot + 1 < nr_extents)
				continue;
			log_encode_block(&block, head.log_id, head.nr_blocks,
					 log + head.nr_blocks * LOG_BLOCK_BYTES);
			head.nr_blocks++;
			block.nr_entries = 0;
		}
	}
	log_encode_head(&head, geometry->id, log);
	log_encode_members(&(struct log_members){ .geometry = *geometry }, head.log_id,
			   log + LOG_BLOCK_BYTES);
	for_each_device(device, geometry_all(geometry)) {
		for (uint32_t i = 0; !err && i < head.nr_blocks; i += 64)
			err = device_write(&assembly.pool.devices[device],
					   log + i * LOG_BLOCK_BYTES,
					   MIN(64, head.nr_blocks - i) * LOG_BLOCK_BYTES,
					   log_offset(&geometry->stores[device], 0, i));
	}
	return err ? fail(EXIT_FAILURE, "cannot write the map: %s", strerror(-err)) : EXIT_SUCCESS;
}
