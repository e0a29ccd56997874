// SPDX-License-Identifier: GPL-2.0
#include <xxhash.h>

#include "meta/log_format.h"
#include "util/codec.h"

#define MAGIC "HOTBLKMP"
#define MAGIC_BYTES 8
#define VERSION 3
#define UNTRACKED_VERSION 2 /* 1 had no stripes */
#define CHECKSUM_BYTES sizeof(uint64_t)
#define FLAG_CLEAN 1

#define MIN_COMMITS 64 /* between two snapshots */
#define SHARE_OF_STORE 128 /* for both logs, so that the pool can grow */
#define LEAST_GROWTH 4

static uint64_t checksum(const void *data, size_t bytes, uint64_t seed)
{
	return XXH3_64bits_withSeed((const uint8_t *)data + CHECKSUM_BYTES, bytes - CHECKSUM_BYTES,
				    seed);
}

static struct codec begin_encoding(void *data)
{
	memset(data, 0, LOG_BLOCK_BYTES);
	return (struct codec){ (uint8_t *)data + CHECKSUM_BYTES, .encoding = true, .valid = true };
}

static void seal(void *data, size_t bytes, uint64_t seed)
{
	code_u64(&(struct codec){ data, .encoding = true },
		 &(uint64_t){ checksum(data, bytes, seed) });
}

static struct codec begin_decoding(const void *data, size_t bytes, uint64_t seed)
{
	struct codec codec = { .at = (uint8_t *)data };
	uint64_t sum = 0;

	code_u64(&codec, &sum);
	codec.valid = sum == checksum(data, bytes, seed);
	return codec;
}

static void code_state(struct codec *codec, struct log_state *state)
{
	uint32_t flags = state->clean ? FLAG_CLEAN : 0;

	code_u64(codec, &state->generation);
	code_u64(codec, &state->members);
	code_u32(codec, &flags);
	state->clean = flags & FLAG_CLEAN;
	codec->valid &= state->generation <= INT64_MAX;
}

static uint32_t code_head(struct codec *codec, struct log_head *head)
{
	char magic[] = MAGIC;
	uint32_t version = head->tracked ? VERSION : UNTRACKED_VERSION;

	code_bytes(codec, magic, MAGIC_BYTES);
	code_u32(codec, &version);
	codec->valid &= !strcmp(magic, MAGIC);
	if (!version || version > VERSION)
		return version;
	head->tracked = version == VERSION;
	code_u32(codec, &head->nr_blocks);
	code_u64(codec, &head->log_id);
	code_u64(codec, &head->activation);
	code_state(codec, &head->state);
	codec->valid &= !head->nr_blocks || head->nr_blocks >= LOG_FIRST_BLOCK;
	return version;
}

void log_encode_head(const struct log_head *head, const uuid_t pool_id, void *data)
{
	struct codec codec = begin_encoding(data);
	struct log_head copy = *head;

	code_head(&codec, &copy);
	seal(data, SECTOR_BYTES, XXH3_64bits(pool_id, sizeof(uuid_t)));
}

int log_decode_head(const void *data, const uuid_t pool_id, struct log_head *head)
{
	struct codec codec = begin_decoding(data, SECTOR_BYTES,
					    XXH3_64bits(pool_id, sizeof(uuid_t)));
	uint32_t version;

	*head = (struct log_head){};
	version = code_head(&codec, head);
	if (!codec.valid)
		return -ENODATA;
	return version && version <= VERSION ? 0 : -EPROTO;
}

static void code_members(struct codec *codec, struct log_members *members)
{
	struct geometry *geometry = &members->geometry;
	uint64_t nr_slots = 0;

	code_u64(codec, &geometry->sectors);
	code_u32(codec, &geometry->extent_sectors);
	code_u32(codec, &geometry->copies);
	code_u32(codec, &geometry->nr_devices);
	codec->valid &= geometry->nr_devices > 1 && geometry->nr_devices <= HOTBLK_MAX_DEVICES &&
			geometry->sectors <=
				(uint64_t)HOTBLK_MAX_EXTENTS * geometry->extent_sectors;
	for (uint32_t i = 1; codec->valid && i < geometry->nr_devices; i++) {
		struct geometry_store *store = &geometry->stores[i];

		code_bytes(codec, store->id, sizeof(uuid_t));
		code_u64(codec, &store->start_sector);
		code_u32(codec, &store->nr_slots);
		code_u32(codec, &store->domain);
		code_u64(codec, &members->last_generation[i]);
		nr_slots += store->nr_slots;
		codec->valid &= store->nr_slots && nr_slots <= HOTBLK_MAX_SLOTS;
	}
	code_u64(codec, &members->agreed);
}

void log_encode_members(const struct log_members *members, uint64_t log_id, void *data)
{
	struct codec codec = begin_encoding(data);
	struct log_members copy = *members;

	code_members(&codec, &copy);
	seal(data, LOG_BLOCK_BYTES, log_id + LOG_MEMBERS_BLOCK);
}

bool log_decode_members(const void *data, uint64_t log_id, struct log_members *members)
{
	struct codec codec = begin_decoding(data, LOG_BLOCK_BYTES, log_id + LOG_MEMBERS_BLOCK);

	memset(members, 0, sizeof(*members));
	code_members(&codec, members);
	members->agreed &= codec.valid ? geometry_all(&members->geometry) : 0;
	return codec.valid;
}

_Static_assert(sizeof(struct log_entry) == 12, "an entry is stored as it lies in memory");

static void swap_entries(struct log_block *block)
{
	for (uint32_t i = 0; htole16(1) != 1 && i < block->nr_entries; i++) {
		block->entries[i].nr = htole16(block->entries[i].nr);
		block->entries[i].slot = htole32(block->entries[i].slot);
		block->entries[i].extent = htole32(block->entries[i].extent);
	}
}

static void code_block(struct codec *codec, struct log_block *block)
{
	code_state(codec, &block->state);
	code_u32(codec, &block->nr_entries);
	codec->valid &= block->nr_entries <= LOG_BLOCK_ENTRIES;
	if (!codec->valid)
		return;
	swap_entries(block);
	code_bytes(codec, block->entries, block->nr_entries * sizeof(*block->entries));
	swap_entries(block);
}

void log_encode_block(const struct log_block *block, uint64_t log_id, uint32_t number, void *data)
{
	struct codec codec = begin_encoding(data);
	struct log_block copy = *block;

	code_block(&codec, &copy);
	seal(data, LOG_BLOCK_BYTES, log_id + number);
}

bool log_decode_block(const void *data, uint64_t log_id, uint32_t number, struct log_block *block)
{
	struct codec codec = begin_decoding(data, LOG_BLOCK_BYTES, log_id + number);

	memset(block, 0, sizeof(*block));
	code_block(&codec, block);
	return codec.valid;
}

static uint64_t blocks_for(uint64_t nr_slots)
{
	return LOG_FIRST_BLOCK + howmany(nr_slots, LOG_BLOCK_ENTRIES / LOG_SLOT_ENTRIES) +
	       MIN_COMMITS;
}

uint64_t log_plan_area(uint64_t store_bytes, uint64_t pool_slots)
{
	uint64_t least_bytes = 2 * blocks_for(LEAST_GROWTH * pool_slots) * LOG_BLOCK_BYTES;

	return LOG_AREA_OFFSET + roundup(MAX(least_bytes, store_bytes / SHARE_OF_STORE), MIB);
}

uint32_t log_room(const struct geometry_store *store)
{
	uint64_t first = LOG_AREA_OFFSET / SECTOR_BYTES;

	return MIN((MAX(store->start_sector, first) - first) / (2 * LOG_BLOCK_BYTES / SECTOR_BYTES),
		   INT32_MAX);
}

uint32_t log_least_room(const struct geometry *geometry)
{
	uint64_t nr_slots = 0;

	for_each_device(device, geometry_all(geometry))
		nr_slots += geometry->stores[device].nr_slots;
	return blocks_for(nr_slots);
}

uint64_t log_offset(const struct geometry_store *store, uint32_t place, uint32_t block)
{
	return LOG_AREA_OFFSET + ((uint64_t)place * log_room(store) + block) * LOG_BLOCK_BYTES;
}
