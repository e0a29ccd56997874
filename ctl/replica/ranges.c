// SPDX-License-Identifier: GPL-2.0
#include "replica/ranges.h"

static bool append(struct ranges *set, uint32_t first, uint32_t end)
{
	if (first >= end)
		return true;
	if (set->nr && set->at[set->nr - 1].end == first) {
		set->at[set->nr - 1].end = end;
		return true;
	}
	if (set->nr == MAX_RANGES)
		return false;
	set->at[set->nr++] = (struct range){ first, end };
	return true;
}

/* What lies below the range, then the range itself or nothing, then what lies above. */
bool ranges_change(struct ranges *set, struct range range, bool member)
{
	struct ranges result = {};
	bool fits = true;

	for (uint32_t i = 0; i < set->nr; i++)
		fits &= append(&result, set->at[i].first, MIN(set->at[i].end, range.first));
	if (member)
		fits &= append(&result, range.first, range.end);
	for (uint32_t i = 0; i < set->nr; i++)
		fits &= append(&result, MAX(set->at[i].first, range.end), set->at[i].end);
	if (fits)
		*set = result;
	return fits;
}

uint32_t ranges_next(const struct ranges *set, uint32_t extent)
{
	uint32_t low = 0, high = set->nr;

	while (low < high) {
		uint32_t middle = (low + high) / 2;

		if (set->at[middle].end <= extent)
			low = middle + 1;
		else
			high = middle;
	}
	return low < set->nr ? MAX(set->at[low].first, extent) : UINT32_MAX;
}

uint64_t ranges_total(const struct ranges *set)
{
	uint64_t total = 0;

	for (uint32_t i = 0; i < set->nr; i++)
		total += set->at[i].end - set->at[i].first;
	return total;
}

bool ranges_valid(const struct ranges *set)
{
	for (uint32_t i = 0; i < set->nr; i++) {
		if (set->at[i].first >= set->at[i].end ||
		    (i && set->at[i].first <= set->at[i - 1].end))
			return false;
	}
	return true;
}
