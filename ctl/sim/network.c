// SPDX-License-Identifier: GPL-2.0
#include "sim/cluster.h"

#define MESSAGES_PER_TRANSFER 2
#define MESSAGES_PER_COPY 3 /* the order, the request and the data */

/* Either device may be NO_DEVICE, if the data is in memory at that end. */
struct transfer {
	uint32_t from_vertex, from_device;
	uint32_t to_vertex, to_device;
	uint64_t bytes;
};

/*
 * Returns how long the transfer takes from now, and occupies its disks and links if @real.
 * Its waits for them overlap, so only the longest counts.
 */
static uint64_t carry(struct network *self, const struct transfer *transfer, bool real)
{
	const uint32_t devices[] = { transfer->from_device, transfer->to_device };
	uint64_t now_ns = self->view->now_ns, start_ns = now_ns, service_ns = 0;
	uint32_t from = transfer->from_vertex, to = transfer->to_vertex;

	for (uint32_t write = 0; write < ARRAY_SIZE(devices); write++) {
		if (devices[write] == NO_DEVICE)
			continue;
		start_ns = MAX(start_ns, self->disks[devices[write]].bus_free_ns);
		service_ns += sim_device_service_ns(&self->disks[devices[write]], transfer->bytes);
		if (real)
			sim_device_submit(&self->disks[devices[write]], now_ns, transfer->bytes,
					  write);
	}
	while (from != to) {
		uint32_t before = from, link = topology_step(&self->view->topology, &from, &to);
		const struct vertex *vertex = &self->view->topology.vertices[link];
		uint64_t busy_ns = transfer_ns(transfer->bytes, vertex->link_bytes_per_second);
		uint64_t *free_ns = &self->link_free_ns[2 * link + (link == before)];

		start_ns = MAX(start_ns, *free_ns);
		service_ns += vertex->link_ns + busy_ns;
		if (real) {
			*free_ns = MAX(*free_ns, now_ns) + busy_ns;
			self->link_bytes += (double)transfer->bytes;
		}
	}
	return start_ns - now_ns + service_ns;
}

static uint64_t fetch(struct network *self, uint32_t device, uint32_t vertex, uint64_t bytes,
		      bool real)
{
	struct transfer transfer = { self->view->devices[device].vertex, device, vertex, NO_DEVICE,
				     bytes };

	return carry(self, &transfer, real);
}

static bool at_limit(const struct network *self, uint32_t device)
{
	return self->nodes[device].nr_reads >= (self->view->devices[device].workload ?: UINT32_MAX);
}

static bool serves(const struct network *self, uint32_t extent, uint32_t device)
{
	const struct map *map = self->view->map;
	uint32_t slot = map_find(map, extent, device);

	return slot != NO_SLOT && map->slots[slot].state == SLOT_LIVE && !at_limit(self, device);
}

/*
 * The device that would bring the extent to @vertex soonest. In an upward topology only the
 * first copy on the way to the root is asked. One at its workload limit is the last resort.
 */
static uint32_t find_source(struct network *self, uint32_t extent, uint32_t vertex, uint64_t bytes)
{
	const struct view *view = self->view;
	uint32_t slot, best = HOTBLK_ORIGIN;
	uint64_t least_ns = UINT64_MAX;

	if (view->topology.upward) {
		for (; vertex; vertex = view->topology.vertices[vertex].parent) {
			if (serves(self, extent, view->topology.vertices[vertex].device))
				return view->topology.vertices[vertex].device;
		}
		return HOTBLK_ORIGIN;
	}
	if (!view->min_copies)
		least_ns = fetch(self, HOTBLK_ORIGIN, vertex, bytes, false);
	for_each_copy(slot, view->map, extent) {
		uint32_t device = view->map->slots[slot].device;
		uint64_t ns = fetch(self, device, vertex, bytes, false) +
			      (at_limit(self, device) ? INT64_MAX : 0);

		if (view->map->slots[slot].state == SLOT_LIVE && ns < least_ns) {
			least_ns = ns;
			best = device;
		}
	}
	return best;
}

/* The nearest node that has all of an inquiry within the client's bound, or NO_DEVICE. */
static uint32_t find_whole(const struct network *self, const struct client_request *request)
{
	const struct view *view = self->view;
	uint64_t limit_ns = view->topology.clients[request->client].bound_ns;
	uint32_t slot, best = NO_DEVICE;

	if (request->nr == 1 || !limit_ns || view->topology.upward)
		return NO_DEVICE;
	for_each_copy(slot, view->map, request->extents[0]) {
		uint32_t device = view->map->slots[slot].device, nr = 0;
		uint64_t delay_ns = view_delay_ns(view, request->client, device);

		while (delay_ns <= limit_ns && nr < request->nr &&
		       serves(self, request->extents[nr], device))
			nr++;
		if (nr == request->nr) {
			limit_ns = delay_ns;
			best = device;
		}
	}
	return best;
}

static void count_read(struct network *self, uint32_t extent, uint32_t device, uint32_t vertex,
		       uint64_t bytes)
{
	bool local = self->view->devices[device].vertex == vertex;
	struct node_traffic *node = &self->nodes[device];

	node->nr_reads++;
	node->read_ns += sim_device_service_ns(&self->disks[device], bytes);
	self->nr_nodes_asked += node->last_inquiry != (uint32_t)self->nr_inquiries;
	node->last_inquiry = self->nr_inquiries;
	self->extent_reads[extent]++;
	self->local_reads += local;
	self->remote_reads += !local;
	self->store_reads += device != HOTBLK_ORIGIN;
	self->origin_reads += device == HOTBLK_ORIGIN;
	self->messages += local ? 0 : MESSAGES_PER_TRANSFER;
}

static void serve_read(struct network *self, const struct client_request *request)
{
	const struct client *client = &self->view->topology.clients[request->client];
	uint64_t longest_ns = 0, delays_ns = 0, bytes = request->bytes;
	uint32_t whole = find_whole(self, request);

	self->nr_inquiries++;
	for (uint32_t i = 0; i < request->nr; i++) {
		uint32_t device = whole;

		if (device == NO_DEVICE)
			device = find_source(self, request->extents[i], client->vertex, bytes);
		longest_ns = MAX(longest_ns, fetch(self, device, client->vertex, bytes, true));
		delays_ns += view_delay_ns(self->view, request->client, device);
		count_read(self, request->extents[i], device, client->vertex, bytes);
	}
	self->response_ns += (double)longest_ns;
	self->nr_satisfied += !client->bound_ns || delays_ns <= client->bound_ns * request->nr;
}

static void write_to(struct network *self, const struct client_request *request, uint32_t device)
{
	struct transfer transfer = { self->view->topology.clients[request->client].vertex,
				     NO_DEVICE, self->view->devices[device].vertex, device,
				     request->bytes };

	carry(self, &transfer, true);
	if (transfer.from_vertex != transfer.to_vertex)
		self->messages += MESSAGES_PER_TRANSFER;
}

void network_serve(struct network *self, const struct client_request *request)
{
	uint32_t slot;

	if (!request->write)
		serve_read(self, request);
	for (uint32_t i = 0; request->write && i < request->nr; i++) {
		if (!self->view->min_copies)
			write_to(self, request, HOTBLK_ORIGIN);
		for_each_copy(slot, self->view->map, request->extents[i])
			write_to(self, request, self->view->map->slots[slot].device);
	}
}

uint64_t network_run_job(struct network *self, const struct cache_job *job)
{
	uint64_t longest_ns = 0, bytes = self->view->extent_bytes;
	uint32_t vertex = self->view->devices[job->device].vertex;

	self->messages += job->kind == ACTION_COPY ? job->nr_items * MESSAGES_PER_COPY : 1;
	for (uint32_t i = 0; job->kind == ACTION_COPY && i < job->nr_items; i++) {
		uint32_t source = find_source(self, job->first_extent + i, vertex, bytes);
		struct transfer transfer = { self->view->devices[source].vertex, source, vertex,
					     job->device, bytes };

		longest_ns = MAX(longest_ns, carry(self, &transfer, true));
		self->replications++;
		self->origin_reads += source == HOTBLK_ORIGIN;
	}
	return longest_ns;
}

/* A node's processors are taken to be as busy as its disk. */
void network_sample(struct network *self)
{
	struct view *view = self->view;
	double elapsed_ns = (double)MAX(view->now_ns - view->sample_ns, 1);

	for (uint32_t i = 0; i < view->map->nr_devices; i++) {
		const struct sim_device *disk = &self->disks[i];
		struct device_load *device = &view->devices[i];
		struct node_traffic *node = &self->nodes[i];
		uint64_t bytes = disk->read_bytes + disk->write_bytes;
		double busy = (double)(disk->queue_ns - node->sampled_busy_ns) / elapsed_ns;
		double rate = (double)(bytes - node->sampled_bytes) * SECOND_NS / elapsed_ns;

		device->load += ((float)MIN(busy, 0.99) - device->load) / 4;
		device->cpu_load = device->load;
		device->used_bytes_per_second +=
			(int64_t)((rate - (double)device->used_bytes_per_second) / 4);
		node->sampled_busy_ns = disk->queue_ns;
		node->sampled_bytes = bytes;
	}
	view_note_sample(view);
}

void network_begin_time_slot(struct network *self)
{
	/* The origin has no workload limit, and is not scored. */
	for (uint32_t device = 1; device < self->view->map->nr_devices; device++)
		self->nodes[device].nr_reads = 0;
	memset(self->extent_reads, 0, self->view->nr_extents * sizeof(*self->extent_reads));
}
