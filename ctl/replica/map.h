/* SPDX-License-Identifier: GPL-2.0 */
/* The controller's copy of the replica map. It does no I/O. */
#ifndef HOTBLK_REPLICA_MAP_H
#define HOTBLK_REPLICA_MAP_H

#include "hotblk_netlink.h"
#include "replica/state.h"

#define NO_SLOT UINT32_MAX
#define NO_EXTENT UINT32_MAX
#define MAP_MAX_TENANTS 32
#define NO_TENANT MAP_MAX_TENANTS

/* A slot's life in outline, as the policies see it. SLOT_LIVE stands for all of ANY_LIVE. */
enum slot_state {
	SLOT_FREE,
	SLOT_RETIRED,
	SLOT_SAVED,
	SLOT_COPYING,
	SLOT_LIVE,
};

struct slot {
	uint32_t extent;
	uint32_t next;
	uint16_t device;
	uint8_t state;
	uint8_t tenant; /* whose share it counts against */
};

struct map_store {
	uint32_t first_slot;
	uint32_t nr_slots;
	uint32_t nr_usable; /* the first so many; the others are retired as soon as they are free */
	uint32_t nr_free;
	uint32_t nr_going, nr_at_risk; /* slots in ANY_GOING, and in ANY_AT_RISK */
	uint32_t cursor; /* where the search for a free slot goes on */
};

/* It is told of each change of a slot's outline, before that is made. */
typedef void map_changing_fn(void *listener, uint32_t slot, enum slot_state state);

/* Slots are numbered through all stores; the kernel numbers them within each. */
struct map {
	uint32_t nr_devices; /* the origin, which has no slots, is one */
	uint32_t nr_slots;
	uint32_t nr_changes; /* it wraps */
	uint32_t nr_used;
	uint32_t nr_saved;
	uint32_t nr_open, nr_flawed; /* copies in IS_OPEN but not coded, and in ANY_FLAWED */
	uint32_t nr_owned[MAP_MAX_TENANTS + 1]; /* slots, by tenant */
	struct map_store *stores;
	struct slot *slots;
	state_set *states; /* NULL if its slots only cache, so that the outline says it all */
	uint32_t *buckets;
	uint32_t nr_buckets;
	uint64_t *used; /* a bit for each slot */
	uint64_t *open; /* likewise, for those that @nr_open counts */

	map_changing_fn *changing; /* or NULL */
	void *listener;
};

#define for_each_copy(slot, map, extent) \
	for ((slot) = map_first(map, extent); (slot) != NO_SLOT; (slot) = map_next(map, slot))

void map_init(struct map *map, const uint32_t *nr_slots, uint32_t nr_devices);
/* For a map whose slots are their extents' home, and so need all of their states. */
void map_track_states(struct map *map);
void map_destroy(struct map *map);
void map_listen(struct map *map, map_changing_fn *changing, void *listener);
/* Each slot that becomes usable must be retired, and have no pieces. */
void map_limit_store(struct map *map, uint32_t device, uint32_t nr_usable);

/* These see saved, copying and live slots alike. */
uint32_t map_first(const struct map *map, uint32_t extent);
uint32_t map_next(const struct map *map, uint32_t slot);
uint32_t map_find(const struct map *map, uint32_t extent, uint32_t device);
uint32_t map_count(const struct map *map, uint32_t extent);

/* The first slot from @slot on that has its bit set, or @end. */
uint32_t map_next_in(const uint64_t *bits, uint32_t slot, uint32_t end);
/* Successive free slots are neighbours where they can be. NO_SLOT if the store is full. */
uint32_t map_free_slot(struct map *map, uint32_t device);
/*
 * Applies an event to a slot. Nothing else changes a slot's states. If the slot has an extent
 * afterwards, it is @extent. Returns false if the event does not apply.
 */
bool map_assign(struct map *map, uint32_t slot, uint32_t extent, enum slot_event event);
/* The kernel has refused the slot that map_free_slot() gave, so the search moves on. */
void map_skip_slot(struct map *map, uint32_t slot);
/* It lasts while the slot keeps its extent. */
void map_set_tenant(struct map *map, uint32_t slot, uint8_t tenant);

static inline uint32_t map_next_used(const struct map *map, uint32_t slot, uint32_t end)
{
	return map_next_in(map->used, slot, end);
}

/* As map_assign(), for a slot that keeps its extent, or loses it. */
static inline bool map_apply(struct map *map, uint32_t slot, enum slot_event event)
{
	return map_assign(map, slot, map->slots[slot].extent, event);
}

static inline state_set map_states(const struct map *map, uint32_t slot)
{
	return map->states ? map->states[slot] : 1U << map->slots[slot].state | USUAL_STATES;
}

static inline bool slot_has_extent(const struct slot *slot)
{
	return slot->state >= SLOT_SAVED;
}

static inline uint32_t map_slot(const struct map *map, uint32_t device, uint32_t store_slot)
{
	return map->stores[device].first_slot + store_slot;
}

/* NO_SLOT if it is not in this map. A reload during a dump can cause that, and is noticed right after. */
static inline uint32_t map_slot_of(const struct map *map, const struct hotblk_copy *copy)
{
	if (copy->device >= map->nr_devices || copy->slot >= map->stores[copy->device].nr_slots)
		return NO_SLOT;
	return map_slot(map, copy->device, copy->slot);
}

static inline uint32_t map_store_slot(const struct map *map, uint32_t slot)
{
	return slot - map->stores[map->slots[slot].device].first_slot;
}

#endif
