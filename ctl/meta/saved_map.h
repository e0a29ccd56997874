/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The blocks in which a store remembers what its slots held. They are hints: a
 * saved copy is compared with the origin before it is read. So each block stands
 * alone, and a torn or damaged one costs only its own entries.
 */
#ifndef HOTBLK_META_SAVED_MAP_H
#define HOTBLK_META_SAVED_MAP_H

#include <uuid/uuid.h>

#include "util/base.h"

#define SAVED_MAP_OFFSET MIB
#define SAVED_BLOCK_BYTES (4 * KIB)
#define SAVED_BLOCK_SLOTS 816U

struct saved_block {
	uint32_t extents[SAVED_BLOCK_SLOTS]; /* UINT32_MAX for an empty slot */
	uint8_t ranks[SAVED_BLOCK_SLOTS];
};

void saved_block_encode(const struct saved_block *block, const uuid_t store_id, uint32_t number,
			void *data);
/* False unless the data is block @number of this very store, undamaged. */
bool saved_block_decode(const void *data, const uuid_t store_id, uint32_t number,
			struct saved_block *block);

static inline uint32_t saved_map_blocks(uint32_t nr_slots)
{
	return howmany(nr_slots, SAVED_BLOCK_SLOTS);
}

#endif
