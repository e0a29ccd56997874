// SPDX-License-Identifier: GPL-2.0
#include <math.h>

#include "policy/popularity.h"

#define WAYS 4
#define STEPS_PER_HALF_LIFE 64
#define STAMP_MASK ((1U << 28) - 1)

static float fade(const struct popularity *table, const struct popularity_entry *entry)
{
	uint32_t steps = (table->step - entry->stamp) & STAMP_MASK;

	return steps ? exp2f(-(float)steps / STEPS_PER_HALF_LIFE) : 1;
}

static float heat(const struct popularity *table, const struct popularity_entry *entry)
{
	return (entry->reads + entry->writes / 16) * fade(table, entry);
}

void popularity_init(struct popularity *table, const struct popularity_ops *ops,
		     uint32_t nr_entries, uint64_t half_life_reads)
{
	static const struct popularity_ops plain = { sizeof(struct popularity_entry), heat, NULL };

	*table = (struct popularity){
		.ops = ops ?: &plain,
		.nr_sets = howmany(nr_entries, WAYS),
		.reads_per_step = howmany(half_life_reads, STEPS_PER_HALF_LIFE),
	};
	table->entries = xcalloc(table->nr_sets, WAYS * table->ops->entry_bytes);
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

static struct popularity_entry *way_of(const struct popularity *table, uint32_t extent,
				       uint32_t way)
{
	size_t index = (size_t)hash_below(extent, table->nr_sets) * WAYS + way;

	return (struct popularity_entry *)(table->entries + index * table->ops->entry_bytes);
}

/* An unused entry passes for extent 0 with no reads, which is as good as true. */
struct popularity_entry *popularity_find(const struct popularity *table, uint32_t extent)
{
	for (uint32_t way = 0; way < WAYS; way++) {
		if (way_of(table, extent, way)->extent == extent)
			return way_of(table, extent, way);
	}
	return NULL;
}

static struct popularity_entry *replace_coldest(struct popularity *table, uint32_t extent)
{
	struct popularity_entry *coldest = way_of(table, extent, 0);
	float lowest = INFINITY;

	for (uint32_t way = 0; way < WAYS; way++) {
		float worth = table->ops->worth(table, way_of(table, extent, way));

		if (worth < lowest) {
			lowest = worth;
			coldest = way_of(table, extent, way);
		}
	}
	if (table->ops->forget)
		table->ops->forget(table, coldest);
	memset(coldest, 0, table->ops->entry_bytes);
	coldest->extent = extent;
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
