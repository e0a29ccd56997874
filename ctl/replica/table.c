// SPDX-License-Identifier: GPL-2.0
#include "replica/table.h"

#define MAX_RESERVE 16
#define SLOTS_PER_RESERVE 128

void table_init(struct table *table, const struct geometry *geometry)
{
	uint32_t nr_slots[HOTBLK_MAX_DEVICES] = {};

	for_each_device(device, geometry_all(geometry))
		nr_slots[device] = geometry->stores[device].nr_slots;
	table->geometry = geometry;
	map_init(&table->map, nr_slots, geometry->nr_devices);
	map_track_states(&table->map);
	table->sums = xcalloc(table->map.nr_slots, sizeof(*table->sums));
	table->ledger = (struct ledger){};
	table->stripe_of = xcalloc(table->map.nr_slots, sizeof(*table->stripe_of));
	table->stripes = (struct index){ .entry_bytes = sizeof(struct stripe) };
	table->next_stripe = 0;
}

void table_destroy(struct table *table)
{
	map_destroy(&table->map);
	free(table->sums);
	free(table->stripe_of);
	index_clear(&table->stripes);
}

static const struct {
	uint32_t mark;
	enum slot_event event;
} kernel_marks[] = {
	{ HOTBLK_MARK_PROVISIONING, EV_PROVISION }, { HOTBLK_MARK_FROZEN, EV_FREEZE },
	{ HOTBLK_MARK_UNSYNCED, EV_UNSYNC },	    { HOTBLK_MARK_CODED, EV_CODE },
	{ HOTBLK_MARK_CORRUPT, EV_BAD_SUM },	    { HOTBLK_MARK_POISONED, EV_POISON },
};

void table_add(void *table, const struct hotblk_marked *marked)
{
	struct map *map = &((struct table *)table)->map;
	uint32_t slot = map_slot_of(map, &marked->copy);

	if (slot == NO_SLOT)
		return;
	map_assign(map, slot, marked->copy.extent, EV_LOAD);
	for (uint32_t i = 0; i < ARRAY_SIZE(kernel_marks); i++) {
		if (marked->marks & kernel_marks[i].mark)
			map_apply(map, slot, kernel_marks[i].event);
	}
	/* Until the log has been read, this state stands for the lack of a write. */
	if (!(marked->marks & HOTBLK_MARK_WRITTEN))
		map_apply(map, slot, EV_CHECK);
}

void table_apply_to_copies(struct table *table, uint32_t extent, enum slot_event event)
{
	uint32_t slot;

	for_each_live(slot, table, extent)
		table_apply(table, slot, event);
}

uint64_t table_holders(const struct table *table, uint32_t extent, state_set any, state_set none)
{
	uint64_t stores = 0;
	uint32_t slot;

	for_each_live(slot, table, extent) {
		if (table_is(table, slot, any) && !table_is(table, slot, none))
			stores |= DEVICE_BIT(table_device(table, slot));
	}
	return stores;
}

static uint64_t distrust(const struct table *table, uint32_t slot)
{
	return table_is(table, slot, IS_UNSYNCED) + table_is(table, slot, IS_PASSED_OVER);
}

uint32_t table_reference(const struct table *table, uint32_t extent, uint64_t stores)
{
	state_set unfit = table_unfit(table, extent) | ANY_LEAVING;
	uint64_t best = UINT64_MAX;
	uint32_t slot;

	for_each_live(slot, table, extent) {
		if (table_on(table, slot, stores) && !table_is(table, slot, unfit))
			best = MIN(best, distrust(table, slot) << 32 | slot);
	}
	return (uint32_t)best;
}

bool table_sum(const struct table *table, uint32_t extent, state_set state, uint32_t *sum)
{
	uint32_t slot;

	for_each_live(slot, table, extent) {
		if (table_is(table, slot, state)) {
			*sum = table->sums[slot];
			return true;
		}
	}
	return false;
}

bool table_seal(struct table *table, uint32_t slot, uint32_t sum)
{
	if (!table_apply(table, slot, EV_SEAL))
		return false;
	table->sums[slot] = sum;
	return true;
}

bool table_is_first(const struct table *table, uint32_t slot)
{
	uint32_t other;

	if (table->map.slots[slot].state != SLOT_LIVE)
		return false;
	for_each_live(other, table, table_extent(table, slot)) {
		if (other < slot)
			return false;
	}
	return true;
}

uint64_t table_offset(const struct table *table, uint32_t slot)
{
	return geometry_slot_offset(table->geometry, table_device(table, slot),
				    map_store_slot(&table->map, slot));
}

uint32_t table_reserve(const struct table *table, uint32_t device)
{
	uint32_t nr_slots = table->map.stores[device].nr_slots;

	return MIN(howmany(nr_slots - 1, SLOTS_PER_RESERVE), MAX_RESERVE);
}

/* Each extent takes a slot in each of several domains, so the roomiest may not all count. */
uint64_t table_free_extents(const struct table *table, uint64_t stores)
{
	const struct geometry *geometry = table->geometry;
	uint64_t room[HOTBLK_MAX_DEVICES] = {}, total = 0, most;
	uint32_t nr = 0, copies;

	for (; stores; nr++) {
		uint64_t mates = geometry_domain_mates(geometry, stores & -stores) & stores;

		for_each_device(device, mates)
			room[nr] += MAX(table->map.stores[device].nr_free,
					table_reserve(table, device)) -
				    table_reserve(table, device);
		total += room[nr];
		stores &= ~mates;
	}
	copies = MIN(geometry->copies, nr);
	for (most = copies ? total / copies : 0; copies > 1; copies--) {
		uint64_t *roomiest = room;

		for (uint32_t i = 1; i < nr; i++)
			roomiest = room[i] > *roomiest ? &room[i] : roomiest;
		total -= *roomiest;
		*roomiest = 0;
		most = MIN(most, total / (copies - 1));
	}
	return most;
}
