// SPDX-License-Identifier: GPL-2.0
#include "policy/policy.h"

#define WAKE_UP_NS (50 * US_NS)

const struct policy_ops *const policies[] = { &adaptive_policy, NULL };

const struct policy_ops *policy_find(const char *name)
{
	const struct policy_ops *const *ops = policies;

	while (*ops && strcasecmp((*ops)->name, name) != 0)
		ops++;
	return *ops;
}

const char *policy_names(void)
{
	static char names[128];
	size_t length = 0;

	for (const struct policy_ops *const *ops = policies; *ops; ops++)
		length += snprintf(names + length, sizeof(names) - length, "%s%s",
				   length ? ", " : "", (*ops)->name);
	return names;
}

bool view_can_wait(const struct view *view)
{
	for (uint32_t device = 1; device < view->map->nr_devices; device++) {
		const struct device_load *store = &view->devices[device];

		if (store->writable &&
		    store->idle_latency_ns + WAKE_UP_NS < view->devices[HOTBLK_ORIGIN].latency_ns)
			return false;
	}
	return true;
}

bool view_worth_awaiting(const struct view *view, uint32_t device)
{
	const struct device_load *store = &view->devices[device];

	return store->readable && view->extent_bytes <= JOB_MAX_BYTES &&
	       (uint64_t)store->write_ns + store->latency_ns + WAKE_UP_NS <
		       view->devices[HOTBLK_ORIGIN].latency_ns;
}

/* A pinned extent keeps the copy on its fastest store. */
bool view_evictable(const struct view *view, uint32_t slot)
{
	const struct slot *slots = view->map->slots;
	uint32_t latency_ns = view->devices[slots[slot].device].idle_latency_ns, other;

	if (slots[slot].state != SLOT_LIVE && slots[slot].state != SLOT_SAVED)
		return false;
	if (!ranges_contain(&view->pins, slots[slot].extent))
		return true;
	for_each_copy(other, view->map, slots[slot].extent) {
		if (other != slot && slots[other].state == SLOT_LIVE &&
		    view->devices[slots[other].device].idle_latency_ns <= latency_ns)
			return true;
	}
	return false;
}

bool view_has_room(const struct view *view, uint8_t tenant, uint32_t device)
{
	return view->map->stores[device].nr_free &&
	       shares_below_limit(&view->shares, view->map, tenant);
}

enum claim view_claim(const struct view *view, uint8_t tenant, uint32_t slot)
{
	if (!view_evictable(view, slot))
		return CLAIM_NONE;
	return shares_claim(&view->shares, view->map, tenant, slot, view->now_ns);
}

bool view_can_copy(const struct view *view, uint32_t extent, uint32_t device)
{
	return extent < view->nr_extents && device < view->map->nr_devices &&
	       view->devices[device].writable && map_find(view->map, extent, device) == NO_SLOT &&
	       map_count(view->map, extent) < HOTBLK_MAX_COPIES;
}
