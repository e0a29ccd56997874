/* SPDX-License-Identifier: GPL-2.0 */
/* Issues a trace's requests on a device, with io_uring and O_DIRECT. */
#ifndef HOTBLK_TRACE_REPLAY_H
#define HOTBLK_TRACE_REPLAY_H

#include "device/device.h"
#include "trace/spool.h"
#include "util/histogram.h"

#define REPLAY_MAX_DEPTH 512

struct replay_options {
	uint32_t depth;
	bool flat_out;
	bool reads_only;
};

struct replay_result {
	struct histogram reads, writes; /* from submission to completion */
	uint64_t read_bytes, write_bytes;
	uint64_t errors;
	uint64_t duration_ns;
};

/*
 * Requests are widened to whole sectors, and wrap around at the device's end.
 * One that had to wait for room does not move the times of the later ones.
 */
int replay_run(const struct spool *spool, const struct device *device,
	       const struct replay_options *options, struct replay_result *result);

#endif
