// SPDX-License-Identifier: GPL-2.0
#include <math.h>

#include "plan/drain.h"

#define NR_PASSES 5
#define VICTIM_DRAWS 32
#define STEPS_AT_ONCE 4096

static void start_pass(struct drain *drain, uint32_t pass)
{
	drain->pass = pass;
	drain->cursor = 0;
	drain->nr_left = 0;
	drain->settled = false;
	drain->blocked_ns = 0;
}

void drain_restart(struct drain *drain)
{
	start_pass(drain, 0);
}

static float heat(const struct drain *drain, uint32_t extent)
{
	return drain->ops->heat ? drain->ops->heat(drain->policy, extent) : 0;
}

/* Of a few slots, the coldest that is colder than @limit. */
static uint32_t choose_victim(struct drain *drain, uint32_t device, float limit)
{
	const struct map *map = drain->view->map;
	uint32_t victim = NO_SLOT;

	for (uint32_t i = 0; i < VICTIM_DRAWS; i++) {
		uint32_t slot =
			map_slot(map, device,
				 random_below(&drain->random, map->stores[device].nr_slots));

		if (view_evictable(drain->view, slot) &&
		    heat(drain, map->slots[slot].extent) < limit) {
			victim = slot;
			limit = heat(drain, map->slots[slot].extent);
		}
	}
	return victim;
}

static bool find_room(struct drain *drain, struct action *action)
{
	const struct view *view = drain->view;
	bool pinned = ranges_contain(&view->pins, action->extent);

	action->victim = NO_SLOT;
	if (!pinned && !view->devices[action->device].readable)
		return false;
	if (view->map->stores[action->device].nr_free)
		return true;
	action->victim = choose_victim(drain, action->device,
				       pinned ? INFINITY : heat(drain, action->extent));
	return action->victim != NO_SLOT;
}

/* The latest state among the extent's slots on stores that stay, and SLOT_FREE without one. */
static enum slot_state state_elsewhere(const struct view *view, uint32_t extent)
{
	enum slot_state state = SLOT_FREE;
	uint32_t slot;

	for_each_copy(slot, view->map, extent) {
		if (!view->devices[view->map->slots[slot].device].draining)
			state = MAX(state, view->map->slots[slot].state);
	}
	return state;
}

static bool only_broken_stores_stay(const struct view *view)
{
	bool broken = false;

	for (uint32_t device = 1; device < view->map->nr_devices; device++) {
		if (view->devices[device].writable)
			return false;
		broken |= !view->devices[device].draining;
	}
	return broken;
}

static bool plan(struct drain *drain, uint32_t slot, struct action *action)
{
	const struct view *view = drain->view;
	const struct slot *entry = &view->map->slots[slot];
	enum slot_state elsewhere = state_elsewhere(view, entry->extent);
	uint32_t stores[HOTBLK_MAX_DEVICES];

	*action = (struct action){ .kind = ACTION_COPY,
				   .extent = entry->extent,
				   .hold = drain->pass > 1 };
	if (entry->state == SLOT_COPYING || elsewhere == SLOT_COPYING) {
		drain->blocked_ns = drain->idle ? view->now_ns : drain->blocked_ns;
		return false;
	}
	if (elsewhere == SLOT_FREE) {
		uint32_t nr = view_rank_stores(view, entry->extent, stores);

		for (uint32_t i = 0; i < nr; i++) {
			action->device = stores[i];
			if (find_room(drain, action))
				return drain->pass + 1 < NR_PASSES;
		}
		if (only_broken_stores_stay(view))
			return false;
	}
	*action = (struct action){ .kind = ACTION_EVICT,
				   .extent = entry->extent,
				   .device = entry->device };
	return view_evictable(view, slot);
}

static bool go_through_pass(struct drain *drain, struct action *action)
{
	const struct view *view = drain->view;

	if (drain->step_ns != view->now_ns)
		drain->nr_steps = 0;
	drain->step_ns = view->now_ns;
	while (drain->cursor < view->map->nr_slots && drain->nr_steps < STEPS_AT_ONCE) {
		uint32_t slot = drain->cursor++;
		const struct slot *entry = &view->map->slots[slot];
		bool planned;

		if (!view->devices[entry->device].draining) {
			drain->cursor = slot + view->map->stores[entry->device].nr_slots -
					map_store_slot(view->map, slot);
		} else if (slot_has_extent(entry)) {
			drain->nr_steps++;
			planned = plan(drain, slot, action);
			drain->nr_left += !planned || action->kind != ACTION_EVICT;
			if (planned)
				return true;
		}
	}
	return false;
}

bool drain_propose(struct drain *drain, struct action *action, bool idle)
{
	drain->idle = idle;
	while (!drain->settled) {
		if (go_through_pass(drain, action))
			return true;
		if (drain->cursor < drain->view->map->nr_slots || (!idle && drain->nr_left) ||
		    (drain->blocked_ns && drain->blocked_ns == drain->view->now_ns))
			break;
		if (drain->blocked_ns)
			start_pass(drain, drain->pass);
		else if (drain->nr_left && drain->pass + 1 < NR_PASSES)
			start_pass(drain, drain->pass + 1);
		else
			drain->settled = true;
	}
	return false;
}

bool drain_propose_neighbour(struct drain *drain, struct action *action)
{
	const struct view *view = drain->view;

	return map_count(view->map, action->extent) &&
	       state_elsewhere(view, action->extent) == SLOT_FREE && find_room(drain, action);
}
