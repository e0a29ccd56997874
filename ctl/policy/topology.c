// SPDX-License-Identifier: GPL-2.0
#include "hotblk_netlink.h"
#include "policy/topology.h"

uint64_t topology_transfer_ns(const struct topology *topology, uint32_t a, uint32_t b,
			      uint64_t bytes)
{
	uint64_t ns = 0;

	while (topology->modelled && a != b) {
		const struct vertex *vertex = &topology->vertices[topology_step(topology, &a, &b)];

		ns += vertex->link_ns + transfer_ns(bytes, vertex->link_bytes_per_second);
	}
	return ns;
}

struct arrangement {
	struct topology *topology;
	struct device_load *devices;
	const uint32_t *parents;
	uint32_t nr_nodes;
	uint32_t order[HOTBLK_MAX_DEVICES]; /* the stores, from the slowest */
	uint32_t nr_placed;
	uint32_t common_end; /* of the chain of the nodes without a parent */
	uint32_t *ends; /* of each node's chain, plus 1; 0 until it is made */
};

static uint32_t parent_of(const struct arrangement *self, uint32_t node)
{
	return node < self->nr_nodes ? self->parents[node] : PARENT_NONE;
}

/* For @node, or for all without a parent if that is PARENT_NONE. Returns the last vertex. */
static uint32_t hang_chain(struct arrangement *self, uint32_t node, uint32_t above)
{
	struct vertex *vertices = self->topology->vertices;

	for (uint32_t i = 0; i + 1 < self->topology->nr_vertices; i++) {
		struct device_load *device = &self->devices[self->order[i]];

		if ((node == PARENT_NONE ? parent_of(self, device->node) : device->node) != node)
			continue;
		device->vertex = ++self->nr_placed;
		vertices[device->vertex] = (struct vertex){ .parent = above,
							    .depth = vertices[above].depth + 1,
							    .device = self->order[i] };
		above = device->vertex;
		if (device->node < self->nr_nodes && device->node != LOCAL_NODE)
			self->ends[device->node] = above + 1;
	}
	return above;
}

static uint32_t end_of(struct arrangement *self, uint32_t node)
{
	uint32_t parent = parent_of(self, node);

	if (node >= self->nr_nodes)
		return node == PARENT_ORIGIN ? 0 : self->common_end;
	if (!self->ends[node])
		self->ends[node] = 1 + (parent == PARENT_NONE ?
						self->common_end :
						hang_chain(self, node, end_of(self, parent)));
	return self->ends[node] - 1;
}

/* The fastest store in use on the node, or else on any. */
static uint32_t home_of(const struct arrangement *self, uint32_t node)
{
	uint32_t fastest = HOTBLK_ORIGIN;

	for (uint32_t i = self->topology->nr_vertices - 1; i--;) {
		const struct device_load *device = &self->devices[self->order[i]];

		if (!device->writable || !device->readable)
			continue;
		if (device->node == node)
			return self->order[i];
		fastest = fastest ?: self->order[i];
	}
	return fastest;
}

static int slower_first(const void *a, const void *b, void *devices)
{
	const struct device_load *at = devices;
	uint32_t one = *(const uint32_t *)a, other = *(const uint32_t *)b;

	return COMPARE(at[other].idle_latency_ns, at[one].idle_latency_ns) ?: COMPARE(other, one);
}

void topology_arrange(struct topology *topology, struct device_load *devices,
		      const uint32_t *parents, uint32_t nr_nodes)
{
	AUTO_FREE uint32_t *ends = xcalloc(nr_nodes, sizeof(*ends));
	struct arrangement self = { .topology = topology,
				    .devices = devices,
				    .parents = parents,
				    .nr_nodes = nr_nodes,
				    .ends = ends };

	for (uint32_t device = 1; device < topology->nr_vertices; device++)
		self.order[device - 1] = device;
	qsort_r(self.order, topology->nr_vertices - 1, sizeof(*self.order), slower_first, devices);
	self.common_end = hang_chain(&self, PARENT_NONE, 0);
	for (uint32_t node = 0; node < nr_nodes; node++)
		end_of(&self, node);
	for (uint32_t i = 0; i < topology->nr_clients; i++) {
		struct client *client = &topology->clients[i];

		client->vertex = end_of(&self, client->node);
		client->home = home_of(&self, client->node);
	}
}
