// SPDX-License-Identifier: GPL-2.0
#include "sim/device.h"

void sim_device_init(struct sim_device *device, const struct device_model *model)
{
	*device = (struct sim_device){ .model = *model,
				       .ns_per_byte = (double)SECOND_NS /
						      (double)model->bytes_per_second };
}

/* A request waits for a place, then for the latency, and then moves its data through one shared pipe. */
uint64_t sim_device_submit(struct sim_device *device, uint64_t now_ns, uint64_t bytes, bool write)
{
	*(write ? &device->write_bytes : &device->read_bytes) += bytes;
	while (bytes) {
		uint64_t piece = MIN(bytes, device->model.request_bytes);
		uint64_t start_ns = MAX(now_ns, device->free_ns[device->next]);

		device->pipe_free_ns = MAX(start_ns + device->model.latency_ns,
					   device->pipe_free_ns) +
				       (uint64_t)((double)piece * device->ns_per_byte);
		device->free_ns[device->next] = device->pipe_free_ns;
		device->next = device->next + 1 < device->model.depth ? device->next + 1 : 0;
		device->queue_ns += device->pipe_free_ns - start_ns;
		if (!write) {
			device->reads++;
			device->read_ns += device->pipe_free_ns - start_ns;
		}
		bytes -= piece;
	}
	return device->pipe_free_ns;
}

uint32_t sim_device_in_flight(const struct sim_device *device, uint64_t now_ns)
{
	uint32_t nr = 0, at = device->next;

	for (; nr < device->model.depth; nr++) {
		at = (at ?: device->model.depth) - 1;
		if (device->free_ns[at] <= now_ns)
			break;
	}
	return nr;
}
