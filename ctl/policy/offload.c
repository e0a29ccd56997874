// SPDX-License-Identifier: GPL-2.0
#include "policy/offload.h"

#define REST_NS (60 * SECOND_NS)
#define LOADED 0.4f
#define LOAD_MARGIN 0.2f
#define FAR_DEARER 3

/* Is @from, even when idle, far dearer than @to is now? Load that we cause cannot make it so. */
static bool outclassed(const struct view *view, const uint64_t *rest_ends_ns, uint32_t from,
		       uint32_t to)
{
	const struct device_load *store = &view->devices[from];

	return view_in_service(view, to) && (!rest_ends_ns || view->now_ns >= rest_ends_ns[from]) &&
	       ((store->writable && !store->readable) ||
		view_base_cost_ns(view, from) >= FAR_DEARER * view_cost_ns(view, to));
}

/* Would a copy on @to be read in preference to one on @from, at least at times? */
static enum offload_kind offload_of(const struct view *view, uint32_t from, uint32_t to)
{
	const struct device_load *giver = &view->devices[from], *taker = &view->devices[to];
	float base_ns = view_base_cost_ns(view, to);

	if (!giver->readable)
		return OFFLOAD_RESCUE;
	if (view_cost_ns(view, from) >= FAR_DEARER * view_cost_ns(view, to))
		return OFFLOAD_MUCH;
	if (base_ns < view_base_cost_ns(view, from) / 2 ||
	    (giver->load >= LOADED && taker->load <= giver->load - LOAD_MARGIN &&
	     base_ns <= view_cost_ns(view, from)))
		return OFFLOAD_SOME;
	return OFFLOAD_NONE;
}

enum offload_kind offload_by_copy(const struct view *view, const uint64_t *rest_ends_ns,
				  uint32_t extent, uint32_t device)
{
	enum offload_kind kind = OFFLOAD_RESCUE;
	uint32_t slot, nr_staying = 0;

	for_each_copy(slot, view->map, extent) {
		uint32_t from = view->map->slots[slot].device;

		kind = MIN(kind, offload_of(view, from, device));
		if (outclassed(view, rest_ends_ns, from, device))
			continue;
		if (++nr_staying >= view->max_copies || view_same_node(view, slot, device))
			return OFFLOAD_NONE;
	}
	return kind;
}

void offload_copying(const struct view *view, uint64_t *rest_ends_ns, uint32_t extent,
		     uint32_t device)
{
	uint32_t slot;

	for_each_copy(slot, view->map, extent) {
		if (outclassed(view, rest_ends_ns, view->map->slots[slot].device, device))
			rest_ends_ns[device] = view->now_ns + REST_NS;
	}
}

static bool better_off_without(const struct view *view, const uint64_t *rest_ends_ns, uint32_t slot,
			       uint32_t other)
{
	const struct slot *slots = view->map->slots;
	uint32_t from = slots[slot].device, to = slots[other].device;
	bool crowded = view_same_node(view, slot, to) ||
		       map_count(view->map, slots[slot].extent) > view->max_copies;

	if (slots[other].state != SLOT_LIVE || !view_evictable(view, slot))
		return false;
	return outclassed(view, rest_ends_ns, from, to) ||
	       (crowded && view->devices[to].readable && !view->devices[to].draining &&
		view_base_cost_ns(view, from) >= view_base_cost_ns(view, to));
}

uint32_t offload_surplus(const struct view *view, const uint64_t *rest_ends_ns, uint32_t extent)
{
	const struct slot *slots = view->map->slots;
	uint32_t slot, other, worst = NO_SLOT;

	for_each_copy(slot, view->map, extent) {
		for_each_copy(other, view->map, extent) {
			if (other != slot && better_off_without(view, rest_ends_ns, slot, other) &&
			    (worst == NO_SLOT ||
			     view_base_cost_ns(view, slots[slot].device) >
				     view_base_cost_ns(view, slots[worst].device)))
				worst = slot;
		}
	}
	return worst;
}
