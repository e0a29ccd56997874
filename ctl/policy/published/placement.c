// SPDX-License-Identifier: GPL-2.0
/* The choices of store and of victim that the published policies leave open, or make alike. */
#include <math.h>

#include "policy/published/periodic.h"

#define VICTIM_WINDOW 128 /* copies that are looked at in one search */
#define SPREAD_DRAWS 4

double periodic_score(struct periodic *self, uint32_t extent, const struct tally *tally)
{
	return tally->score;
}

static double worth_of(struct periodic *self, uint32_t extent)
{
	static const struct tally unknown;
	const struct tally *tally = history_find(&self->history, extent) ?: &unknown;

	if (self->ops->worth)
		return self->ops->worth(self, extent, tally);
	return (double)tally_reads(tally) +
	       (double)tally->last_ns / (double)(self->view->now_ns + 2);
}

static bool goes_later(const struct victim_entry *a, const struct victim_entry *b)
{
	return a->claim == b->claim ? a->worth > b->worth : a->claim < b->claim;
}

static void consider(struct victims *victims, struct victim_entry entry)
{
	uint32_t at = 0;

	while (at < victims->nr && goes_later(&victims->at[at], &entry))
		at++;
	if (victims->nr < NR_VICTIMS) {
		memmove(&victims->at[at + 1], &victims->at[at],
			(victims->nr++ - at) * sizeof(entry));
		victims->at[at] = entry;
	} else if (at) {
		memmove(&victims->at[0], &victims->at[1], --at * sizeof(entry));
		victims->at[at] = entry;
	}
}

static void search(struct periodic *self, uint32_t device, struct victims *victims)
{
	const struct map *map = self->view->map;
	const struct map_store *store = &map->stores[device];
	uint32_t end = store->first_slot + store->nr_usable;

	victims->nr = 0;
	victims->chosen_ns = self->view->now_ns;
	for (uint32_t left = MIN(store->nr_usable - store->nr_free, VICTIM_WINDOW); left--;) {
		uint32_t slot = map_next_used(map, store->first_slot + victims->cursor, end);
		enum claim claim;

		if (slot == end)
			slot = map_next_used(map, store->first_slot, end);
		victims->cursor = slot + 1 - store->first_slot;
		claim = view_claim(self->view, victims->tenant, slot);
		if (claim != CLAIM_NONE)
			consider(victims, (struct victim_entry){
						  slot, map->slots[slot].extent,
						  worth_of(self, map->slots[slot].extent), claim });
	}
}

/* A search serves for several choices, and for all that are refused, within a tick. */
static const struct victim_entry *least_worth(struct periodic *self, uint32_t device,
					      uint8_t tenant)
{
	static const struct victim_entry none = { .slot = NO_SLOT, .worth = INFINITY };
	struct victims *victims = &self->victims[device];

	while (victims->nr && victims->tenant == tenant) {
		const struct victim_entry *entry = &victims->at[victims->nr - 1];

		if (self->view->now_ns - victims->chosen_ns > PLANNER_TICK_NS)
			break;
		if (self->view->map->slots[entry->slot].extent == entry->extent &&
		    view_claim(self->view, tenant, entry->slot) == entry->claim)
			return entry;
		victims->nr--;
	}
	victims->tenant = tenant;
	search(self, device, victims);
	return victims->nr ? &victims->at[victims->nr - 1] : &none;
}

uint32_t periodic_victim_for(struct periodic *self, uint32_t device, uint8_t tenant)
{
	return least_worth(self, device, tenant)->slot;
}

uint32_t periodic_victim(void *policy, uint32_t device)
{
	return periodic_victim_for(policy, device, NO_TENANT);
}

/* A new copy must be within max_copies, on a store in service, and on a node without one. */
static bool may_copy(const struct periodic *self, uint32_t extent, uint32_t device)
{
	const struct view *view = self->view;
	uint32_t slot, nr = 0;

	if (device == HOTBLK_ORIGIN || !view_in_service(view, device))
		return false;
	for_each_copy(slot, view->map, extent) {
		if (++nr >= view->max_copies || view->map->slots[slot].device == device ||
		    view_same_node(view, slot, device))
			return false;
	}
	return true;
}

uint32_t periodic_spread(struct periodic *self, uint32_t extent)
{
	uint32_t nr_stores = self->view->map->nr_devices - 1, best = HOTBLK_ORIGIN, nr_drawn = 0;
	uint32_t at = nr_stores ? random_below(&self->random, nr_stores) : 0;
	float lowest = INFINITY;

	if (map_count(self->view->map, extent) >= self->view->max_copies)
		return best;
	/* Neighbours share a rack, so the first draws are at random. Then it looks at each in turn. */
	for (uint32_t i = 0; i < nr_stores + SPREAD_DRAWS && nr_stores && nr_drawn < SPREAD_DRAWS;
	     i++) {
		uint32_t device = 1 + (i < SPREAD_DRAWS ? random_below(&self->random, nr_stores) :
							  at++ % nr_stores);
		float crowd;

		if (!may_copy(self, extent, device))
			continue;
		nr_drawn++;
		/* A store in a rack with a copy comes after all others, and a full one last. */
		crowd = self->view->map->stores[device].nr_free ? view_use(self->view, device) : 3;
		crowd += (float)view_same_rack(self->view, extent, device);
		if (crowd < lowest) {
			lowest = crowd;
			best = device;
		}
	}
	return best;
}

uint32_t periodic_busiest_home(struct periodic *self, uint32_t extent, const struct tally *tally)
{
	const struct demand *demand;
	uint32_t best = HOTBLK_ORIGIN, most = 0;

	for (uint32_t when = THIS_SLOT; when <= LAST_SLOT; when++) {
		for_each_demand(demand, &self->history, tally, when) {
			uint32_t home = self->view->topology.clients[demand->client].home;

			if (demand->reads > most && may_copy(self, extent, home)) {
				most = demand->reads;
				best = home;
			}
		}
	}
	return best;
}

bool periodic_copy(struct periodic *self, struct action *action, uint32_t device, double worth)
{
	const struct view *view = self->view;
	uint8_t tenant = shares_reader(&view->shares, action->extent);
	const struct victim_entry *victim;

	if (!may_copy(self, action->extent, device))
		return false;
	action->kind = ACTION_COPY;
	action->device = device;
	if (view_has_room(view, tenant, device))
		return true;
	victim = least_worth(self, device, tenant);
	action->victim = victim->slot;
	return victim->worth < worth || victim->claim == CLAIM_BY_RIGHT;
}

static bool evict(const struct periodic *self, struct action *action, uint32_t device)
{
	uint32_t slot = map_find(self->view->map, action->extent, device);

	action->kind = ACTION_EVICT;
	action->device = device;
	return slot != NO_SLOT && view_evictable(self->view, slot);
}

bool periodic_evict_spare(const struct periodic *self, struct action *action,
			  const struct tally *tally)
{
	const struct view *view = self->view;
	uint32_t slot, best = HOTBLK_ORIGIN;
	double lowest = INFINITY;

	for_each_copy(slot, view->map, action->extent) {
		uint32_t device = view->map->slots[slot].device;
		double need = 1 - view_use(view, device);
		const struct demand *demand;

		for_each_demand(demand, &self->history, tally, LAST_SLOT) {
			if (view->topology.clients[demand->client].home == device)
				need += demand->reads;
		}
		if (need < lowest && view_evictable(view, slot)) {
			lowest = need;
			best = device;
		}
	}
	return best && evict(self, action, best);
}

bool periodic_apply(struct periodic *self, struct item item, struct action *action, double worth)
{
	if (item.argument & ARGUMENT_EVICT)
		return evict(self, action, item.argument & ~ARGUMENT_EVICT);
	return periodic_copy(self, action, item.argument, worth);
}
