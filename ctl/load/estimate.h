/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What a device can do when it is idle. Probes say so, unless they read the holes of a thin
 * device. The statistics of its real reads then prove them wrong.
 */
#ifndef HOTBLK_LOAD_ESTIMATE_H
#define HOTBLK_LOAD_ESTIMATE_H

#include "kernel/sysfs.h"
#include "policy/topology.h"

/* It starts zeroed. */
struct estimate {
	uint32_t probed_ns; /* this and the next are the caller's to set */
	uint64_t probed_bytes_per_second;

	uint64_t reads, read_bytes, read_ns; /* of the present window */
	uint32_t proven_ns[2]; /* by the last two windows */
	uint64_t proven_bytes_per_second;
};

void estimate_count(struct estimate *self, const struct device_load *device,
		    const struct disk_counters *before, const struct disk_counters *after);
/* Sets the device's idle latency and its bandwidth. */
void estimate_apply(const struct estimate *self, struct device_load *device);

#endif
