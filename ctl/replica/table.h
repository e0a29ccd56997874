/* SPDX-License-Identifier: GPL-2.0 */
/* A pool's map in memory: each slot's extent and states, and the stripes. */
#ifndef HOTBLK_REPLICA_TABLE_H
#define HOTBLK_REPLICA_TABLE_H

#include "replica/map.h"
#include "replica/code.h"
#include "replica/geometry.h"
#include "util/index.h"

/* Like for_each_copy(), but the kernel's copies only. */
#define for_each_live(slot, table, extent)                         \
	for_each_copy(slot, &(table)->map, extent)                 \
		if ((table)->map.slots[slot].state != SLOT_LIVE) { \
		} else

/* It moves in memory whenever a stripe comes or goes. */
struct stripe {
	uint32_t number;
	struct code code;
	uint32_t slots[CODE_MAX_WIDTH]; /* each in another domain, or NO_SLOT */
	uint32_t sums[CODE_MAX_WIDTH];
};

/* What the log has besides the slots. */
struct ledger {
	uint64_t stamps[HOTBLK_MAX_DEVICES]; /* a store that comes back has had this one at least */
	uint32_t nr_bad[HOTBLK_MAX_DEVICES]; /* the bad copies that have been found on each */
	uint32_t scrubbed_seconds; /* when the last scrub ended, since 1970; 0 in a new ledger */
	uint32_t scrub_cursor; /* 1 more than the slot that a scrub has come to; 0 without one */
};

struct table {
	const struct geometry *geometry;
	struct map map;
	uint32_t *sums; /* for each slot that is sealed */
	struct ledger ledger;

	struct index stripes; /* by their numbers */
	uint32_t *stripe_of; /* for each slot that is a member */
	uint32_t next_stripe;
	bool stripes_unknown; /* then each is taken to be whole, and no safer than it must be */
};

void table_init(struct table *table, const struct geometry *geometry);
void table_destroy(struct table *table);
/* Takes in a copy from the kernel's dump. */
void table_add(void *table, const struct hotblk_marked *marked);

void table_apply_to_copies(struct table *table, uint32_t extent, enum slot_event event);

/* The stores with a copy of @extent that is in one of the states @any and in none of @none. */
uint64_t table_holders(const struct table *table, uint32_t extent, state_set any, state_set none);
/* The copy that is read if only one may be, or NO_SLOT if none on the @stores may. */
uint32_t table_reference(const struct table *table, uint32_t extent, uint64_t stores);
/* Returns false unless a copy of the extent is in that @state, which is IS_SEALED or IS_STALE. */
bool table_sum(const struct table *table, uint32_t extent, state_set state, uint32_t *sum);
/* Returns false if the slot has a checksum already, or is still losing one. */
bool table_seal(struct table *table, uint32_t slot, uint32_t sum);
/* Is it the one slot by which a walk over all slots counts its extent? */
bool table_is_first(const struct table *table, uint32_t slot);
uint64_t table_offset(const struct table *table, uint32_t slot);

/* The slots of a store that first writes leave free, so that a full pool can still heal. */
uint32_t table_reserve(const struct table *table, uint32_t device);
uint64_t table_free_extents(const struct table *table, uint64_t stores);

/* Is the slot in one of the @states? */
static inline bool table_is(const struct table *table, uint32_t slot, state_set states)
{
	return table->map.states[slot] & states;
}

static inline bool table_apply(struct table *table, uint32_t slot, enum slot_event event)
{
	return map_apply(&table->map, slot, event);
}

/* The stores with any copy of the extent. */
static inline uint64_t table_stores(const struct table *table, uint32_t extent)
{
	return table_holders(table, extent, ANY_LIVE, 0);
}

/* NO_SLOT if it has none. */
static inline uint32_t table_any_copy(const struct table *table, uint32_t extent)
{
	uint32_t slot;

	for_each_live(slot, table, extent)
		break;
	return slot;
}

/* Is any copy of the extent in one of the @states? */
static inline bool table_any(const struct table *table, uint32_t extent, state_set states)
{
	return table_holders(table, extent, states, 0);
}

/* The states of copies that are not to be trusted. One that is behind is, if there is no other. */
static inline state_set table_unfit(const struct table *table, uint32_t extent)
{
	return IS_CORRUPT |
	       (table_holders(table, extent, ANY_LIVE, IS_BEHIND | IS_CORRUPT | ANY_LEAVING) ?
			IS_BEHIND :
			0);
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
