// SPDX-License-Identifier: GPL-2.0
#include <sys/sysmacros.h>

#include "kernel/integrity.h"
#include "kernel/layer.h"

#define TAG_BYTES 4 /* of CRC-32C */
#define BITMAP_SECTORS 512
#define HEAD_BYTES MIB /* for the superblock and the bitmap */

uint64_t integrity_tag_bytes(uint64_t data_bytes, uint32_t block_bytes)
{
	return HEAD_BYTES + roundup(data_bytes / block_bytes * TAG_BYTES, MIB);
}

static int make_part(const char *volume, dev_t store, const char *role, uint64_t start_sector,
		     uint64_t sectors, dev_t *devno)
{
	AUTO_TABLE struct mapper_table table = {};

	mapper_table_add(&table, sectors, "linear", "%u:%u %" PRIu64, major(store), minor(store),
			 start_sector);
	return layer_create(volume, store, role, &table, devno);
}

/*
 * In bitmap mode data is written once and in place, and the tags of what was being written are
 * computed again after a crash. The data is a device of its own, as dm-integrity covers all of one.
 */
int integrity_open(const char *name, dev_t store, uint64_t data_sectors, uint32_t block_bytes,
		   dev_t *checked)
{
	uint64_t tag_sectors = integrity_tag_bytes(data_sectors * SECTOR_BYTES, block_bytes) /
			       SECTOR_BYTES;
	AUTO_FREE char *top = xasprintf("+%u.%u-checked", major(store), minor(store));
	AUTO_TABLE struct mapper_table table = {};
	dev_t data = 0, tags = 0;
	int err = layer_await_gone(name, top);

	err = err ?: make_part(name, store, "data", 0, data_sectors, &data);
	err = err ?: make_part(name, store, "tags", data_sectors, tag_sectors, &tags);
	mapper_table_add(&table, data_sectors, "integrity",
			 "%u:%u 0 %u B 4 meta_device:%u:%u internal_hash:crc32c block_size:%u "
			 "journal_sectors:%u",
			 major(data), minor(data), TAG_BYTES, major(tags), minor(tags), block_bytes,
			 BITMAP_SECTORS);
	return err ?: layer_create(name, store, "checked", &table, checked);
}
