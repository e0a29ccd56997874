/* SPDX-License-Identifier: GPL-2.0 */
/* A pool's map in memory: each slot's extent, how the copy stands, and what that adds up to. */
#ifndef HOTBLK_REPLICA_TABLE_H
#define HOTBLK_REPLICA_TABLE_H

#include "replica/map.h"
#include "replica/geometry.h"
#include "util/index.h"

/* Like for_each_copy(), but the kernel's copies only. */
#define for_each_live(slot, table, extent)                         \
	for_each_copy(slot, &(table)->map, extent)                 \
		if ((table)->map.slots[slot].state != SLOT_LIVE) { \
		} else

struct table {
	const struct geometry *geometry;
	struct map map;

	struct index stripes; /* by their numbers */
	uint32_t *stripe_of; /* for each slot that is a member */
	uint32_t next_stripe;
	bool stripes_unknown; /* then each is taken to be whole, and no safer than it must be */
};

/* In extents, by the stores that are online. */
struct census_of_pool {
	uint64_t nr_used;
	/* By the failure domains that have them, up to "copies". */
	uint64_t by_protection[POOL_MAX_COPIES + 1];
	uint64_t nr_unsynced;
	uint64_t nr_coded, nr_hot; /* the hot ones have a fast copy or a spare one */
	uint64_t nr_coded_slots; /* that the coded ones take, with parity and dead members */
	uint32_t least_protection; /* beyond "copies" too */
	uint64_t nr_free; /* that could be written with all their copies */
};

void table_init(struct table *table, const struct geometry *geometry);
void table_destroy(struct table *table);
void table_add(struct table *table, const struct hotblk_marked *marked);

void table_apply_to_copies(struct table *table, uint32_t extent, enum slot_event event);

/* The stores with a copy of @extent that is in one of the states @any and in none of @none. */
uint64_t table_holders(const struct table *table, uint32_t extent, state_set any, state_set none);
/* How many failure domains among the @stores must go for the extent to be lost. */
uint32_t table_protection(const struct table *table, uint32_t extent, uint64_t stores);
/* The copy that is read if only one may be, or NO_SLOT if none is on the @stores. */
uint32_t table_reference(const struct table *table, uint32_t extent, uint64_t stores);
/* Is it the one slot by which a walk over all slots counts its extent? */
bool table_is_first(const struct table *table, uint32_t slot);
uint64_t table_offset(const struct table *table, uint32_t slot);

/* The slots of a store that first writes leave free, so that a full pool can still mend. */
uint32_t table_reserve(const struct table *table, uint32_t device);
uint64_t table_free_extents(const struct table *table, uint64_t stores);
void table_census(const struct table *table, uint64_t stores, uint64_t fast,
		  struct census_of_pool *census);

/* Calls @each for the runs of extents that have data, but no protection on the @stores, in order. */
typedef void table_range_fn(void *context, uint32_t first, uint32_t nr);
void table_lost_ranges(const struct table *table, uint64_t stores, table_range_fn *each,
		       void *context);

/* Is the slot in one of the @states? */
static inline bool table_is(const struct table *table, uint32_t slot, state_set states)
{
	return table->map.states[slot] & states;
}

static inline bool table_apply(struct table *table, uint32_t slot, enum slot_event event)
{
	return map_apply(&table->map, slot, event);
}

static inline uint32_t table_device(const struct table *table, uint32_t slot)
{
	return table->map.slots[slot].device;
}

static inline uint32_t table_extent(const struct table *table, uint32_t slot)
{
	return table->map.slots[slot].extent;
}

static inline uint32_t table_used_slots(const struct table *table, uint32_t device)
{
	return table->map.stores[device].nr_slots - table->map.stores[device].nr_free;
}

static inline bool table_on(const struct table *table, uint32_t slot, uint64_t stores)
{
	return stores >> table_device(table, slot) & 1;
}

#endif
