/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_ROUTE_H
#define HOTBLK_ROUTE_H

#include <linux/percpu.h>

#include "volume.h"

struct hotblk_slot *hotblk_route_get(struct hotblk_volume *vol, u32 extent, u64 tried, u32 states);
void hotblk_route_written(struct hotblk_volume *vol, struct hotblk_slot *slot, int err);

static inline void hotblk_route_put(struct hotblk_volume *vol, struct hotblk_slot *slot)
{
	atomic_dec(&hotblk_store(vol, slot)->reads_in_flight);
	hotblk_slot_put(slot);
}

/* For a read that @dev has served. */
static inline void hotblk_route_count(struct hotblk_volume *vol, struct hotblk_device *dev)
{
	hotblk_device_success(dev);
	this_cpu_inc(*dev->reads);
	this_cpu_inc(vol->counters->reads);
	if (dev->index != HOTBLK_ORIGIN)
		this_cpu_inc(vol->counters->reads_from_stores);
}

#endif
