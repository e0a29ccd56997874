// SPDX-License-Identifier: GPL-2.0
/*
 * The default policy. A read miss makes its extent a candidate at once. It gets a
 * free slot if there is one, and otherwise the slot of a much colder extent. A very
 * hot extent gets another copy when the stores that have it are loaded or slow.
 */
#include <math.h>

#include "policy/policy.h"
#include "policy/popularity.h"

#define HALF_LIFE_READS_PER_SLOT 8
#define ENTRIES_PER_SLOT 8
#define MIN_ENTRIES (1U << 16)
#define MAX_ENTRIES (1U << 23)
#define NR_CANDIDATES 1024
#define VICTIM_SAMPLES 16

/* Counts are noisy, and swapping two extents that are about as hot only costs a copy. */
#define REPLACE_FACTOR 2.0f
#define REPLACE_MARGIN 1.5f

#define VERY_HOT_READS 32
#define LOADED 0.4f
#define LOAD_MARGIN 0.2f
#define REFUSALS_BEFORE_HOLD 2

struct adaptive {
	const struct view *view;
	struct popularity popularity;
	uint64_t random;

	/* A stack that forgets its bottom: the latest miss is the likeliest to recur. */
	uint32_t candidates[NR_CANDIDATES];
	uint32_t top;
	uint32_t nr_candidates;
};

static void *adaptive_create(const struct view *view)
{
	struct adaptive *self = xcalloc(1, sizeof(*self));
	uint64_t nr_slots = MAX(view->map->nr_slots, 1);

	self->view = view;
	popularity_init(&self->popularity,
			CLAMP(nr_slots * ENTRIES_PER_SLOT, MIN_ENTRIES, MAX_ENTRIES),
			nr_slots * HALF_LIFE_READS_PER_SLOT);
	return self;
}

static void adaptive_destroy(void *policy)
{
	struct adaptive *self = policy;

	popularity_destroy(&self->popularity);
	free(self);
}

/* Each write to a copy wears the store. The two limits are apart so that nothing flaps. */
static bool read_enough_to_copy(const struct popularity_entry *entry)
{
	return entry->reads >= 0.5f && entry->writes <= 4 * entry->reads;
}

static bool written_too_much_to_keep(const struct popularity_entry *entry)
{
	return entry->writes > 16 * (entry->reads + 4);
}

static bool takes_copies(const struct view *view, uint32_t extent, uint32_t device)
{
	return view->devices[device].readable && view_can_copy(view, extent, device);
}

/* Would a copy on @device be read in preference to each that the extent has? */
static bool relieves(const struct view *view, uint32_t extent, uint32_t device)
{
	const struct device_load *to = &view->devices[device];
	uint32_t slot;

	for_each_copy(slot, view->map, extent) {
		const struct device_load *from = &view->devices[view->map->slots[slot].device];
		bool loaded = from->load >= LOADED && to->load <= from->load - LOAD_MARGIN;

		if (!loaded && to->idle_latency_ns >= from->idle_latency_ns / 2)
			return false;
	}
	return true;
}

static uint32_t adaptive_victim(void *policy, uint32_t device)
{
	struct adaptive *self = policy;
	const struct map *map = self->view->map;
	uint32_t victim = NO_SLOT;
	float lowest = INFINITY;

	for (uint32_t i = 0; i < VICTIM_SAMPLES; i++) {
		uint32_t slot = map_slot(map, device,
					 random_below(&self->random, map->stores[device].nr_slots));
		float heat;

		if (!view_evictable(self->view, slot))
			continue;
		heat = popularity_reads(&self->popularity, map->slots[slot].extent) /
		       (float)map_count(map, map->slots[slot].extent);
		if (heat < lowest) {
			lowest = heat;
			victim = slot;
		}
	}
	return victim;
}

/* Decides on a copy of the action's extent on the action's device. */
static bool admit(struct adaptive *self, struct action *action)
{
	const struct view *view = self->view;
	struct popularity_entry *entry;
	uint32_t nr_copies = map_count(view->map, action->extent), victim_extent;
	float heat = popularity_reads(&self->popularity, action->extent);

	if (!heat || !takes_copies(view, action->extent, action->device))
		return false;
	entry = popularity_touch(&self->popularity, action->extent);
	if (!read_enough_to_copy(entry))
		return false;
	if (nr_copies && (nr_copies >= view->max_copies || heat < VERY_HOT_READS ||
			  !relieves(view, action->extent, action->device)))
		return false;

	action->kind = ACTION_COPY;
	action->hold = entry->nr_refusals >= REFUSALS_BEFORE_HOLD && heat >= VERY_HOT_READS;
	action->victim = NO_SLOT;
	if (view->map->stores[action->device].nr_free)
		return true;
	action->victim = adaptive_victim(self, action->device);
	if (action->victim == NO_SLOT)
		return false;
	victim_extent = view->map->slots[action->victim].extent;
	return heat / (float)(nr_copies + 1) >
	       REPLACE_FACTOR * popularity_reads(&self->popularity, victim_extent) /
			       (float)map_count(view->map, victim_extent) +
		       REPLACE_MARGIN;
}

/* Tries the stores from the fastest, as they are loaded now, to the slowest. */
static bool place(struct adaptive *self, struct action *action)
{
	const struct view *view = self->view;
	uint64_t tried = 0;

	for (uint32_t round = 1; round < view->map->nr_devices; round++) {
		action->device = HOTBLK_ORIGIN;
		for (uint32_t device = 1; device < view->map->nr_devices; device++) {
			if (tried >> device & 1)
				continue;
			if (action->device == HOTBLK_ORIGIN ||
			    view->devices[device].latency_ns <
				    view->devices[action->device].latency_ns)
				action->device = device;
		}
		tried |= UINT64_C(1) << action->device;
		if (admit(self, action))
			return true;
	}
	return false;
}

static bool evict_written(struct adaptive *self, struct action *action)
{
	uint32_t slot = map_first(self->view->map, action->extent);

	if (slot == NO_SLOT || !view_evictable(self->view, slot) ||
	    !written_too_much_to_keep(popularity_touch(&self->popularity, action->extent)))
		return false;
	action->kind = ACTION_EVICT;
	action->device = self->view->map->slots[slot].device;
	return true;
}

static bool adaptive_propose(void *policy, struct action *action)
{
	struct adaptive *self = policy;

	while (self->nr_candidates) {
		self->nr_candidates--;
		action->extent = self->candidates[--self->top % NR_CANDIDATES];
		if (evict_written(self, action) || place(self, action))
			return true;
	}
	return false;
}

static bool adaptive_propose_neighbour(void *policy, struct action *action)
{
	return admit(policy, action);
}

static bool wants_another_copy(const struct view *view, const struct popularity_entry *entry)
{
	for (uint32_t device = 1; entry->reads >= VERY_HOT_READS && device < view->map->nr_devices;
	     device++) {
		if (takes_copies(view, entry->extent, device) &&
		    relieves(view, entry->extent, device))
			return true;
	}
	return false;
}

static bool adaptive_access(void *policy, const struct access *access)
{
	struct adaptive *self = policy;
	bool has_copy = map_first(self->view->map, access->extent) != NO_SLOT, candidate;
	struct popularity_entry *entry;

	popularity_advance(&self->popularity, access->reads);
	entry = popularity_touch(&self->popularity, access->extent);
	entry->reads += (float)access->reads;
	entry->writes += (float)access->writes;

	if (has_copy)
		candidate = written_too_much_to_keep(entry) ||
			    wants_another_copy(self->view, entry);
	else
		candidate = access->reads && read_enough_to_copy(entry);
	if (candidate) {
		self->candidates[self->top++ % NR_CANDIDATES] = access->extent;
		self->nr_candidates = MIN(self->nr_candidates + 1, NR_CANDIDATES);
	}
	return !has_copy && access->reads;
}

static void adaptive_copy_failed(void *policy, uint32_t extent, int err)
{
	struct adaptive *self = policy;
	struct popularity_entry *entry = popularity_touch(&self->popularity, extent);

	if (err == -EAGAIN && entry->nr_refusals < REFUSALS_BEFORE_HOLD)
		entry->nr_refusals++;
	else if (err != -EAGAIN)
		entry->reads = 0;
}

static float adaptive_heat(void *policy, uint32_t extent)
{
	struct adaptive *self = policy;

	return popularity_reads(&self->popularity, extent);
}

static void adaptive_restore_heat(void *policy, uint32_t extent, float heat)
{
	struct adaptive *self = policy;

	popularity_touch(&self->popularity, extent)->reads = heat;
}

const struct policy_ops adaptive_policy = {
	.name = "adaptive",
	.create = adaptive_create,
	.destroy = adaptive_destroy,
	.access = adaptive_access,
	.propose = adaptive_propose,
	.propose_neighbour = adaptive_propose_neighbour,
	.copy_failed = adaptive_copy_failed,
	.victim = adaptive_victim,
	.heat = adaptive_heat,
	.restore_heat = adaptive_restore_heat,
};
