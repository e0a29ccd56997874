/* SPDX-License-Identifier: GPL-2.0 */
/* A pool's map in memory: each slot's extent, how the copy stands, and what that adds up to. */
#ifndef HOTBLK_REPLICA_TABLE_H
#define HOTBLK_REPLICA_TABLE_H

#include "replica/map.h"
#include "meta/log_format.h"
#include "util/index.h"

enum mark {
	MARK_UNSYNCED = 1 << 0, /* these three as in the kernel */
	MARK_FROZEN = 1 << 1,
	MARK_FRESH = 1 << 2,
	MARK_DOUBTFUL = 1 << 3, /* these two likewise, on a store that went and is unsettled */
	MARK_UNFLUSHED = 1 << 4,
	MARK_CODED = 1 << 5, /* as in the kernel */
	MARK_RECORDED = 1 << 6, /* the durable map has it, and no change is about to take it out */
	MARK_QUEUED = 1 << 7, /* for the next commit */
	MARK_ZEROED = 1 << 8, /* it is fresh, but fit to be recorded */
	MARK_REPLACED = 1 << 9, /* it is to go as soon as the extent can do without it */
	MARK_LEAVING = 1 << 10, /* the kernel drops it once the durable map has lost it */
	MARK_DOOMED = 1 << 11, /* even if the extent has need of it by then */
	MARK_FENCED = 1 << 12, /* the slot is not to be used again */
	MARK_MEMBER = 1 << 13, /* of a stripe; retired in the map, unless it is a copy too */
	MARK_WOVEN = 1 << 14, /* the durable map has that */
	MARK_DAMAGED = 1 << 15, /* it is a member that cannot be read, or fails its checksum */
	MARK_CORRUPT = 1 << 16, /* the latter, which the kernel and the durable map are told */
	MARK_ACTIVE = 1 << 17, /* its extent has been written or hot since the last look */
	MARK_COLD = 1 << 18, /* its extent is to be coded */
};

#define MARKS_AT_RISK (MARK_DOUBTFUL | MARK_UNFLUSHED)

/* Like for_each_copy(), but the kernel's copies only. */
#define for_each_live(slot, table, extent)                         \
	for_each_copy(slot, &(table)->map, extent)                 \
		if ((table)->map.slots[slot].state != SLOT_LIVE) { \
		} else

struct table {
	const struct geometry *geometry;
	struct map map;
	uint32_t *marks;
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

/* The stores with a copy of @extent whose marks include all of @with and none of @without. */
uint64_t table_holders(const struct table *table, uint32_t extent, uint32_t with, uint32_t without);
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

/* What the durable map should say of the slot. */
static inline enum entry_kind table_entry_kind(const struct table *table, uint32_t slot)
{
	uint32_t marks = table->marks[slot];

	if (table->map.slots[slot].state != SLOT_LIVE || marks & MARK_LEAVING ||
	    (marks & (MARK_FRESH | MARK_ZEROED)) == MARK_FRESH)
		return ENTRY_FREE;
	return marks & MARK_UNSYNCED ? ENTRY_UNSYNCED : ENTRY_COPY;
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
