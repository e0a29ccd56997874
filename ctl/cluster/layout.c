// SPDX-License-Identifier: GPL-2.0
#include "cluster/layout.h"
#include "util/log.h"

/* A rack's nodes that have no parent hang on a switch, whose link to the root is this much wider. */
#define UPLINK_WIDTH 10
#define LEAST_FAILURE_PROBABILITY 1e-12 /* the view takes 0 for one that is not known */

struct builder {
	const struct plan *plan;
	uint64_t random;
	struct topology topology;
	struct device_load *devices;
	uint32_t *nr_slots;
	uint32_t nr_devices;
	uint32_t *first_vertex; /* of each kind */
	struct index racks; /* the entry is the switch's vertex */
	bool has_clients;
};

static uint32_t add_vertex(struct builder *self, uint32_t parent, const struct node_kind *kind,
			   uint32_t width)
{
	struct vertex *vertices = self->topology.vertices;

	vertices[self->topology.nr_vertices] =
		(struct vertex){ parent, vertices[parent].depth + 1, NO_DEVICE,
				 span_draw(kind->link_ns, &self->random),
				 span_draw(kind->link_bytes_per_second, &self->random) * width };
	return self->topology.nr_vertices++;
}

static double draw_failure_probability(struct builder *self, const struct node_kind *kind)
{
	double low = kind->failure_probability[0], high = kind->failure_probability[1];
	double drawn = low + (high - low) * random_below(&self->random, 1000001) / 1e6;

	return MAX(drawn, LEAST_FAILURE_PROBABILITY);
}

static void add_device(struct builder *self, const struct node_kind *kind, uint32_t vertex,
		       uint32_t rack)
{
	uint64_t nr_slots = span_draw(kind->capacity_bytes, &self->random) /
			    self->plan->extent_bytes;
	uint32_t device = vertex ? self->nr_devices : HOTBLK_ORIGIN;
	uint32_t latency_ns = span_draw(kind->latency_ns, &self->random);

	if (vertex && !nr_slots)
		return;
	self->nr_devices += vertex != 0;
	self->nr_slots[device] = vertex ? MIN(nr_slots, UINT32_MAX) : 0;
	self->topology.vertices[vertex].device = device;
	self->devices[device] = (struct device_load){
		.writable = vertex,
		.readable = true,
		.idle_latency_ns = latency_ns,
		.latency_ns = latency_ns,
		.bytes_per_second = span_draw(kind->bytes_per_second, &self->random),
		.node = vertex + 1,
		.rack = rack,
		.failure_probability = (float)draw_failure_probability(self, kind),
		.vertex = vertex,
		.workload = vertex ? span_draw(kind->workload, &self->random) : 0,
	};
}

/* If the plan names no clients, each node but the origin has one. */
static void add_clients(struct builder *self, const struct node_kind *kind, uint32_t vertex)
{
	struct topology *topology = &self->topology;

	for (uint64_t i = self->has_clients ? kind->nr_clients : vertex != 0; i--;) {
		topology->clients = array_grow(topology->clients, topology->nr_clients,
					       sizeof(*topology->clients));
		topology->clients[topology->nr_clients++] = (struct client){
			.node = vertex + 1,
			.vertex = vertex,
			.bound_ns = span_draw(kind->bound_ns, &self->random) ?:
					    self->plan->constants.latency_bound_ns,
		};
	}
}

/* The nodes of a kind are shared out evenly among those of its parent. */
static void add_kind(struct builder *self, uint32_t number)
{
	const struct node_kind *kinds = self->plan->kinds, *kind = &kinds[number];
	uint32_t rack = kind->rack[0] ? index_add(&self->racks, plan_key(kind->rack)) + 1 : 0,
		 above = 0;
	bool origin = number == self->plan->origin_kind;

	if (rack && kind->parent_kind == NO_KIND && !origin) {
		uint32_t *hub = index_at(&self->racks, rack - 1);

		above = *hub = *hub ?: add_vertex(self, 0, kind, UPLINK_WIDTH);
	}
	self->first_vertex[number] = origin ? 0 : self->topology.nr_vertices;
	for (uint32_t i = 0; i < kind->count; i++) {
		uint32_t vertex;

		if (kind->parent_kind != NO_KIND)
			above = self->first_vertex[kind->parent_kind] +
				i * kinds[kind->parent_kind].count / kind->count;
		vertex = origin ? 0 : add_vertex(self, above, kind, 1);
		add_device(self, kind, vertex, rack);
		add_clients(self, kind, vertex);
	}
}

/* A client's own store, or else the nearest above it, or else one below the lowest point that has any. */
static void find_homes(struct topology *topology)
{
	AUTO_FREE uint32_t *below = xcalloc(topology->nr_vertices, sizeof(*below));
	const struct vertex *vertices = topology->vertices;

	for (uint32_t i = topology->nr_vertices; --i;) {
		below[i] = vertices[i].device == NO_DEVICE ? below[i] : vertices[i].device;
		below[vertices[i].parent] = below[i] ?: below[vertices[i].parent];
	}
	for (uint32_t i = 0; i < topology->nr_clients; i++) {
		uint32_t at = topology->clients[i].vertex;

		while (at && !below[at])
			at = vertices[at].parent;
		topology->clients[i].home = below[at];
	}
}

static int finish(struct builder *self, struct map *map, struct view *view)
{
	uint64_t nr_slots = 0;

	for (uint32_t i = 0; i < self->nr_devices; i++)
		nr_slots += self->nr_slots[i];
	if (!nr_slots || nr_slots > CLUSTER_MAX_SLOTS) {
		topology_destroy(&self->topology);
		free(self->devices);
		return fail(-E2BIG,
			    "the cluster has room for %" PRIu64
			    " extents, but must for 1 to 2^26; change its extent",
			    nr_slots);
	}
	find_homes(&self->topology);
	map_init(map, self->nr_slots, self->nr_devices);
	view->map = map;
	view->devices = self->devices;
	view->topology = self->topology;
	for (uint32_t i = 0; i < self->plan->nr_kinds; i++)
		view->topology.upward |= self->plan->origin_kind != NO_KIND &&
					 self->plan->kinds[i].parent_kind ==
						 self->plan->origin_kind;
	view->constants = self->plan->constants;
	view->extent_bytes = self->plan->extent_bytes;
	view->max_copies = self->plan->max_copies;
	view->min_copies = self->plan->origin_kind == NO_KIND;
	return 0;
}

int layout_make(const struct plan *plan, uint64_t seed, struct map *map, struct view *view)
{
	struct builder self = { .plan = plan,
				.random = seed,
				.nr_devices = 1,
				.racks.entry_bytes = sizeof(uint32_t) };
	AUTO_FREE uint32_t *first_vertex = xcalloc(plan->nr_kinds, sizeof(*first_vertex));
	AUTO_FREE uint32_t *nr_slots = NULL;
	uint32_t most = 1 + plan->nr_kinds;

	for (uint32_t i = 0; i < plan->nr_kinds; i++) {
		most += plan->kinds[i].count;
		self.has_clients |= plan->kinds[i].nr_clients > 0;
	}
	self.first_vertex = first_vertex;
	nr_slots = xcalloc(most, sizeof(*nr_slots));
	self.nr_slots = nr_slots;
	self.devices = xcalloc(most, sizeof(*self.devices));
	self.topology = (struct topology){ .modelled = true,
					   .nr_vertices = 1,
					   .vertices = xcalloc(most, sizeof(struct vertex)) };
	self.topology.vertices[0].device = NO_DEVICE;
	for (uint32_t depth = 0; depth < TOPOLOGY_MAX_DEPTH; depth++) {
		for (uint32_t i = 0; i < plan->nr_kinds; i++) {
			if (plan->kinds[i].depth == depth)
				add_kind(&self, i);
		}
	}
	index_clear(&self.racks);
	return finish(&self, map, view);
}
