// SPDX-License-Identifier: GPL-2.0
#include "plan/pins.h"

#define NR_PASSES 5

/* Two measurements of equal stores differ by less than this. */
#define NOISE_NS (50 * US_NS)

static void start_pass(struct pins *pins, uint32_t pass)
{
	pins->pass = pass;
	pins->cursor = 0;
	pins->nr_missing = 0;
	pins->full_stores = 0;
	pins->settled = false;
}

void pins_restart(struct pins *pins)
{
	start_pass(pins, 0);
}

bool pins_next_pass(struct pins *pins)
{
	if (!pins->nr_missing || pins->pass + 1 == NR_PASSES)
		pins->settled = true;
	else
		start_pass(pins, pins->pass + 1);
	return !pins->settled;
}

static uint32_t fastest_store(const struct pins *pins)
{
	const struct device_load *devices = pins->view->devices;
	uint32_t best = HOTBLK_ORIGIN;

	for (uint32_t device = 1; device < pins->view->map->nr_devices; device++) {
		if (!devices[device].writable || pins->full_stores >> device & 1)
			continue;
		if (best == HOTBLK_ORIGIN ||
		    devices[device].idle_latency_ns < devices[best].idle_latency_ns)
			best = device;
	}
	return best;
}

/* The extent's best slot on a store about as fast as @device, or on any if that is 0. */
static uint32_t good_slot(const struct view *view, uint32_t extent, uint32_t device)
{
	uint64_t limit_ns = view->devices[device].idle_latency_ns * UINT64_C(3) / 2 + NOISE_NS;
	const struct slot *slots = view->map->slots;
	uint32_t slot, best = NO_SLOT;

	for_each_copy(slot, view->map, extent) {
		if (device != HOTBLK_ORIGIN &&
		    view->devices[slots[slot].device].idle_latency_ns > limit_ns)
			continue;
		if (best == NO_SLOT || slots[slot].state > slots[best].state)
			best = slot;
	}
	return best;
}

static bool find_room(struct pins *pins, struct action *action)
{
	const struct map_store *store = &pins->view->map->stores[action->device];
	uint32_t *scan = &pins->scan_slot[action->device];

	action->victim = NO_SLOT;
	if (store->nr_free)
		return true;
	if (pins->ops->victim)
		action->victim = pins->ops->victim(pins->policy, action->device);
	for (uint32_t i = 0; action->victim == NO_SLOT && i < store->nr_slots; i++) {
		*scan = (*scan + 1) % store->nr_slots;
		if (view_evictable(pins->view, store->first_slot + *scan))
			action->victim = store->first_slot + *scan;
	}
	return action->victim != NO_SLOT;
}

/* Is a slot taken by a copy under way that a pin can displace once it has ended? */
static bool room_to_come(const struct view *view, uint32_t device)
{
	for (uint32_t i = 0; i < view->map->stores[device].nr_slots; i++) {
		const struct slot *slot = &view->map->slots[map_slot(view->map, device, i)];

		if (slot->state == SLOT_COPYING && !ranges_contain(&view->pins, slot->extent))
			return true;
	}
	return false;
}

/* Returns true with an action if one would help. @missing says whether one is needed. */
static bool plan(struct pins *pins, struct action *action, bool *missing)
{
	const struct slot *slots = pins->view->map->slots;

	action->hold = pins->pass > 0;
	for (;;) {
		uint32_t device = fastest_store(pins);
		uint32_t slot = good_slot(pins->view, action->extent, device);

		*missing = slot == NO_SLOT || slots[slot].state != SLOT_LIVE;
		if (slot != NO_SLOT) {
			action->kind = ACTION_VERIFY;
			action->device = slots[slot].device;
			return slots[slot].state == SLOT_SAVED;
		}
		if (device == HOTBLK_ORIGIN)
			return false;
		action->kind = ACTION_COPY;
		action->device = device;
		if (find_room(pins, action))
			return true;
		pins->full_stores |= UINT64_C(1) << device;
		/* A copy on a slower store is then not the last word: ask for another pass. */
		pins->nr_missing += room_to_come(pins->view, device);
	}
}

bool pins_propose(struct pins *pins, struct action *action)
{
	for (;;) {
		bool missing, planned;

		action->extent = ranges_next(&pins->view->pins, pins->cursor);
		if (action->extent >= pins->view->nr_extents)
			return false;
		pins->cursor = action->extent + 1;
		planned = plan(pins, action, &missing);
		pins->nr_missing += missing;
		/* The last pass only counts. */
		if (planned && pins->pass + 1 < NR_PASSES)
			return true;
	}
}

bool pins_propose_neighbour(struct pins *pins, struct action *action)
{
	bool missing;

	return ranges_contain(&pins->view->pins, action->extent) && plan(pins, action, &missing);
}
