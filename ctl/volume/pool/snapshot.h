/* SPDX-License-Identifier: GPL-2.0 */
/* A pool's map at one moment, with its stores, so that its data can be read without the module. */
#ifndef HOTBLK_VOLUME_POOL_SNAPSHOT_H
#define HOTBLK_VOLUME_POOL_SNAPSHOT_H

#include "replica/stripes.h"
#include "volume/volume.h"

#define AUTO_SNAPSHOT CLEANUP(snapshot_free)
#define SNAPSHOT_EMPTY ((struct pool_snapshot){ .devices = DEVICES_CLOSED })

struct pool_snapshot {
	struct geometry geometry;
	struct table table;
	uint64_t online; /* the stores whose copies count */
	bool coded; /* the kernel has some coded copy */
	bool has_log; /* what only the log knows has been added */
	struct device devices[HOTBLK_MAX_DEVICES]; /* opened only when they are needed */
};

/* Takes the kernel's map of an active pool, and the stripes from its log. It refreshes the volume. */
int snapshot_take(struct pool_snapshot *snapshot, struct volume *volume);
/* The same, but it fails if the stripes cannot be read. */
int snapshot_take_whole(struct pool_snapshot *snapshot, struct volume *volume);
/* Adds what only the log knows, if it can. Otherwise that is done only for the sake of stripes. */
void snapshot_read_log(struct pool_snapshot *snapshot, const struct volume *volume);
void snapshot_free(struct pool_snapshot *snapshot);

/* These two are the callbacks for scanning logs and for decoding. Their context is a snapshot. */
int snapshot_read_store(void *context, uint32_t device, void *data, size_t bytes, uint64_t offset);
bool snapshot_read_slot(const void *context, uint32_t slot, void *data);
/* Reads a member of a stripe, and marks whether it is damaged. A wrong checksum gives -EBADMSG. */
int snapshot_check_member(struct pool_snapshot *snapshot, uint32_t slot, void *data);
/*
 * Reads some copies of an extent. Returns those that have its checksum, or without one those that
 * are more than any other equal set. Like @readable, that has a bit for each of the @slots.
 */
uint32_t snapshot_elect(const struct pool_snapshot *snapshot, const uint32_t *slots, uint32_t nr,
			void *data, uint32_t *readable);
/* Reads around bad sectors and wrong checksums. It gives false for what no good copy has. */
bool snapshot_read_extent(const struct pool_snapshot *snapshot, uint32_t extent, uint8_t *data);

#endif
