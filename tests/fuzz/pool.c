// SPDX-License-Identifier: GPL-2.0
/*
 * Any bytes as changes to the label and the map of a small pool's stores. The checksums are put
 * right afterwards, or nothing would get past them.
 */
#include <xxhash.h>

#include "replica/protection.h"
#include "fuzz.h"
#include "meta/log_scan.h"
#include "meta/record.h"

#define NR_STORES 3
#define NR_BLOCKS 8U
#define LOG_ID 7
#define MAX_SLOTS 4096
#define CODE (2 << LOG_FIELD_BITS | 1 << 2 * LOG_FIELD_BITS)

static struct {
	uint8_t label[RECORD_BYTES];
	uint8_t logs[NR_STORES][NR_BLOCKS][LOG_BLOCK_BYTES];
} image;

static const struct record pool = {
	.id = { 1 },
	.name = "v",
	.sectors = 4096,
	.extent_sectors = 64,
	.sector_bytes = 512,
	.copies = 2,
	.nr_stores = NR_STORES,
	.stores = { { { 1 }, 4096, 32, .domain = 1 },
		    { { 2 }, 4096, 32, .domain = 2 },
		    { { 3 }, 4096, 32, .domain = 2 } },
};

static void make_image(void)
{
	struct log_head head = { LOG_ID, 1, { 5, 14, false }, LOG_FIRST_BLOCK + 1, true };
	struct log_block block = { head.state,
				   8,
				   { { 1, ENTRY_COPY, 8, 0, 0 },
				     { 2, ENTRY_UNSYNCED, 8, 4, 2 },
				     { 1, ENTRY_MEMBER, CODE | 0, 0, 3 },
				     { 1, ENTRY_SUM, 0, 0, 1 },
				     { 2, ENTRY_MEMBER, CODE | 1, 11, 3 },
				     { 2, ENTRY_SUM, 0, 11, 2 },
				     { 3, ENTRY_MEMBER, CODE | 2, 5, 3 },
				     { 3, ENTRY_SUM, 0, 5, 3 } } };
	struct log_members members = {};

	memset(&image, 0, sizeof(image));
	record_encode(&pool, pool.stores[0].id, image.label);
	record_geometry(&pool, &members.geometry);
	for (uint32_t i = 0; i < NR_STORES; i++) {
		log_encode_head(&head, pool.id, image.logs[i][0]);
		log_encode_members(&members, LOG_ID, image.logs[i][LOG_MEMBERS_BLOCK]);
		for (uint32_t number = LOG_FIRST_BLOCK; number < LOG_FIRST_BLOCK + 3; number++) {
			block.state.generation = number + 3;
			block.nr_entries = number == LOG_FIRST_BLOCK + 2 ? 8 : 2;
			log_encode_block(&block, LOG_ID, number, image.logs[i][number]);
		}
	}
}

static void put_sum(uint8_t *at, size_t bytes, uint64_t seed)
{
	uint64_t sum = XXH3_64bits_withSeed(at + sizeof(sum), bytes - sizeof(sum), seed);

	memcpy(at, &sum, sizeof(sum));
}

/* Four bytes make a change: which block, where in it, and the new byte. */
static void spoil_image(const uint8_t *data, size_t bytes)
{
	for (; bytes >= 4; data += 4, bytes -= 4) {
		size_t at = data[0] % (sizeof(image) / LOG_BLOCK_BYTES) * LOG_BLOCK_BYTES;

		((uint8_t *)&image)[at + (data[1] | (data[2] > 240 ? data[2] % 16 : 0) << 8)] =
			data[3];
	}
	put_sum(image.label + 8, RECORD_BYTES - 8, 0);
	for (uint32_t i = 0; i < NR_STORES; i++) {
		put_sum(image.logs[i][0], SECTOR_BYTES, XXH3_64bits(pool.id, sizeof(uuid_t)));
		for (uint32_t number = 1; number < NR_BLOCKS; number++) {
			if (image.logs[i][number][8] | image.logs[i][number][9])
				put_sum(image.logs[i][number], LOG_BLOCK_BYTES, LOG_ID + number);
		}
	}
}

static int read_image(void *context, uint32_t device, void *data, size_t bytes, uint64_t offset)
{
	offset -= LOG_AREA_OFFSET;
	memset(data, 0, bytes);
	if (device <= NR_STORES && offset < sizeof(image.logs[0]))
		memcpy(data, (uint8_t *)image.logs[device - 1] + offset,
		       MIN(bytes, sizeof(image.logs[0]) - offset));
	return 0;
}

/* What is loaded must be fit for the kernel. */
static void check_table(const struct table *table, uint64_t usable)
{
	struct protection_counts census;

	for (uint32_t slot = 0; slot < table->map.nr_slots; slot++) {
		if (table->map.slots[slot].state == SLOT_LIVE &&
		    (table_extent(table, slot) >= geometry_nr_extents(table->geometry) ||
		     map_count(&table->map, table_extent(table, slot)) > HOTBLK_MAX_COPIES))
			abort();
	}
	protection_count(table, usable, 0, &census);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t bytes)
{
	AUTO_FREE struct log_scan *logs = xcalloc(1, sizeof(*logs));
	CLEANUP(table_destroy) struct table table = {};
	struct record record;
	struct geometry geometry;
	uuid_t id;

	make_image();
	spoil_image(data, bytes);
	if (record_decode(image.label, &record, id) || !record.copies)
		return 0;
	record_geometry(&record, &geometry);
	logs->geometry = &geometry;
	logs->read = read_image;
	logs->online = geometry_all(&geometry) & ~(bytes % 4 ? DEVICE_BIT(bytes % 4) : 0);
	if (log_scan_read(logs) || log_least_room(&geometry) > MAX_SLOTS / 100 + 66)
		return 0;
	log_scan_has_quorum(logs);
	table_init(&table, &geometry);
	if (!log_scan_load(logs, log_scan_usable(logs), &table))
		check_table(&table, log_scan_usable(logs));
	return 0;
}
