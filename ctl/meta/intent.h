/* SPDX-License-Identifier: GPL-2.0 */
/* A pool's intent blocks, which the module writes and hotblk_netlink.h lays out. */
#ifndef HOTBLK_META_INTENT_H
#define HOTBLK_META_INTENT_H

#include <endian.h>

#include "replica/geometry.h"

#define MIN_REGION_BYTES (4 * MIB)

static inline uint64_t intent_tag(const struct geometry *geometry)
{
	uint64_t halves[2];

	memcpy(halves, geometry->id, sizeof(halves));
	return le64toh(halves[0] ^ halves[1]) | 1;
}

/* It leaves the pool room to double before its last region has to grow. */
static inline uint32_t intent_choose_shift(const struct geometry *geometry)
{
	uint32_t shift = 0;

	while (geometry_extent_bytes(geometry) << shift < MIN_REGION_BYTES ||
	       geometry_nr_extents(geometry) >> shift >= HOTBLK_MAX_REGIONS / 2)
		shift++;
	return shift;
}

static inline bool intent_is_valid(const struct hotblk_intent_block *block,
				   const struct geometry *geometry)
{
	const struct hotblk_intent_head *head = &block->head;

	return le64toh(head->tag) == intent_tag(geometry) && le64toh(head->region_shift) < 32 &&
	       le64toh(head->stamp) <= INT64_MAX &&
	       block->check == (head->tag ^ head->stamp ^ head->region_shift);
}

static inline bool intent_is_open(const struct hotblk_intent_block *block, uint32_t extent)
{
	uint32_t region = MIN(extent >> le64toh(block->head.region_shift), HOTBLK_MAX_REGIONS - 1);

	return block->open[region / 8] >> region % 8 & 1;
}

#endif
