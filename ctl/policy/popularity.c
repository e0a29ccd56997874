// SPDX-License-Identifier: GPL-2.0
#include <math.h>

#include "policy/popularity.h"

#define WAYS 4
#define STEPS_PER_HALF_LIFE 64
#define STAMP_MASK ((1U << 28) - 1)

void popularity_init(struct popularity *table, uint32_t nr_entries, uint64_t half_life_reads)
{
	*table = (struct popularity){
		.nr_sets = howmany(nr_entries, WAYS),
		.reads_per_step = howmany(half_life_reads, STEPS_PER_HALF_LIFE),
	};
	table->entries = xcalloc(table->nr_sets, WAYS * sizeof(*table->entries));
}

void popularity_destroy(struct popularity *table)
{
	free(table->entries);
}

void popularity_advance(struct popularity *table, uint32_t reads)
{
	uint64_t total = (uint64_t)table->reads_in_step + reads;

	table->step += total / table->reads_per_step;
	table->reads_in_step = total % table->reads_per_step;
}

static float fade(const struct popularity *table, const struct popularity_entry *entry)
{
	uint32_t steps = (table->step - entry->stamp) & STAMP_MASK;

	return steps ? exp2f(-(float)steps / STEPS_PER_HALF_LIFE) : 1;
}

static struct popularity_entry *set_of(const struct popularity *table, uint32_t extent)
{
	return &table->entries[(size_t)hash_below(extent, table->nr_sets) * WAYS];
}

/* An unused entry passes for extent 0 with no reads, which is as good as true. */
struct popularity_entry *popularity_find(const struct popularity *table, uint32_t extent)
{
	struct popularity_entry *set = set_of(table, extent);

	for (uint32_t way = 0; way < WAYS; way++) {
		if (set[way].extent == extent)
			return &set[way];
	}
	return NULL;
}

static struct popularity_entry *replace_coldest(struct popularity *table, uint32_t extent)
{
	struct popularity_entry *set = set_of(table, extent), *coldest = set;
	float lowest = INFINITY;

	for (uint32_t way = 0; way < WAYS; way++) {
		float heat = (set[way].reads + set[way].writes / 16) * fade(table, &set[way]);

		if (heat < lowest) {
			lowest = heat;
			coldest = &set[way];
		}
	}
	*coldest = (struct popularity_entry){ .extent = extent };
	return coldest;
}

struct popularity_entry *popularity_touch(struct popularity *table, uint32_t extent)
{
	struct popularity_entry *entry = popularity_find(table, extent) ?:
						 replace_coldest(table, extent);
	float factor = fade(table, entry);

	entry->reads *= factor;
	entry->writes *= factor;
	entry->visits *= factor;
	entry->stamp = table->step & STAMP_MASK;
	return entry;
}

float popularity_reads(const struct popularity *table, uint32_t extent)
{
	const struct popularity_entry *entry = popularity_find(table, extent);

	return entry ? entry->reads * fade(table, entry) : 0;
}

float popularity_visits(const struct popularity *table, const struct popularity_entry *entry)
{
	return entry ? entry->visits * fade(table, entry) : 0;
}
