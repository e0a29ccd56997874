/* SPDX-License-Identifier: GPL-2.0 */
/* An active pool as the kernel has it, with the stripes of its durable map. */
#ifndef HOTBLK_VOLUME_POOL_SNAPSHOT_H
#define HOTBLK_VOLUME_POOL_SNAPSHOT_H

#include "replica/stripes.h"
#include "volume/volume.h"

struct pool_snapshot {
	struct geometry geometry;
	struct table table;
	uint64_t present;
	bool coded; /* some of it */
	uint32_t nr_devices;
	struct device devices[HOTBLK_MAX_DEVICES];
};

#define AUTO_SNAPSHOT CLEANUP(pool_snapshot_free)

/* @snapshot starts zeroed. The volume's @kernel is read again too. */
int pool_snapshot_take(struct pool_snapshot *snapshot, struct volume *volume);
/* The same, but it fails if the stripes cannot be read. */
int pool_snapshot_take_whole(struct pool_snapshot *snapshot, struct volume *volume);
/* Those that it can, for reading. */
void pool_snapshot_open_stores(struct pool_snapshot *snapshot, const struct volume *volume);
void pool_snapshot_free(struct pool_snapshot *snapshot);

#endif
