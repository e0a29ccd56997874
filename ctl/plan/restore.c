// SPDX-License-Identifier: GPL-2.0
#include <math.h>

#include "plan/restore.h"

#define SHARE_OF_SAVED 0.8
#define SHARE_OF_ALL 0.02
#define LEARNING_PERIODS 6 /* until the origin's latency under its load is known */
#define MAX_CREDIT_NS (500 * MS_NS)
#define IDLE_NS (500 * MS_NS) /* without a miss, after which the origin is the comparison's alone */

uint8_t restore_rank(float heat)
{
	return (uint8_t)fminf(roundf(log2f(1 + heat) / 2), RESTORE_MAX_RANK);
}

float restore_heat(uint8_t rank)
{
	return exp2f(2.0f * (float)MIN(rank, RESTORE_MAX_RANK)) - 1;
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
	if (!map->nr_saved || saved_slot(map, extent) == NO_SLOT)
		return;
	/* The latest reads are the likeliest to recur. */
	if (restore->nr_urgent == RESTORE_NR_URGENT) {
		restore->nr_urgent /= 2;
		memcpy(restore->urgent, restore->urgent + restore->nr_urgent,
		       restore->nr_urgent * sizeof(*restore->urgent));
	}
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

static void earn(struct restore *restore, double ns)
{
	restore->credit_ns = MIN(restore->credit_ns + (int64_t)ns, (int64_t)MAX_CREDIT_NS);
}

/* The idle latency is that of the luckiest probe, until enough reads have been seen. */
static uint64_t cost_ns(const struct view *view)
{
	const struct device_load *origin = &view->devices[HOTBLK_ORIGIN];

	return MAX(origin->idle_latency_ns,
		   MIN(origin->latency_ns, 4ULL * origin->idle_latency_ns));
}

void restore_count(struct restore *restore, const struct view *view, uint32_t nr_hits,
		   uint32_t nr_misses)
{
	earn(restore, SHARE_OF_SAVED * nr_hits * (double)cost_ns(view));
	restore->nr_misses += nr_misses;
	restore->miss_ns = nr_misses ? view->now_ns : restore->miss_ns;
}

/* A reader that waits for each read leaves the origin no idle time, so it never pays for that half. */
bool restore_may_compare(struct restore *restore, const struct view *view)
{
	double elapsed_ns = (double)(view->now_ns - restore->period_ns);
	double used_ns = (double)restore->nr_misses * cost_ns(view);

	if (elapsed_ns >= PLANNER_TICK_NS) {
		elapsed_ns = restore->period_ns ? MIN(elapsed_ns, 2 * PLANNER_TICK_NS) : 0;
		earn(restore, SHARE_OF_ALL * elapsed_ns);
		if (++restore->nr_periods > LEARNING_PERIODS)
			earn(restore, MAX(elapsed_ns / 2 - used_ns, 0));
		restore->period_ns = view->now_ns;
		restore->nr_misses = 0;
	}
	if ((!restore->miss_ns || view->now_ns > restore->miss_ns + IDLE_NS) &&
	    !view_origin_busy(view))
		restore->credit_ns = MAX(restore->credit_ns, 1);
	return restore->credit_ns > 0;
}

void restore_pay(struct restore *restore, const struct view *view, uint32_t nr_extents)
{
	const struct device_load *origin = &view->devices[HOTBLK_ORIGIN];

	restore->credit_ns -=
		(int64_t)(cost_ns(view) + transfer_ns((uint64_t)nr_extents * view->extent_bytes,
						      origin->bytes_per_second));
}
