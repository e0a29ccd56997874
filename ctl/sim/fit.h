/* SPDX-License-Identifier: GPL-2.0 */
/* Fits the model of an origin to the latencies of a trace. */
#ifndef HOTBLK_SIM_FIT_H
#define HOTBLK_SIM_FIT_H

#include "sim/sim.h"
#include "trace/timing.h"

/* What sysfs says of the device. For a trace it is all zeros. */
struct device_hints {
	uint64_t depth; /* of its queue */
	uint64_t request_bytes;
	bool has_no_head;
};

/* Sets the origin of @options, which already say how the load is paced. */
int sim_fit_origin(const struct spool *spool, const struct device_hints *hints,
		   struct sim_options *options);

#endif
