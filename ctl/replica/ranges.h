/* SPDX-License-Identifier: GPL-2.0 */
/* A small set of extents, kept as sorted ranges that do not touch. */
#ifndef HOTBLK_REPLICA_RANGES_H
#define HOTBLK_REPLICA_RANGES_H

#include "util/base.h"

#define MAX_RANGES 256

struct range {
	uint32_t first;
	uint32_t end; /* one past the last */
};

struct ranges {
	uint32_t nr;
	struct range at[MAX_RANGES];
};

/* Adds or removes the range. Returns false, and changes nothing, if the result needs too many ranges. */
bool ranges_change(struct ranges *set, struct range range, bool member);

/* Sorts a list of any length, and joins the ranges that touch. Returns how many are left. */
size_t range_list_tidy(struct range *list, size_t nr);
/* Makes the set the smallest that has all of a tidy list in at most @max_ranges. */
void ranges_cover(struct ranges *set, const struct range *list, size_t nr, uint32_t max_ranges);

/* The lowest member that is not below @extent, or UINT32_MAX. */
uint32_t ranges_next(const struct ranges *set, uint32_t extent);
uint64_t ranges_total(const struct ranges *set);
bool ranges_valid(const struct ranges *set);

static inline bool ranges_contain(const struct ranges *set, uint32_t extent)
{
	return set->nr && ranges_next(set, extent) == extent;
}

#endif
