// SPDX-License-Identifier: GPL-2.0
#include "sim/device.h"

/* A single tag is free when the bus is, which saves an allocation for each node of a cluster. */
void sim_device_init(struct sim_device *device, const struct device_load *model)
{
	*device = (struct sim_device){ .model = model,
				       .tag_free_ns = &device->bus_free_ns,
				       .nr_tags = MAX(model->queue_depth, 1) };
	if (device->nr_tags > 1)
		device->tag_free_ns = xcalloc(device->nr_tags, sizeof(*device->tag_free_ns));
}

void sim_device_destroy(struct sim_device *device)
{
	if (device->nr_tags > 1)
		free(device->tag_free_ns);
}

/* A request waits for a tag, then for the latency, and then moves its data over one shared bus. */
uint64_t sim_device_submit(struct sim_device *device, uint64_t now_ns, uint64_t bytes, bool write)
{
	const struct device_load *model = device->model;
	uint64_t latency_ns = model->idle_latency_ns * (1 + (write ? device->slower_writes : 0));

	*(write ? &device->write_bytes : &device->read_bytes) += bytes;
	while (bytes) {
		uint64_t piece = MIN(bytes, model->request_bytes ?: bytes);
		uint64_t start_ns = MAX(now_ns, device->tag_free_ns[device->next_tag]);

		device->bus_free_ns = MAX(start_ns + latency_ns, device->bus_free_ns) +
				      transfer_ns(piece, model->bytes_per_second);
		device->tag_free_ns[device->next_tag] = device->bus_free_ns;
		device->next_tag = device->next_tag + 1 < device->nr_tags ? device->next_tag + 1 :
									    0;
		device->queue_ns += device->bus_free_ns - start_ns;
		if (!write) {
			device->reads++;
			device->read_ns += device->bus_free_ns - start_ns;
		}
		bytes -= piece;
	}
	return device->bus_free_ns;
}

uint32_t sim_device_in_flight(const struct sim_device *device, uint64_t now_ns)
{
	uint32_t nr = 0, tag = device->next_tag;

	for (; nr < device->nr_tags; nr++) {
		tag = (tag ?: device->nr_tags) - 1;
		if (device->tag_free_ns[tag] <= now_ns)
			break;
	}
	return nr;
}
