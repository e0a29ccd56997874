// SPDX-License-Identifier: GPL-2.0
#include "replica/ranges.h"
#include "util/heap.h"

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

static int by_first(const void *one, const void *other)
{
	return COMPARE(((const struct range *)one)->first, ((const struct range *)other)->first);
}

size_t range_list_tidy(struct range *list, size_t nr)
{
	size_t last = 0;

	if (!nr)
		return 0;
	qsort(list, nr, sizeof(*list), by_first);
	for (size_t i = 1; i < nr; i++) {
		if (list[i].first > list[last].end)
			list[++last] = list[i];
		else
			list[last].end = MAX(list[last].end, list[i].end);
	}
	return last + 1;
}

/* All from the first to the last, less the widest gaps. */
void ranges_cover(struct ranges *set, const struct range *list, size_t nr, uint32_t max_ranges)
{
	CLEANUP(heap_clear) struct heap gaps = {};

	*set = (struct ranges){};
	if (nr)
		append(set, list[0].first, list[nr - 1].end);
	for (size_t i = 1; i < nr; i++) {
		heap_push(&gaps, list[i].first - list[i - 1].end, i);
		if (gaps.nr >= max_ranges)
			heap_pop(&gaps);
	}
	for (size_t i = 0; i < gaps.nr; i++)
		ranges_change(set,
			      (struct range){ list[gaps.at[i].value - 1].end,
					      list[gaps.at[i].value].first },
			      false);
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
