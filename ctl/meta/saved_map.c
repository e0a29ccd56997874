// SPDX-License-Identifier: GPL-2.0
#include <endian.h>
#include <xxhash.h>

#include "meta/saved_map.h"

struct stored_block {
	uint64_t checksum; /* of the rest, seeded with the store's id */
	uint32_t number;
	uint32_t reserved;
	uint32_t extents[SAVED_BLOCK_SLOTS];
	uint8_t ranks[SAVED_BLOCK_SLOTS];
};

_Static_assert(sizeof(struct stored_block) == SAVED_BLOCK_BYTES, "a block must be full");

static uint64_t checksum(const struct stored_block *stored, const uuid_t store_id)
{
	return XXH3_64bits_withSeed((const uint8_t *)stored + sizeof(stored->checksum),
				    sizeof(*stored) - sizeof(stored->checksum),
				    XXH3_64bits(store_id, sizeof(uuid_t)));
}

void saved_block_encode(const struct saved_block *block, const uuid_t store_id, uint32_t number,
			void *data)
{
	struct stored_block *stored = data;

	stored->number = htole32(number);
	stored->reserved = 0;
	for (uint32_t i = 0; i < SAVED_BLOCK_SLOTS; i++)
		stored->extents[i] = htole32(block->extents[i]);
	memcpy(stored->ranks, block->ranks, sizeof(stored->ranks));
	stored->checksum = htole64(checksum(stored, store_id));
}

bool saved_block_decode(const void *data, const uuid_t store_id, uint32_t number,
			struct saved_block *block)
{
	const struct stored_block *stored = data;

	if (le64toh(stored->checksum) != checksum(stored, store_id) ||
	    le32toh(stored->number) != number)
		return false;
	for (uint32_t i = 0; i < SAVED_BLOCK_SLOTS; i++)
		block->extents[i] = le32toh(stored->extents[i]);
	memcpy(block->ranks, stored->ranks, sizeof(block->ranks));
	return true;
}
