// SPDX-License-Identifier: GPL-2.0
#include "cluster/fabric.h"

struct passage {
	uint64_t now_ns, service_ns, wait_ns;
	bool real;
};

void fabric_init(struct fabric *fabric, struct view *view)
{
	*fabric = (struct fabric){ .view = view,
				   .disks = xcalloc(view->map->nr_devices, sizeof(*fabric->disks)),
				   .link_free_ns = xcalloc(view->topology.nr_vertices,
							   2 * sizeof(uint64_t)) };
}

void fabric_destroy(struct fabric *fabric)
{
	free(fabric->disks);
	free(fabric->link_free_ns);
}

/* The waits overlap, so only the longest counts. */
static void pass(struct passage *passage, uint64_t *free_ns, uint64_t service_ns)
{
	uint64_t start_ns = MAX(*free_ns, passage->now_ns);

	passage->service_ns += service_ns;
	passage->wait_ns = MAX(passage->wait_ns, start_ns - passage->now_ns);
	if (passage->real)
		*free_ns = start_ns + service_ns;
}

uint64_t fabric_service_ns(const struct fabric *fabric, uint32_t device, uint64_t bytes)
{
	const struct device_load *load = &fabric->view->devices[device];

	return load->idle_latency_ns + transfer_ns(bytes, load->bytes_per_second);
}

static void pass_disk(struct fabric *fabric, struct passage *passage, uint32_t device,
		      uint64_t bytes)
{
	if (device == NO_DEVICE)
		return;
	pass(passage, &fabric->disks[device].free_ns, fabric_service_ns(fabric, device, bytes));
	if (passage->real) {
		fabric->disks[device].busy_ns += fabric_service_ns(fabric, device, bytes);
		fabric->disks[device].bytes += bytes;
	}
}

static uint64_t travel(struct fabric *fabric, const struct transfer *transfer, bool real)
{
	const struct topology *topology = &fabric->view->topology;
	struct passage passage = { .now_ns = fabric->view->now_ns, .real = real };
	uint32_t from = transfer->from_vertex, to = transfer->to_vertex;

	pass_disk(fabric, &passage, transfer->from_device, transfer->bytes);
	pass_disk(fabric, &passage, transfer->to_device, transfer->bytes);
	while (from != to) {
		uint32_t before = from, link = topology_step(topology, &from, &to);
		const struct vertex *vertex = &topology->vertices[link];

		pass(&passage, &fabric->link_free_ns[2 * link + (link == before)],
		     transfer_ns(transfer->bytes, vertex->link_bytes_per_second));
		passage.service_ns += vertex->link_ns;
		fabric->link_bytes += real ? (double)transfer->bytes : 0;
	}
	return passage.wait_ns + passage.service_ns;
}

uint64_t fabric_estimate_ns(struct fabric *fabric, const struct transfer *transfer)
{
	return travel(fabric, transfer, false);
}

uint64_t fabric_carry_ns(struct fabric *fabric, const struct transfer *transfer)
{
	return travel(fabric, transfer, true);
}

/* A node's processors are taken to be as busy as its disk. */
void fabric_sample(struct fabric *fabric)
{
	struct view *view = fabric->view;
	double elapsed_ns = (double)MAX(view->now_ns - view->sample_ns, 1);

	for (uint32_t i = 0; i < view->map->nr_devices; i++) {
		struct device_load *device = &view->devices[i];
		struct disk *disk = &fabric->disks[i];

		device->load +=
			((float)MIN((double)disk->busy_ns / elapsed_ns, 0.99) - device->load) / 4;
		device->cpu_load = device->load;
		device->used_bytes_per_second +=
			(int64_t)(((double)disk->bytes * SECOND_NS / elapsed_ns -
				   (double)device->used_bytes_per_second) /
				  4);
		disk->busy_ns = disk->bytes = 0;
	}
	view->sample_ns = view->now_ns;
}
