/* SPDX-License-Identifier: GPL-2.0 */
/* Carries out jobs: BEGIN, read the origin, write or compare the slots, COMMIT. */
#ifndef HOTBLK_MOVER_MOVER_H
#define HOTBLK_MOVER_MOVER_H

#include "device/device.h"
#include "kernel/netlink.h"
#include "plan/planner.h"
#include "util/loop.h"

struct mover {
	/* The caller's to set. */
	struct loop *loop;
	struct netlink *link;
	const struct kernel_volume *kernel;
	const struct device *devices;
	const struct map *map;
	uint32_t nr_lanes; /* jobs at a time */
	uint32_t hold_ms;
	void (*job_ended)(void *context, const struct cache_job *job);
	void (*store_written)(void *context, uint32_t device, int err);
	void *context;

	bool stopping; /* set it to have each job give up at its next step */
	int err; /* the first from netlink, after which it is stopping */
	uint32_t nr_busy;
	struct lane *lanes;
	uint8_t *buffers;
};

int mover_init(struct mover *mover);
void mover_destroy(struct mover *mover);

/* There must be room. The job may end before this returns. */
void mover_start(struct mover *mover, const struct cache_job *job);

static inline bool mover_has_room(const struct mover *mover)
{
	return !mover->stopping && mover->nr_busy < mover->nr_lanes;
}

#endif
