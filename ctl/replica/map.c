// SPDX-License-Identifier: GPL-2.0
#include "replica/map.h"

#define WORD_BITS 64

_Static_assert(IS_RETIRED == 1U << SLOT_RETIRED && IS_SAVED == 1U << SLOT_SAVED &&
		       IS_COPYING == 1U << SLOT_COPYING && IS_UNRECORDED == 1U << SLOT_LIVE,
	       "the outline numbers the first five states");

void map_init(struct map *map, const uint32_t *nr_slots, uint32_t nr_devices)
{
	*map = (struct map){ .nr_devices = nr_devices };
	map->stores = xcalloc(nr_devices, sizeof(*map->stores));
	for (uint32_t device = 0; device < nr_devices; device++) {
		map->stores[device] = (struct map_store){ .first_slot = map->nr_slots,
							  .nr_slots = nr_slots[device],
							  .nr_usable = nr_slots[device],
							  .nr_free = nr_slots[device] };
		map->nr_slots += nr_slots[device];
	}
	map->slots = xcalloc(map->nr_slots, sizeof(*map->slots));
	for (uint32_t device = 0; device < nr_devices; device++) {
		for (uint32_t i = 0; i < nr_slots[device]; i++)
			map->slots[map_slot(map, device, i)] = (struct slot){ .device = device,
									      .tenant = NO_TENANT };
	}
	map->nr_owned[NO_TENANT] = map->nr_slots;
	map->used = xcalloc(howmany(map->nr_slots, WORD_BITS), sizeof(*map->used));
	map->nr_buckets = map->nr_slots + 1;
	map->buckets = xcalloc(map->nr_buckets, sizeof(*map->buckets));
	memset(map->buckets, 0xff, map->nr_buckets * sizeof(*map->buckets));
}

void map_track_states(struct map *map)
{
	map->states = xcalloc(map->nr_slots, sizeof(*map->states));
	map->open = xcalloc(howmany(map->nr_slots, WORD_BITS), sizeof(*map->open));
	for (uint32_t slot = 0; slot < map->nr_slots; slot++)
		map->states[slot] = IS_FREE | USUAL_STATES;
}

void map_destroy(struct map *map)
{
	free(map->states);
	free(map->stores);
	free(map->slots);
	free(map->buckets);
	free(map->used);
	free(map->open);
}

void map_listen(struct map *map, map_changing_fn *changing, void *listener)
{
	map->changing = changing;
	map->listener = listener;
}

static uint32_t *bucket(const struct map *map, uint32_t extent)
{
	return &map->buckets[hash_below(extent, map->nr_buckets)];
}

static uint32_t skip_others(const struct map *map, uint32_t slot, uint32_t extent)
{
	while (slot != NO_SLOT && map->slots[slot].extent != extent)
		slot = map->slots[slot].next;
	return slot;
}

uint32_t map_first(const struct map *map, uint32_t extent)
{
	return skip_others(map, *bucket(map, extent), extent);
}

uint32_t map_next(const struct map *map, uint32_t slot)
{
	return skip_others(map, map->slots[slot].next, map->slots[slot].extent);
}

uint32_t map_find(const struct map *map, uint32_t extent, uint32_t device)
{
	uint32_t slot;

	for_each_copy(slot, map, extent) {
		if (map->slots[slot].device == device)
			break;
	}
	return slot;
}

uint32_t map_count(const struct map *map, uint32_t extent)
{
	uint32_t slot, nr = 0;

	for_each_copy(slot, map, extent)
		nr++;
	return nr;
}

uint32_t map_next_in(const uint64_t *bits, uint32_t slot, uint32_t end)
{
	while (slot < end) {
		uint64_t used = bits[slot / WORD_BITS] >> (slot % WORD_BITS);

		if (used)
			return MIN(slot + __builtin_ctzll(used), end);
		slot += WORD_BITS - slot % WORD_BITS;
	}
	return end;
}

uint32_t map_free_slot(struct map *map, uint32_t device)
{
	struct map_store *store = &map->stores[device];

	while (store->nr_free) {
		uint32_t slot = store->first_slot + store->cursor;
		uint64_t unused;

		if (store->cursor >= store->nr_usable) {
			store->cursor = 0;
			continue;
		}
		unused = ~map->used[slot / WORD_BITS] >> (slot % WORD_BITS);
		if (unused & 1)
			return slot;
		store->cursor += unused ? (uint32_t)__builtin_ctzll(unused) :
					  WORD_BITS - slot % WORD_BITS;
	}
	return NO_SLOT;
}

void map_skip_slot(struct map *map, uint32_t slot)
{
	map->stores[map->slots[slot].device].cursor++;
}

static void unlink_slot(struct map *map, uint32_t slot)
{
	uint32_t *head = bucket(map, map->slots[slot].extent), before = *head;

	if (before == slot) {
		*head = map->slots[slot].next;
		return;
	}
	while (map->slots[before].next != slot)
		before = map->slots[before].next;
	map->slots[before].next = map->slots[slot].next;
}

void map_set_tenant(struct map *map, uint32_t slot, uint8_t tenant)
{
	map->nr_owned[map->slots[slot].tenant]--;
	map->slots[slot].tenant = tenant;
	map->nr_owned[tenant]++;
}

static void set_outline(struct map *map, uint32_t slot, uint32_t extent, enum slot_state state)
{
	struct slot *entry = &map->slots[slot];

	if (map->changing)
		map->changing(map->listener, slot, state);
	if (slot_has_extent(entry))
		unlink_slot(map, slot);
	if ((entry->state == SLOT_FREE) != (state == SLOT_FREE)) {
		map->used[slot / WORD_BITS] ^= UINT64_C(1) << (slot % WORD_BITS);
		map->stores[entry->device].nr_free += state == SLOT_FREE ? 1 : -1;
		map->nr_used -= state == SLOT_FREE ? 1 : -1;
	}
	map->nr_saved += (state == SLOT_SAVED) - (entry->state == SLOT_SAVED);
	if (extent != entry->extent)
		map_set_tenant(map, slot, NO_TENANT);

	map->nr_changes++;
	entry->state = state;
	entry->extent = extent;
	if (slot_has_extent(entry)) {
		entry->next = *bucket(map, extent);
		*bucket(map, extent) = slot;
	}
}

static bool is_open_copy(state_set states)
{
	return states & ANY_LIVE && states & IS_OPEN && states & IS_PLAIN;
}

static void set_states(struct map *map, uint32_t slot, state_set states)
{
	struct map_store *store = &map->stores[map->slots[slot].device];

	store->nr_going += !!(states & ANY_GOING) - !!(map->states[slot] & ANY_GOING);
	store->nr_at_risk += !!(states & ANY_AT_RISK) - !!(map->states[slot] & ANY_AT_RISK);
	if (is_open_copy(states) != is_open_copy(map->states[slot]))
		map->open[slot / WORD_BITS] ^= UINT64_C(1) << (slot % WORD_BITS);
	map->nr_open += is_open_copy(states) - is_open_copy(map->states[slot]);
	map->nr_flawed += !!(states & ANY_FLAWED) - !!(map->states[slot] & ANY_FLAWED);
	map->states[slot] = states;
}

bool map_assign(struct map *map, uint32_t slot, uint32_t extent, enum slot_event event)
{
	state_set before = map_states(map, slot), after = states_after(before, event);
	enum slot_state outline;

	if (after & IS_FREE &&
	    map_store_slot(map, slot) >= map->stores[map->slots[slot].device].nr_usable)
		after = states_after(after, EV_SET_ASIDE);
	outline = after & ANY_LIVE ? SLOT_LIVE : __builtin_ctzll(after);
	if (after == before && event != EV_LOAD)
		return false;
	if (outline < SLOT_SAVED)
		extent = NO_EXTENT;
	if (outline != map->slots[slot].state || event == EV_LOAD)
		set_outline(map, slot, extent, outline);
	if (map->states)
		set_states(map, slot, after);
	return true;
}

void map_limit_store(struct map *map, uint32_t device, uint32_t nr_usable)
{
	struct map_store *store = &map->stores[device];
	uint32_t had = store->nr_usable;

	store->nr_usable = nr_usable;
	for (uint32_t i = MIN(had, nr_usable); i < MAX(had, nr_usable); i++) {
		uint32_t slot = store->first_slot + i;

		if (map->slots[slot].state <= SLOT_RETIRED)
			map_apply(map, slot, i < nr_usable ? EV_DROP : EV_SET_ASIDE);
	}
}
