/* SPDX-License-Identifier: GPL-2.0 */
/* A modelled device: a queue that serves requests in the order in which they arrive. */
#ifndef HOTBLK_SIM_DEVICE_H
#define HOTBLK_SIM_DEVICE_H

#include "policy/view.h"

struct sim_device {
	const struct device_load *model; /* its idle latency, bandwidth, depth and request size */
	uint64_t *tag_free_ns; /* for each request that it can serve at once */
	uint32_t nr_tags, next_tag;
	uint64_t bus_free_ns;
	double slower_writes; /* the share of the latency that a write takes more */

	/* These count as sysfs does, so the wait for a tag is in neither of the times. */
	uint64_t reads, read_bytes, write_bytes;
	uint64_t read_ns, queue_ns;
};

void sim_device_init(struct sim_device *device, const struct device_load *model);
void sim_device_destroy(struct sim_device *device);
/* Returns when the I/O ends. @now_ns must not go back. */
uint64_t sim_device_submit(struct sim_device *device, uint64_t now_ns, uint64_t bytes, bool write);
uint32_t sim_device_in_flight(const struct sim_device *device, uint64_t now_ns);

/* How long an I/O takes when nothing is queued. */
static inline uint64_t sim_device_service_ns(const struct sim_device *device, uint64_t bytes)
{
	return device->model->idle_latency_ns + transfer_ns(bytes, device->model->bytes_per_second);
}

#endif
