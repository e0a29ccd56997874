// SPDX-License-Identifier: GPL-2.0
#include <math.h>

#include "plan/restore.h"

#define MAX_RANK 15

uint8_t restore_rank(float heat)
{
	return (uint8_t)fminf(roundf(log2f(1 + heat) / 2), MAX_RANK);
}

float restore_heat(uint8_t rank)
{
	return exp2f(2.0f * (float)MIN(rank, MAX_RANK)) - 1;
}

void restore_destroy(struct restore *restore)
{
	free(restore->entries);
	*restore = (struct restore){};
}

void restore_add(struct restore *restore, uint32_t extent, uint8_t rank)
{
	restore->entries = array_grow(restore->entries, restore->nr_entries,
				      sizeof(*restore->entries));
	restore->entries[restore->nr_entries++] = (struct restore_entry){ extent, rank };
}

static uint32_t saved_slot(const struct map *map, uint32_t extent)
{
	uint32_t slot;

	for_each_copy(slot, map, extent) {
		if (map->slots[slot].state == SLOT_SAVED)
			break;
	}
	return slot;
}

void restore_hurry(struct restore *restore, const struct map *map, uint32_t extent)
{
	if (map->nr_saved && restore->nr_urgent < RESTORE_NR_URGENT &&
	    saved_slot(map, extent) != NO_SLOT)
		restore->urgent[restore->nr_urgent++] = extent;
}

static int compare_entries(const void *left, const void *right)
{
	const struct restore_entry *a = left, *b = right;

	return COMPARE(b->rank, a->rank) ?: COMPARE(a->extent, b->extent);
}

bool restore_propose(struct restore *restore, const struct map *map, struct action *action)
{
	if (restore->nr_entries && !restore->sorted) {
		qsort(restore->entries, restore->nr_entries, sizeof(*restore->entries),
		      compare_entries);
		restore->sorted = true;
	}
	while (restore->nr_urgent || restore->cursor < restore->nr_entries) {
		uint32_t extent, slot;

		restore->hurried = restore->nr_urgent;
		extent = restore->hurried ? restore->urgent[--restore->nr_urgent] :
					    restore->entries[restore->cursor++].extent;
		slot = saved_slot(map, extent);
		if (slot != NO_SLOT) {
			*action = (struct action){ .kind = ACTION_VERIFY,
						   .extent = extent,
						   .device = map->slots[slot].device };
			return true;
		}
	}
	if (restore->entries)
		restore_destroy(restore);
	return false;
}
