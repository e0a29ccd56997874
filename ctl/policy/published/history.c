// SPDX-License-Identifier: GPL-2.0
#include "policy/published/periodic.h"

#define MAX_DEMANDS (2 * HISTORY_MAX_EXTENTS)

void history_init(struct history *history, const struct view *view)
{
	*history = (struct history){ .view = view, .tallies.entry_bytes = sizeof(struct tally) };
	index_reserve(&history->tallies, MIN(view->nr_extents, HISTORY_MAX_EXTENTS));
	for (uint32_t i = 0; i < 2; i++) {
		history->demands[i].entry_bytes = sizeof(struct demand);
		index_reserve(&history->demands[i], MIN(view->nr_extents, HISTORY_MAX_EXTENTS));
	}
}

void history_destroy(struct history *history)
{
	index_clear(&history->tallies);
	index_clear(&history->demands[0]);
	index_clear(&history->demands[1]);
}

bool history_advance(struct history *history)
{
	uint64_t slot_ns = history->view->constants.time_slot_ns, nr;

	history->slot_end_ns = history->slot_end_ns ?: history->view->now_ns + slot_ns;
	if (history->view->now_ns < history->slot_end_ns)
		return false;
	nr = (history->view->now_ns - history->slot_end_ns) / slot_ns + 1;
	history->slot_end_ns += nr * slot_ns;
	history->slot += nr;
	for (uint32_t when = 0; when < MIN(nr, 2); when++)
		index_empty(&history->demands[(history->slot - when) % 2]);
	return true;
}

static void shift(uint32_t *counts, uint32_t nr, uint32_t by)
{
	while (nr--)
		counts[nr] = nr >= by ? counts[nr - by] : 0;
}

struct tally *history_at(struct history *history, uint32_t number)
{
	struct tally *tally = index_at(&history->tallies, number);
	uint32_t by = history->slot - tally->slot;

	if (by) {
		shift(tally->reads, ARRAY_SIZE(tally->reads), by);
		shift(tally->writes, ARRAY_SIZE(tally->writes), by);
		shift(tally->demands, ARRAY_SIZE(tally->demands), by);
		tally->age = MIN(tally->age + (uint64_t)by, HISTORY_SLOTS);
		tally->nr_reports = 0;
		tally->slot = history->slot;
	}
	return tally;
}

struct tally *history_find(struct history *history, uint32_t extent)
{
	uint32_t number = index_find(&history->tallies, extent);

	return number == INDEX_NONE ? NULL : history_at(history, number);
}

struct tally *history_touch(struct history *history, uint32_t extent)
{
	uint32_t nr = history->tallies.nr, number = index_add(&history->tallies, extent);

	if (number == nr)
		((struct tally *)index_at(&history->tallies, number))->slot = history->slot;
	return history_at(history, number);
}

static void add(uint32_t *count, uint32_t more)
{
	*count += MIN(more, UINT32_MAX - *count);
}

static void count_demand(struct history *history, struct tally *tally, const struct access *access)
{
	struct index *demands = &history->demands[history->slot % 2];
	struct demand *demand = tally->demands[THIS_SLOT] ?
					index_at(demands, tally->demands[THIS_SLOT] - 1) :
					NULL;

	if (!demand || demand->client != access->client) {
		if (demands->nr == MAX_DEMANDS)
			return;
		demand = index_entry(demands, (uint64_t)access->extent << 32 | access->client);
	}
	if (!demand->reads) {
		*demand = (struct demand){ .client = access->client,
					   .next = tally->demands[THIS_SLOT] };
		tally->demands[THIS_SLOT] = demands->nr;
	}
	add(&demand->reads, access->reads);
	demand->last_ns = tally->last_ns;
}

struct tally *history_count(struct history *history, const struct access *access)
{
	bool room = history->tallies.nr < HISTORY_MAX_EXTENTS + history->view->map->nr_used;
	struct tally *tally = room ? history_touch(history, access->extent) :
				     history_find(history, access->extent);

	if (!tally)
		return NULL;
	add(&tally->writes[THIS_SLOT], access->writes);
	if (access->reads) {
		add(&tally->reads[THIS_SLOT], access->reads);
		tally->last_ns = history->view->now_ns ?: 1;
		tally->nr_reports += tally->nr_reports < UINT8_MAX;
		count_demand(history, tally, access);
	}
	return tally;
}

uint64_t tally_reads(const struct tally *tally)
{
	uint64_t sum = 0;

	for (uint32_t i = 0; i < HISTORY_SLOTS; i++)
		sum += tally->reads[i];
	return sum;
}
