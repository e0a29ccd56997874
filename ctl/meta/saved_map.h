/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The blocks in which a store remembers what its slots held. They are hints, and a saved copy is
 * compared with the origin before it is read, unless they have the token of a clean stop. Each block
 * stands alone, so a torn or damaged one costs only its own entries.
 */
#ifndef HOTBLK_META_SAVED_MAP_H
#define HOTBLK_META_SAVED_MAP_H

#include <uuid/uuid.h>

#include "kernel/netlink.h"

#define SAVED_MAP_OFFSET MIB
#define SAVED_BLOCK_BYTES (4 * KIB)
#define SAVED_BLOCK_SLOTS 816U
#define SAVED_UNSURE 0x80 /* in a rank: the token does not speak for this copy */

struct saved_block {
	uint32_t token; /* or 0 */
	uint32_t extents[SAVED_BLOCK_SLOTS]; /* UINT32_MAX for an empty slot */
	uint8_t ranks[SAVED_BLOCK_SLOTS];
};

/*
 * Where a volume's map is on one store. A shared store has a block at the start of each chunk's head,
 * which also says whose chunk it is, and a list of pieces in the rest of the head. Any other store has
 * its blocks side by side, and one such list between them and its slots.
 */
struct saved_map {
	uuid_t key; /* of the checksums */
	bool shared;
	uint32_t salt; /* of the token: the slots move when a store grows */
	uint32_t block_slots;
	uint64_t stride_bytes; /* from one block to the next */
	uint64_t list_offset, list_bytes; /* of the first list */
};

struct saved_map saved_map_of(const struct kernel_volume *table, uint32_t device,
			      const uuid_t volume_id);
uint64_t saved_head_bytes(uint32_t chunk_slots, uint64_t extent_bytes);

void saved_block_clear(struct saved_block *block);
void saved_block_encode(const struct saved_block *block, const struct saved_map *map,
			uint32_t number, void *data);
/* False unless the data is block @number of this very map, undamaged. */
bool saved_block_decode(const void *data, const struct saved_map *map, uint32_t number,
			struct saved_block *block);

/* Only a clean stop writes a list of pieces. Their slots count from the first that it covers. */
uint64_t saved_list_bytes(uint64_t nr_pieces); /* in whole blocks */
/* It has room for the map's @list_bytes, and leaves out what does not fit. Returns the bytes to write. */
uint64_t saved_list_encode(const struct hotblk_copy *pieces, size_t nr, const struct saved_map *map,
			   uint32_t token, void *data);
/* How much there is to read, by the list's first block. */
uint64_t saved_list_length(const void *data, const struct saved_map *map);
/* Returns how many pieces there are, which the caller frees. A list that is not that stop's has none. */
uint32_t saved_list_decode(const void *data, const struct saved_map *map, uint32_t token,
			   struct hotblk_copy **pieces);

static inline uint32_t saved_map_blocks(uint32_t nr_slots)
{
	return howmany(nr_slots, SAVED_BLOCK_SLOTS);
}

/* A clean stop's token as this map has it. It is never 0, since the highest bit stays set. */
static inline uint32_t saved_token(const struct saved_map *map, uint32_t token)
{
	return (token ^ map->salt) | 1U << 31;
}

/* Those that the volume has now. */
static inline uint32_t saved_blocks_on(const struct kernel_device *store)
{
	return store->chunk_slots ? store->nr_chunks : saved_map_blocks(store->nr_slots);
}

static inline uint64_t saved_block_offset(const struct saved_map *map, uint32_t number)
{
	return SAVED_MAP_OFFSET + number * map->stride_bytes;
}

#endif
