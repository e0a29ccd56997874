// SPDX-License-Identifier: GPL-2.0
/*
 * locality: places copies near their readers, for clusters whose clients are at different places.
 * A copy is worth the time that it saves its readers over the next best one. A copy that could
 * be made near them is valued in the same way, and the one that is worth more gets the slot.
 */
#include <math.h>

#include "policy/policy.h"
#include "policy/popularity.h"

#define NR_CANDIDATES 4096
#define SITES_PER_CLIENT 6
#define VICTIM_DRAWS 24
#define READS_PER_SLOT 8 /* in a half-life */
#define MARGIN 1.5f /* by which a copy must be worth more than its victim */
#define COPY_COST 0.5f /* of the read that it follows, since it takes the same links */
#define ENTRIES_PER_SLOT 32
#define MAX_ENTRIES (1U << 21)

struct candidate {
	uint32_t extent, client;
	float seconds; /* that its read took */
};

struct sites {
	uint32_t nr;
	uint32_t devices[SITES_PER_CLIENT];
};

struct locality {
	const struct view *view;
	struct popularity savings; /* in seconds, by a hash of the extent and the device */
	struct sites *sites; /* for each client */
	uint64_t random;
	struct candidate candidates[NR_CANDIDATES];
	uint32_t oldest, next;
};

/* Can the client's reads be served at @vertex? */
static bool reaches(const struct topology *topology, uint32_t client, uint32_t vertex)
{
	uint32_t at = topology->clients[client].vertex;

	while (topology->upward && at > vertex)
		at = topology->vertices[at].parent;
	return !topology->upward || at == vertex;
}

static float fetch_seconds(const struct view *view, uint32_t client, uint32_t device)
{
	const struct device_load *store = &view->devices[device];

	if (!reaches(&view->topology, client, store->vertex))
		return INFINITY;
	return (float)(store->latency_ns +
		       transfer_ns(view->extent_bytes, store->bytes_per_second) +
		       topology_transfer_ns(&view->topology, view->topology.clients[client].vertex,
					    store->vertex, view->extent_bytes)) /
	       SECOND_NS * (1 + store->load);
}

static void add_site(struct sites *sites, uint32_t device)
{
	for (uint32_t i = 0; i < sites->nr; i++) {
		if (sites->devices[i] == device)
			return;
	}
	if (device != NO_DEVICE && device != HOTBLK_ORIGIN && sites->nr < SITES_PER_CLIENT)
		sites->devices[sites->nr++] = device;
}

/* A client's own store, those on its way to the root, and the fastest below each of those points. */
static void find_sites(struct locality *self)
{
	const struct view *view = self->view;
	const struct topology *topology = &view->topology;
	AUTO_FREE uint32_t *fastest = xcalloc(topology->nr_vertices, sizeof(*fastest));

	for (uint32_t device = 1; device < view->map->nr_devices; device++) {
		uint32_t *best = &fastest[topology->vertices[view->devices[device].vertex].parent];

		if (!*best ||
		    view->devices[device].idle_latency_ns < view->devices[*best].idle_latency_ns)
			*best = device;
	}
	for (uint32_t i = 0; i < topology->nr_clients; i++) {
		add_site(&self->sites[i], topology->clients[i].home);
		for (uint32_t at = topology->clients[i].vertex; true;
		     at = topology->vertices[at].parent) {
			uint32_t device = topology->vertices[at].device;

			add_site(&self->sites[i], device == NO_DEVICE ? fastest[at] : device);
			if (!at)
				break;
		}
	}
}

static void *locality_create(const struct view *view)
{
	struct locality *self = xcalloc(1, sizeof(*self));
	uint64_t nr_slots = MAX(view->max_used_slots ?: view->map->nr_slots, 1);

	self->view = view;
	self->sites = xcalloc(view->topology.nr_clients, sizeof(*self->sites));
	popularity_init(&self->savings, NULL,
			CLAMP(nr_slots * ENTRIES_PER_SLOT, 1U << 16, MAX_ENTRIES),
			nr_slots * READS_PER_SLOT);
	find_sites(self);
	return self;
}

static void locality_destroy(void *policy)
{
	struct locality *self = policy;

	popularity_destroy(&self->savings);
	free(self->sites);
	free(self);
}

static uint32_t key_of(uint32_t extent, uint32_t device)
{
	return random_next(&(uint64_t){ (uint64_t)extent << 32 | device });
}

static void credit(struct locality *self, uint32_t extent, uint32_t device, float seconds)
{
	popularity_touch(&self->savings, key_of(extent, device))->reads += seconds;
}

/* Any client may be the next to read, so the extent's total counts for a little at each site. */
static float worth(const struct locality *self, uint32_t extent, uint32_t device)
{
	return popularity_reads(&self->savings, key_of(extent, device)) +
	       popularity_reads(&self->savings, key_of(extent, NO_DEVICE)) /
		       (float)self->view->topology.nr_clients;
}

static bool locality_access(void *policy, const struct access *access)
{
	struct locality *self = policy;
	const struct view *view = self->view;
	const struct sites *sites = &self->sites[access->client];
	float best = INFINITY, second = INFINITY, most = 0;
	uint32_t slot, server = HOTBLK_ORIGIN;

	if (!access->reads)
		return false;
	if (!view->min_copies)
		best = fetch_seconds(view, access->client, HOTBLK_ORIGIN);
	popularity_advance(&self->savings, access->reads);
	for_each_copy(slot, view->map, access->extent) {
		float seconds = fetch_seconds(view, access->client, view->map->slots[slot].device);

		second = fminf(second, fmaxf(best, seconds));
		server = seconds < best ? view->map->slots[slot].device : server;
		best = fminf(best, seconds);
	}
	if (server != HOTBLK_ORIGIN && second < INFINITY)
		credit(self, access->extent, server, (second - best) * (float)access->reads);
	for (uint32_t i = 0; i < sites->nr; i++) {
		float saving = best - fetch_seconds(view, access->client, sites->devices[i]);

		if (saving <= 0 || !view_can_copy(view, access->extent, sites->devices[i]))
			continue;
		most = fmaxf(most, saving);
		credit(self, access->extent, sites->devices[i], saving * (float)access->reads);
	}
	credit(self, access->extent, NO_DEVICE, most * (float)access->reads);
	if (!most)
		return false;
	self->oldest += self->next - self->oldest == NR_CANDIDATES;
	self->candidates[self->next++ % NR_CANDIDATES] = (struct candidate){ access->extent,
									     access->client, best };
	return false;
}

/* Of a few slots from @first on, the one that is worth least. It returns that worth. */
static float choose_victim(struct locality *self, uint32_t first, uint32_t nr, uint32_t *victim)
{
	const struct map *map = self->view->map;
	float least = INFINITY;

	for (uint32_t i = 0; i < MIN(nr, VICTIM_DRAWS); i++) {
		uint32_t slot = first + (nr > VICTIM_DRAWS ? random_below(&self->random, nr) : i);
		float value;

		slot = map_next_used(map, slot, first + nr);
		if (slot == first + nr || !view_evictable(self->view, slot))
			continue;
		value = worth(self, map->slots[slot].extent, map->slots[slot].device);
		if (value < least) {
			least = value;
			*victim = slot;
		}
	}
	return least;
}

/* Where only the limit on all copies stands in the way, a victim may be on any store. */
static float weigh_site(struct locality *self, uint32_t device, uint32_t *victim)
{
	const struct map *map = self->view->map;

	*victim = NO_SLOT;
	if (view_has_room(self->view, NO_TENANT, device))
		return 0;
	if (map->stores[device].nr_free)
		return choose_victim(self, 0, map->nr_slots, victim);
	return choose_victim(self, map->stores[device].first_slot, map->stores[device].nr_slots,
			     victim);
}

static bool place(struct locality *self, const struct candidate *candidate, struct action *action)
{
	const struct sites *sites = &self->sites[candidate->client];
	float highest = 0;

	for (uint32_t i = 0; i < sites->nr; i++) {
		uint32_t device = sites->devices[i], victim;
		float gain = 0;

		if (popularity_reads(&self->savings, key_of(action->extent, device)))
			gain = worth(self, action->extent, device);
		if (gain <= highest || !view_can_copy(self->view, action->extent, device))
			continue;
		gain -= COPY_COST * candidate->seconds;
		gain -= MARGIN * weigh_site(self, device, &victim);
		if (gain > highest) {
			highest = gain;
			*action = (struct action){ ACTION_COPY, action->extent, device, victim,
						   .hold = false };
		}
	}
	return highest > 0;
}

static bool locality_propose(void *policy, struct action *action)
{
	struct locality *self = policy;
	const struct slot *slots = self->view->map->slots;

	while (self->oldest != self->next) {
		const struct candidate *candidate =
			&self->candidates[self->oldest++ % NR_CANDIDATES];

		action->extent = candidate->extent;
		if (!place(self, candidate, action))
			continue;
		/* The candidate comes again once its victim has gone. */
		if (action->victim != NO_SLOT && slots[action->victim].device != action->device) {
			self->oldest--;
			*action = (struct action){ .kind = ACTION_EVICT,
						   .extent = slots[action->victim].extent,
						   .device = slots[action->victim].device };
		}
		return true;
	}
	return false;
}

const struct policy_ops locality_policy = {
	.name = "locality",
	.create = locality_create,
	.destroy = locality_destroy,
	.access = locality_access,
	.propose = locality_propose,
};
