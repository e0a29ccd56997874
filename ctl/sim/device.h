/* SPDX-License-Identifier: GPL-2.0 */
/* A modelled device. Requests are served in the order in which they come. */
#ifndef HOTBLK_SIM_DEVICE_H
#define HOTBLK_SIM_DEVICE_H

#include "util/base.h"

#define MODEL_MAX_DEPTH 1024

struct device_model {
	uint64_t latency_ns;
	uint64_t depth;
	uint64_t bytes_per_second;
	uint64_t request_bytes; /* a longer I/O is split */
};

struct sim_device {
	struct device_model model;
	double ns_per_byte;
	uint64_t free_ns[MODEL_MAX_DEPTH]; /* when each place in its queue is free again */
	uint32_t next;
	uint64_t pipe_free_ns;

	/* As sysfs has them: the wait for a place is in neither of the times. */
	uint64_t reads, read_bytes, write_bytes;
	uint64_t read_ns, queue_ns;
};

void sim_device_init(struct sim_device *device, const struct device_model *model);
/* Returns when the I/O ends. @now_ns must not go back. */
uint64_t sim_device_submit(struct sim_device *device, uint64_t now_ns, uint64_t bytes, bool write);
uint32_t sim_device_in_flight(const struct sim_device *device, uint64_t now_ns);

static inline uint64_t sim_device_idle_ns(const struct sim_device *device, uint64_t bytes)
{
	return device->model.latency_ns + (uint64_t)((double)bytes * device->ns_per_byte);
}

#endif
