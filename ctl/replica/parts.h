/* SPDX-License-Identifier: GPL-2.0 */
/* The parts of an extent, which are the units of pieces and of heat within an extent. */
#ifndef HOTBLK_REPLICA_PARTS_H
#define HOTBLK_REPLICA_PARTS_H

#include "hotblk_netlink.h"
#include "util/base.h"

typedef uint64_t part_set; /* a bit for each */

#define ALL_PARTS UINT64_MAX

struct part_run {
	uint8_t first, nr;
};

static inline uint32_t part_bytes(uint64_t extent_bytes)
{
	return MAX(extent_bytes / HOTBLK_MAX_PARTS, HOTBLK_MIN_PART_SECTORS * SECTOR_BYTES);
}

static inline uint32_t parts_in_extent(uint64_t extent_bytes)
{
	return MAX(extent_bytes / part_bytes(extent_bytes), 1);
}

static inline uint32_t parts_count(part_set parts)
{
	return __builtin_popcountll(parts);
}

static inline part_set parts_of(struct part_run run)
{
	return run.nr ? UINT64_MAX >> (HOTBLK_MAX_PARTS - run.nr) << run.first : 0;
}

/* The shortest run that has them all. */
static inline struct part_run parts_span(part_set parts)
{
	uint32_t first = parts ? __builtin_ctzll(parts) : 0;

	return (struct part_run){ first,
				  parts ? HOTBLK_MAX_PARTS - __builtin_clzll(parts) - first : 0 };
}

/* The parts that a piece has. A copy of a whole extent gives none. */
static inline struct part_run copy_run(const struct hotblk_copy *copy)
{
	return (struct part_run){ HOTBLK_PIECE_FIRST_PART(copy->device),
				  HOTBLK_PIECE_NR_PARTS(copy->device) };
}

/* A piece of @nr parts takes the room of 2 to this power. */
static inline uint32_t parts_order(uint32_t nr)
{
	return nr > 1 ? 32 - __builtin_clz(nr - 1) : 0;
}

#endif
