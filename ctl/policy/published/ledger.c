// SPDX-License-Identifier: GPL-2.0
#include "policy/published/ledger.h"

#define MAX_DEMANDS (2 * LEDGER_MAX_EXTENTS)

void ledger_init(struct ledger *ledger, const struct view *view)
{
	*ledger = (struct ledger){
		.view = view,
		.tallies.entry_bytes = sizeof(struct tally),
		.demands = { { .entry_bytes = sizeof(struct demand) },
			     { .entry_bytes = sizeof(struct demand) } },
	};
	index_reserve(&ledger->tallies, MIN(view->nr_extents, LEDGER_MAX_EXTENTS));
	for (uint32_t i = 0; i < 2; i++)
		index_reserve(&ledger->demands[i], MIN(view->nr_extents, LEDGER_MAX_EXTENTS));
}

void ledger_destroy(struct ledger *ledger)
{
	index_clear(&ledger->tallies);
	index_clear(&ledger->demands[0]);
	index_clear(&ledger->demands[1]);
}

bool ledger_advance(struct ledger *ledger)
{
	uint64_t slot_ns = ledger->view->constants.time_slot_ns, nr;

	ledger->slot_end_ns = ledger->slot_end_ns ?: ledger->view->now_ns + slot_ns;
	if (ledger->view->now_ns < ledger->slot_end_ns)
		return false;
	nr = (ledger->view->now_ns - ledger->slot_end_ns) / slot_ns + 1;
	ledger->slot_end_ns += nr * slot_ns;
	ledger->slot += nr;
	for (uint32_t when = 0; when < MIN(nr, 2); when++)
		index_empty(&ledger->demands[(ledger->slot - when) % 2]);
	return true;
}

static void shift(uint32_t *counts, uint32_t nr, uint32_t by)
{
	while (nr--)
		counts[nr] = nr >= by ? counts[nr - by] : 0;
}

struct tally *ledger_at(struct ledger *ledger, uint32_t number)
{
	struct tally *tally = index_at(&ledger->tallies, number);
	uint32_t by = ledger->slot - tally->slot;

	if (by) {
		shift(tally->reads, ARRAY_SIZE(tally->reads), by);
		shift(tally->writes, ARRAY_SIZE(tally->writes), by);
		shift(tally->demands, ARRAY_SIZE(tally->demands), by);
		tally->age = MIN(tally->age + (uint64_t)by, LEDGER_SLOTS);
		tally->nr_reports = 0;
		tally->slot = ledger->slot;
	}
	return tally;
}

struct tally *ledger_find(struct ledger *ledger, uint32_t extent)
{
	uint32_t number = index_find(&ledger->tallies, extent);

	return number == INDEX_NONE ? NULL : ledger_at(ledger, number);
}

struct tally *ledger_touch(struct ledger *ledger, uint32_t extent)
{
	uint32_t nr = ledger->tallies.nr, number = index_add(&ledger->tallies, extent);

	if (number == nr)
		((struct tally *)index_at(&ledger->tallies, number))->slot = ledger->slot;
	return ledger_at(ledger, number);
}

static void add(uint32_t *count, uint32_t more)
{
	*count += MIN(more, UINT32_MAX - *count);
}

static void count_demand(struct ledger *ledger, struct tally *tally, const struct access *access)
{
	struct index *demands = &ledger->demands[ledger->slot % 2];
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

struct tally *ledger_count(struct ledger *ledger, const struct access *access)
{
	bool room = ledger->tallies.nr < LEDGER_MAX_EXTENTS + ledger->view->map->nr_used;
	struct tally *tally = room ? ledger_touch(ledger, access->extent) :
				     ledger_find(ledger, access->extent);

	if (!tally)
		return NULL;
	add(&tally->writes[THIS_SLOT], access->writes);
	if (access->reads) {
		add(&tally->reads[THIS_SLOT], access->reads);
		tally->last_ns = ledger->view->now_ns ?: 1;
		tally->nr_reports += tally->nr_reports < UINT8_MAX;
		count_demand(ledger, tally, access);
	}
	return tally;
}

uint64_t tally_reads(const struct tally *tally)
{
	uint64_t sum = 0;

	for (uint32_t i = 0; i < LEDGER_SLOTS; i++)
		sum += tally->reads[i];
	return sum;
}
