// SPDX-License-Identifier: GPL-2.0
#include "cluster/router.h"

#define MESSAGES_PER_TRANSFER 2

static bool at_limit(const struct router *self, uint32_t device)
{
	return self->fabric->disks[device].nr_reads >=
	       (self->fabric->view->devices[device].workload ?: UINT32_MAX);
}

static bool serves(const struct router *self, uint32_t extent, uint32_t device)
{
	const struct map *map = self->fabric->view->map;
	uint32_t slot = map_find(map, extent, device);

	return slot != NO_SLOT && map->slots[slot].state == SLOT_LIVE && !at_limit(self, device);
}

static struct transfer from_device(const struct view *view, uint32_t device, uint32_t vertex,
				   uint64_t bytes)
{
	return (struct transfer){ view->devices[device].vertex, device, vertex, NO_DEVICE, bytes };
}

uint32_t router_source(struct router *self, uint32_t extent, uint32_t vertex, uint64_t bytes)
{
	const struct view *view = self->fabric->view;
	uint32_t slot, best = HOTBLK_ORIGIN;
	uint64_t least_ns = UINT64_MAX;

	if (view->topology.upward) {
		for (; vertex; vertex = view->topology.vertices[vertex].parent) {
			if (serves(self, extent, view->topology.vertices[vertex].device))
				return view->topology.vertices[vertex].device;
		}
		return HOTBLK_ORIGIN;
	}
	if (!view->min_copies) {
		struct transfer transfer = from_device(view, HOTBLK_ORIGIN, vertex, bytes);

		least_ns = fabric_estimate_ns(self->fabric, &transfer);
	}
	for_each_copy(slot, view->map, extent) {
		uint32_t device = view->map->slots[slot].device;
		struct transfer transfer = from_device(view, device, vertex, bytes);
		uint64_t ns = fabric_estimate_ns(self->fabric, &transfer) +
			      (at_limit(self, device) ? INT64_MAX : 0);

		if (view->map->slots[slot].state == SLOT_LIVE && ns < least_ns) {
			least_ns = ns;
			best = device;
		}
	}
	return best;
}

/* The nearest node that has all of an inquiry within the client's bound, or NO_DEVICE. */
static uint32_t find_whole(const struct router *self, const struct errand *errand)
{
	const struct view *view = self->fabric->view;
	uint64_t limit_ns = view->topology.clients[errand->client].bound_ns;
	uint32_t slot, best = NO_DEVICE;

	if (errand->nr == 1 || !limit_ns || view->topology.upward)
		return NO_DEVICE;
	for_each_copy(slot, view->map, errand->extents[0]) {
		uint32_t device = view->map->slots[slot].device, nr = 0;
		uint64_t delay_ns = view_delay_ns(view, errand->client, device);

		while (delay_ns <= limit_ns && nr < errand->nr &&
		       serves(self, errand->extents[nr], device))
			nr++;
		if (nr == errand->nr) {
			limit_ns = delay_ns;
			best = device;
		}
	}
	return best;
}

static void serve_read(struct router *self, const struct errand *errand)
{
	const struct view *view = self->fabric->view;
	const struct client *client = &view->topology.clients[errand->client];
	uint32_t whole = find_whole(self, errand);
	struct score *score = self->score;
	uint64_t longest_ns = 0, delays_ns = 0;

	score->nr_inquiries++;
	for (uint32_t i = 0; i < errand->nr; i++) {
		uint32_t device = whole == NO_DEVICE ?
					  router_source(self, errand->extents[i], client->vertex,
							errand->bytes) :
					  whole;
		struct transfer transfer = from_device(view, device, client->vertex, errand->bytes);
		uint64_t ns = fabric_carry_ns(self->fabric, &transfer);
		bool local = transfer.from_vertex == client->vertex;

		longest_ns = MAX(longest_ns, ns);
		delays_ns += view_delay_ns(view, errand->client, device);
		self->fabric->disks[device].nr_reads++;
		self->fabric->disks[device].read_ns += fabric_service_ns(self->fabric, device,
									 errand->bytes);
		score->reads[errand->extents[i]]++;
		score->local_reads += local;
		score->remote_reads += !local;
		score->store_reads += device != HOTBLK_ORIGIN;
		score->messages += local ? 0 : MESSAGES_PER_TRANSFER;
		score->nr_nodes_asked += self->asked[device] != score->nr_inquiries;
		self->asked[device] = score->nr_inquiries;
	}
	score->response_ns += (double)longest_ns;
	score->nr_satisfied += !client->bound_ns || delays_ns <= client->bound_ns * errand->nr;
}

static void write_to(struct router *self, const struct errand *errand, uint32_t device)
{
	const struct view *view = self->fabric->view;
	struct transfer transfer = { view->topology.clients[errand->client].vertex, NO_DEVICE,
				     view->devices[device].vertex, device, errand->bytes };

	fabric_carry_ns(self->fabric, &transfer);
	self->score->messages += transfer.from_vertex == transfer.to_vertex ? 0 :
									      MESSAGES_PER_TRANSFER;
}

void router_serve(struct router *self, const struct errand *errand)
{
	const struct view *view = self->fabric->view;
	uint32_t slot;

	if (!errand->write)
		serve_read(self, errand);
	for (uint32_t i = 0; errand->write && i < errand->nr; i++) {
		if (!view->min_copies)
			write_to(self, errand, HOTBLK_ORIGIN);
		for_each_copy(slot, view->map, errand->extents[i])
			write_to(self, errand, view->map->slots[slot].device);
	}
}
