// SPDX-License-Identifier: GPL-2.0
#include "replica/protection.h"
#include "util/heap.h"

uint32_t protection_of(const struct table *table, uint32_t extent, uint64_t stores)
{
	const struct geometry *geometry = table->geometry;
	uint64_t intact = table_holders(table, extent, IS_INTACT, 0) & stores;
	uint32_t plain = geometry_count_domains(geometry, intact),
		 member = stripes_member(table, extent);

	if (table->stripes_unknown && table_any(table, extent, ANY_CODED)) {
		uint32_t nr_away = geometry_count_domains(geometry,
							  geometry_all(geometry) & ~stores);

		return MAX(plain, geometry->copies - MIN(geometry->copies, nr_away));
	}
	if (member == NO_SLOT)
		return plain;
	return MAX(plain, stripe_protection(table, stripe_at(table, member), stores));
}

static bool has_loss(const struct table *table, uint32_t extent, uint64_t stores, enum loss loss)
{
	if (loss == LOSS_OFFLINE)
		return !protection_of(table, extent, stores);
	if (loss == LOSS_DISPUTED)
		return table_any(table, extent, IS_DISPUTED);
	return table_any(table, extent, IS_POISONED) || !protection_of(table, extent, UINT64_MAX);
}

void protection_count(const struct table *table, uint64_t stores, uint64_t fast,
		      struct protection_counts *census)
{
	const struct map *map = &table->map;

	*census = (struct protection_counts){ .nr_free = table_free_extents(table, stores),
					      .least_protection = UINT32_MAX };
	for (uint32_t slot = 0; (slot = map_next_used(map, slot, map->nr_slots)) < map->nr_slots;
	     slot++) {
		uint32_t extent = table_extent(table, slot), protection;

		census->nr_coded_slots += table_is(table, slot, ANY_MEMBER) &&
					  table_is(table, slot, IS_RETIRED);
		if (!table_is_first(table, slot))
			continue;
		protection = protection_of(table, extent, stores);
		/* One that is being given its first slots, or discarded, has them come and go one by one. */
		if (table_is(table, slot, ANY_PROVISIONING | ANY_FROZEN) &&
		    !(table_stores(table, extent) & ~stores))
			protection = MAX(protection,
					 MIN(table->geometry->copies,
					     geometry_count_domains(table->geometry, stores)));
		census->nr_used++;
		if (map->nr_flawed) {
			census->nr_damaged += has_loss(table, extent, stores, LOSS_DAMAGED);
			census->nr_disputed += has_loss(table, extent, stores, LOSS_DISPUTED);
		}
		census->by_protection[MIN(protection, table->geometry->copies)]++;
		census->least_protection = MIN(census->least_protection, protection);
		if (table_any(table, extent, ANY_CODED)) {
			census->nr_coded++;
			census->nr_coded_slots += map_count(map, extent);
			continue;
		}
		census->nr_unsynced += !!(table_holders(table, extent, IS_UNSYNCED, IS_CORRUPT) &
					  stores);
		census->nr_hot += table_stores(table, extent) & fast ||
				  protection > table->geometry->copies;
	}
}

void protection_lost_ranges(const struct table *table, uint64_t stores, enum loss loss,
			    extent_range_fn *each, void *context)
{
	CLEANUP(heap_clear) struct heap lost = {};

	for (uint32_t slot = 0; slot < table->map.nr_slots; slot++) {
		if (table_is_first(table, slot) &&
		    has_loss(table, table_extent(table, slot), stores, loss))
			heap_push(&lost, table_extent(table, slot), 0);
	}
	while (lost.nr) {
		uint32_t first = heap_pop(&lost).key, nr = 1;

		for (; lost.nr && lost.at[0].key == first + nr; nr++)
			heap_pop(&lost);
		each(context, first, nr);
	}
}
