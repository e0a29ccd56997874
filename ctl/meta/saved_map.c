// SPDX-License-Identifier: GPL-2.0
#include <endian.h>
#include <xxhash.h>

#include "meta/saved_map.h"
#include "replica/parts.h"

struct stored_block {
	uint64_t checksum; /* of the rest, seeded with the key */
	uint32_t number;
	uint32_t token;
	uint32_t extents[SAVED_BLOCK_SLOTS];
	uint8_t ranks[SAVED_BLOCK_SLOTS];
};

_Static_assert(sizeof(struct stored_block) == SAVED_BLOCK_BYTES, "a block must be full");

struct stored_list {
	uint64_t checksum; /* likewise */
	uint32_t nr;
	uint32_t token;
	struct hotblk_copy pieces[];
};

static uint64_t checksum(const void *data, size_t bytes, const struct saved_map *map)
{
	return XXH3_64bits_withSeed((const uint8_t *)data + sizeof(uint64_t),
				    bytes - sizeof(uint64_t),
				    XXH3_64bits(map->key, sizeof(uuid_t)));
}

static uint64_t list_bytes(uint64_t nr_pieces)
{
	return sizeof(struct stored_list) + nr_pieces * sizeof(struct hotblk_copy);
}

uint64_t saved_list_bytes(uint64_t nr_pieces)
{
	return roundup(list_bytes(nr_pieces), SAVED_BLOCK_BYTES);
}

uint64_t saved_head_bytes(uint32_t chunk_slots, uint64_t extent_bytes)
{
	return SAVED_BLOCK_BYTES +
	       saved_list_bytes((uint64_t)chunk_slots * parts_in_extent(extent_bytes));
}

struct saved_map saved_map_of(const struct kernel_volume *table, uint32_t device,
			      const uuid_t volume_id)
{
	const struct kernel_device *store = &table->devices[device];
	uint64_t end = store->start_sector * SECTOR_BYTES;
	struct saved_map map = { .shared = store->chunk_slots,
				 .salt = end / MIB,
				 .block_slots = store->chunk_slots ?: SAVED_BLOCK_SLOTS,
				 .stride_bytes = SAVED_BLOCK_BYTES };

	for (size_t i = 0; i < sizeof(uuid_t); i++)
		map.key[i] = store->id[i] ^ (map.shared ? volume_id[i] : 0);
	map.list_offset = saved_block_offset(&map, map.shared ? 1 : saved_blocks_on(store));
	if (map.shared) {
		map.stride_bytes = saved_head_bytes(store->chunk_slots, kernel_extent_bytes(table));
		end = saved_block_offset(&map, 1);
	}
	map.list_bytes = end - MIN(map.list_offset, end);
	return map;
}

void saved_block_clear(struct saved_block *block)
{
	*block = (struct saved_block){};
	memset(block->extents, 0xff, sizeof(block->extents));
}

/* A chunk may have another place in the volume's next lease, so its block has no number. */
void saved_block_encode(const struct saved_block *block, const struct saved_map *map,
			uint32_t number, void *data)
{
	struct stored_block *stored = data;

	stored->number = htole32(map->shared ? 0 : number);
	stored->token = htole32(block->token);
	for (uint32_t i = 0; i < SAVED_BLOCK_SLOTS; i++)
		stored->extents[i] = htole32(block->extents[i]);
	memcpy(stored->ranks, block->ranks, sizeof(stored->ranks));
	stored->checksum = htole64(checksum(stored, sizeof(*stored), map));
}

bool saved_block_decode(const void *data, const struct saved_map *map, uint32_t number,
			struct saved_block *block)
{
	const struct stored_block *stored = data;

	if (le64toh(stored->checksum) != checksum(stored, sizeof(*stored), map) ||
	    le32toh(stored->number) != (map->shared ? 0 : number))
		return false;
	block->token = le32toh(stored->token);
	for (uint32_t i = 0; i < SAVED_BLOCK_SLOTS; i++)
		block->extents[i] = le32toh(stored->extents[i]);
	memcpy(block->ranks, stored->ranks, sizeof(block->ranks));
	return true;
}

static struct hotblk_copy swap_bytes(struct hotblk_copy piece)
{
	return (struct hotblk_copy){ htole32(piece.extent), htole32(piece.device),
				     htole32(piece.slot) };
}

uint64_t saved_list_encode(const struct hotblk_copy *pieces, size_t nr, const struct saved_map *map,
			   uint32_t token, void *data)
{
	struct stored_list *stored = data;

	nr = MIN(nr, (map->list_bytes - list_bytes(0)) / sizeof(*pieces));
	memset(data, 0, saved_list_bytes(nr));
	stored->nr = htole32(nr);
	stored->token = htole32(token);
	for (size_t i = 0; i < nr; i++)
		stored->pieces[i] = swap_bytes(pieces[i]);
	stored->checksum = htole64(checksum(stored, list_bytes(nr), map));
	return saved_list_bytes(nr);
}

uint64_t saved_list_length(const void *data, const struct saved_map *map)
{
	return MIN(saved_list_bytes(le32toh(((const struct stored_list *)data)->nr)),
		   map->list_bytes);
}

uint32_t saved_list_decode(const void *data, const struct saved_map *map, uint32_t token,
			   struct hotblk_copy **pieces)
{
	const struct stored_list *stored = data;
	uint32_t nr = le32toh(stored->nr);

	if (list_bytes(nr) > map->list_bytes || le32toh(stored->token) != token ||
	    le64toh(stored->checksum) != checksum(stored, list_bytes(nr), map))
		nr = 0;
	*pieces = xcalloc(nr, sizeof(**pieces));
	for (uint32_t i = 0; i < nr; i++)
		(*pieces)[i] = swap_bytes(stored->pieces[i]);
	return nr;
}
