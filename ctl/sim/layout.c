// SPDX-License-Identifier: GPL-2.0
#include "sim/cluster.h"
#include "util/log.h"
#include "util/units.h"

#define MAX_SLOTS (1U << 26)
#define DRAWS_FOR_A_RACK 8
/* A rack's nodes that have no parent hang on a switch, whose link to the root is this much wider. */
#define UPLINK_WIDTH 10
#define LEAST_FAILURE_PROBABILITY 1e-12 /* the view takes 0 for one that is not known */

struct builder {
	const struct cluster_file *file;
	uint64_t random;
	struct topology *topology;
	struct device_load *devices;
	uint32_t *nr_slots;
	uint32_t nr_devices;
	uint32_t *first_vertex; /* of each kind */
	struct index racks; /* the entry is the switch's vertex */
};

static uint32_t add_vertex(struct builder *self, uint32_t parent, const struct node_kind *kind,
			   uint32_t width)
{
	struct vertex *vertices = self->topology->vertices;

	vertices[self->topology->nr_vertices] =
		(struct vertex){ parent, vertices[parent].depth + 1, NO_DEVICE,
				 range_draw(kind->link_ns, &self->random),
				 range_draw(kind->link_bytes_per_second, &self->random) * width };
	return self->topology->nr_vertices++;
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
	uint64_t nr_slots = range_draw(kind->capacity_bytes, &self->random) /
			    self->file->extent_bytes;
	uint32_t device = vertex ? self->nr_devices : HOTBLK_ORIGIN;
	uint32_t latency_ns = range_draw(kind->latency_ns, &self->random);

	if (vertex && !nr_slots)
		return;
	self->nr_devices += vertex != 0;
	self->nr_slots[device] = vertex ? MIN(nr_slots, UINT32_MAX) : 0;
	self->topology->vertices[vertex].device = device;
	self->devices[device] = (struct device_load){
		.writable = vertex,
		.readable = true,
		.idle_latency_ns = latency_ns,
		.latency_ns = latency_ns,
		.bytes_per_second = range_draw(kind->bytes_per_second, &self->random),
		.node = vertex + 1,
		.rack = rack,
		.failure_probability = (float)draw_failure_probability(self, kind),
		.vertex = vertex,
		.workload = vertex ? range_draw(kind->workload, &self->random) : 0,
	};
}

/* If the file names no clients, each node but the origin has one. */
static void add_clients(struct builder *self, const struct node_kind *kind, uint32_t vertex)
{
	struct topology *topology = self->topology;

	for (uint64_t i = self->file->has_clients ? kind->nr_clients : vertex != 0; i--;) {
		topology->clients = array_grow(topology->clients, topology->nr_clients,
					       sizeof(*topology->clients));
		topology->clients[topology->nr_clients++] = (struct client){
			.node = vertex + 1,
			.vertex = vertex,
			.bound_ns = range_draw(kind->bound_ns, &self->random) ?:
					    self->file->constants.latency_bound_ns,
		};
	}
}

/* The nodes of a kind are shared out evenly among those of its parent. */
static void add_kind(struct builder *self, uint32_t number)
{
	const struct node_kind *kinds = self->file->kinds, *kind = &kinds[number];
	uint32_t rack = kind->rack[0] ? index_add(&self->racks, name_key(kind->rack)) + 1 : 0,
		 above = 0;
	bool origin = number == self->file->origin_kind;

	if (rack && kind->parent_kind == NO_KIND && !origin) {
		uint32_t *hub = index_at(&self->racks, rack - 1);

		above = *hub = *hub ?: add_vertex(self, 0, kind, UPLINK_WIDTH);
	}
	if (kind->parent_kind != NO_KIND && kind->parent_kind == self->file->origin_kind)
		self->topology->upward = true;
	self->first_vertex[number] = origin ? 0 : self->topology->nr_vertices;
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

static int make_map(const struct builder *self, struct map *map)
{
	uint64_t nr_slots = 0;

	for (uint32_t i = 0; i < self->nr_devices; i++)
		nr_slots += self->nr_slots[i];
	if (!nr_slots || nr_slots > MAX_SLOTS)
		return fail(-E2BIG,
			    "the cluster has room for %" PRIu64
			    " extents, but must for 1 to 2^26; change its extent",
			    nr_slots);
	map_init(map, self->nr_slots, self->nr_devices);
	return 0;
}

int layout_make(const struct cluster_file *file, uint64_t seed, struct map *map, struct view *view)
{
	uint32_t most = 1 + file->nr_kinds + file->nr_nodes;
	AUTO_FREE uint32_t *first_vertex = xcalloc(file->nr_kinds, sizeof(*first_vertex));
	AUTO_FREE uint32_t *nr_slots = xcalloc(most, sizeof(*nr_slots));
	struct builder self = { .file = file,
				.random = seed,
				.topology = &view->topology,
				.devices = xcalloc(most, sizeof(*self.devices)),
				.nr_slots = nr_slots,
				.nr_devices = 1,
				.first_vertex = first_vertex,
				.racks.entry_bytes = sizeof(uint32_t) };
	int err;

	view->map = map;
	view->devices = self.devices;
	view->constants = file->constants;
	view->constants.seed += seed;
	view->extent_bytes = file->extent_bytes;
	view->max_copies = file->max_copies;
	view->min_copies = file->origin_kind == NO_KIND;
	view->topology = (struct topology){ .modelled = true,
					    .nr_vertices = 1,
					    .vertices = xcalloc(most, sizeof(struct vertex)) };
	view->topology.vertices[0].device = NO_DEVICE;
	for (uint32_t depth = 0; depth < TOPOLOGY_MAX_DEPTH; depth++) {
		for (uint32_t i = 0; i < file->nr_kinds; i++) {
			if (file->kinds[i].depth == depth)
				add_kind(&self, i);
		}
	}
	index_clear(&self.racks);
	find_homes(&view->topology);
	err = make_map(&self, map);
	if (err)
		view_destroy(view);
	return err;
}

static uint32_t draw_store(const struct view *view, uint32_t extent, uint64_t *random)
{
	const struct map *map = view->map;
	uint32_t nr_stores = map->nr_devices - 1, first = map_first(map, extent), device = 0;
	uint32_t rack = first == NO_SLOT ? 0 : view->devices[map->slots[first].device].rack;

	for (uint32_t i = 0; i < DRAWS_FOR_A_RACK + nr_stores; i++) {
		/* A slot is drawn, so that larger nodes get more. */
		device = i < DRAWS_FOR_A_RACK ?
				 map->slots[random_below(random, map->nr_slots)].device :
				 device % nr_stores + 1;
		if (map->stores[device].nr_free && map_find(map, extent, device) == NO_SLOT &&
		    (!rack || rack != view->devices[device].rack || i >= DRAWS_FOR_A_RACK))
			return device;
	}
	return HOTBLK_ORIGIN;
}

int layout_first_copies(const struct cluster_file *file, uint64_t seed, struct map *map,
			const struct view *view)
{
	uint32_t room = MIN(view->max_used_slots ?: UINT32_MAX, map->nr_slots),
		 nr = view->nr_extents;
	uint64_t random = seed << 1;

	if (room < nr)
		return fail(-ENOSPC,
			    "the data takes %s, but the cluster has no origin, and room for %s",
			    format_size((uint64_t)nr * view->extent_bytes).text,
			    format_size((uint64_t)room * view->extent_bytes).text);
	for (uint64_t i = 0; i < MIN(file->first_copies * nr, room); i++) {
		uint32_t device = draw_store(view, i % nr, &random);

		if (device != HOTBLK_ORIGIN)
			map_assign(map, map_free_slot(map, device), i % nr, EV_LOAD);
	}
	return 0;
}
