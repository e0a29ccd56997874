// SPDX-License-Identifier: GPL-2.0
#include <math.h>

#include "plan/drain.h"

#define NR_PASSES 5
#define VICTIM_DRAWS 32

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
				 random_below(&drain->random, map->stores[device].nr_usable));

		/* The heat of pieces is not known here, so only a pin displaces them. */
		if (!slot_has_extent(&map->slots[slot]) && isfinite(limit))
			continue;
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
				   .hold = drain->sweep.pass > 1 };
	if (entry->state == SLOT_COPYING || elsewhere == SLOT_COPYING) {
		drain->blocked_ns = drain->idle ? view->now_ns : drain->blocked_ns;
		return false;
	}
	if (elsewhere == SLOT_FREE) {
		uint32_t nr = view_rank_stores(view, entry->extent, stores);

		for (uint32_t i = 0; i < nr; i++) {
			action->device = stores[i];
			if (find_room(drain, action))
				return drain->sweep.pass + 1 < NR_PASSES;
		}
		if (only_broken_stores_stay(view))
			return false;
	}
	*action = (struct action){ .kind = ACTION_EVICT,
				   .extent = entry->extent,
				   .device = entry->device };
	return view_evictable(view, slot);
}

static uint32_t next_copy(void *context, uint32_t slot)
{
	struct drain *drain = context;
	const struct map *map = drain->view->map;

	if (!slot)
		drain->blocked_ns = 0;
	while (slot < map->nr_slots) {
		uint32_t device = map->slots[slot].device;

		if (!drain->view->devices[device].draining)
			slot = map_slot(map, device, map->stores[device].nr_slots);
		else if (!slot_has_extent(&map->slots[slot]))
			slot++;
		else
			return slot;
	}
	return SWEEP_END;
}

static enum visit visit(void *context, uint32_t slot)
{
	struct drain *drain = context;

	if (!plan(drain, slot, &drain->action))
		return VISIT_STUCK;
	if (drain->action.kind != ACTION_EVICT)
		sweep_note_left(&drain->sweep);
	return VISIT_STARTED;
}

static enum pass_end end_pass(void *context)
{
	const struct drain *drain = context;

	if (drain->sweep.nr_left && !drain->idle)
		return PASS_WAIT;
	if (drain->blocked_ns)
		return drain->blocked_ns == drain->view->now_ns ? PASS_WAIT : PASS_REPEAT;
	return drain->sweep.nr_left && drain->sweep.pass + 1 < NR_PASSES ? PASS_NEXT : PASS_SETTLE;
}

void drain_init(struct drain *drain, const struct view *view, const struct policy_ops *ops,
		void *policy)
{
	static const struct sweep_ops sweep_ops = { next_copy, visit, end_pass };

	*drain = (struct drain){ .view = view,
				 .ops = ops,
				 .policy = policy,
				 .nr_steps = SWEEP_STEPS };
	sweep_init(&drain->sweep, &sweep_ops, drain);
}

bool drain_propose(struct drain *drain, struct action *action, bool idle)
{
	if (drain->step_ns != drain->view->now_ns)
		drain->nr_steps = SWEEP_STEPS;
	drain->step_ns = drain->view->now_ns;
	drain->idle = idle;
	if (!sweep_run(&drain->sweep, &drain->nr_steps))
		return false;
	*action = drain->action;
	return true;
}

bool drain_propose_neighbour(struct drain *drain, struct action *action)
{
	const struct view *view = drain->view;

	return map_count(view->map, action->extent) &&
	       state_elsewhere(view, action->extent) == SLOT_FREE && find_room(drain, action);
}
