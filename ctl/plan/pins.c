// SPDX-License-Identifier: GPL-2.0
#include "plan/pins.h"

#define NR_PASSES 5

/* Two measurements of equal stores differ by less than this. */
#define NOISE_NS (50 * US_NS)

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
	for (uint32_t i = 0; action->victim == NO_SLOT && i < store->nr_usable; i++) {
		*scan = (*scan + 1) % store->nr_usable;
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

	action->hold = pins->sweep.pass > 0;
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
		if (room_to_come(pins->view, device))
			sweep_note_left(&pins->sweep);
	}
}

static uint32_t next_pinned(void *context, uint32_t from)
{
	struct pins *pins = context;
	uint32_t extent = ranges_next(&pins->view->pins, from);

	if (!from)
		pins->full_stores = 0;
	return extent < pins->view->nr_extents ? extent : SWEEP_END;
}

static enum visit visit(void *context, uint32_t extent)
{
	struct pins *pins = context;
	bool missing, planned;

	pins->action = (struct action){ .extent = extent };
	planned = plan(pins, &pins->action, &missing);
	if (missing)
		sweep_note_left(&pins->sweep);
	/* The last pass only counts. */
	return planned && pins->sweep.pass + 1 < NR_PASSES ? VISIT_STARTED : VISIT_FINE;
}

static enum pass_end end_pass(void *context)
{
	const struct pins *pins = context;

	if (pins->sweep.nr_left && !pins->idle)
		return PASS_WAIT;
	return pins->sweep.nr_left && pins->sweep.pass + 1 < NR_PASSES ? PASS_NEXT : PASS_SETTLE;
}

void pins_init(struct pins *pins, const struct view *view, const struct policy_ops *ops,
	       void *policy)
{
	static const struct sweep_ops sweep_ops = { next_pinned, visit, end_pass };

	*pins = (struct pins){ .view = view, .ops = ops, .policy = policy };
	sweep_init(&pins->sweep, &sweep_ops, pins);
}

bool pins_propose(struct pins *pins, struct action *action, bool idle)
{
	uint32_t nr_steps = UINT32_MAX;

	pins->idle = idle;
	if (!sweep_run(&pins->sweep, &nr_steps))
		return false;
	*action = pins->action;
	return true;
}

bool pins_propose_neighbour(struct pins *pins, struct action *action)
{
	bool missing;

	return ranges_contain(&pins->view->pins, action->extent) && plan(pins, action, &missing);
}
