/* SPDX-License-Identifier: GPL-2.0 */
/* Tells a stalled device from a slow one, which still completes requests. */
#ifndef HOTBLK_KERNEL_STALL_H
#define HOTBLK_KERNEL_STALL_H

#include <sys/types.h>

#include "util/base.h"

/* Each has reads first, and then writes and flushes. */
struct progress_sample {
	uint64_t ended[2], taken_ms[2]; /* since the device appeared */
	uint64_t in_flight[2];
	uint64_t oldest[2]; /* optional: a number for the caller's own oldest request */
};

/* It starts zeroed. */
struct stall {
	struct progress_sample last;
	uint64_t ns[2];
};

/* From sysfs; zeros if the device is gone. */
struct progress_sample stall_sample(dev_t devno);
/* Returns for how long some requests have been waiting with nothing to explain it. */
uint64_t stall_update(struct stall *stall, const struct progress_sample *sample,
		      uint64_t elapsed_ns);

#endif
