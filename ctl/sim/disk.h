/* SPDX-License-Identifier: GPL-2.0 */
/* A modelled device of a volume. It says when each I/O ends only then, as a disk reorders them. */
#ifndef HOTBLK_SIM_DISK_H
#define HOTBLK_SIM_DISK_H

#include "kernel/sysfs.h"
#include "sim/engine.h"
#include "sim/sim.h"

#define CLOUD_BURST_BYTES_PER_SECOND GIB

/* Some I/Os that are waited for together. It starts zeroed, but for @done. */
struct disk_wait {
	void (*done)(struct disk_wait *wait);
	uint32_t nr_pending;
};

struct disk {
	struct engine *engine;
	const struct device_model *model;
	struct sim_device *queue; /* which serves all but a hard disk's requests */
	TAILQ_HEAD(, disk_request) waiting; /* for a hard disk's head */
	uint64_t head_offset;
	bool seeking;
	uint64_t credit_ns; /* up to which a cloud volume's allowance is spent */

	struct disk_counters counters; /* with times in ns */
	uint64_t change_ns; /* of the number in flight */
};

void disk_init(struct disk *self, struct engine *engine, uint32_t device,
	       const struct device_model *model);
void disk_submit(struct disk *self, struct disk_wait *wait, uint64_t offset, uint64_t bytes,
		 bool write);
/* The mean time that a hard disk's head takes between two places within so many bytes. */
uint64_t disk_access_ns(uint64_t span_bytes);
/* As sysfs would have them now. */
struct disk_counters disk_count(struct disk *self);

static inline void disk_wait_hold(struct disk_wait *wait)
{
	wait->nr_pending++;
}

static inline void disk_wait_release(struct disk_wait *wait)
{
	if (!--wait->nr_pending)
		wait->done(wait);
}

#endif
