/* SPDX-License-Identifier: GPL-2.0 */
/* The job that copies a pool's extent, or compares an unsynced copy. It never writes to a copy that is in the map. */
#ifndef HOTBLK_POOL_COPY_JOB_H
#define HOTBLK_POOL_COPY_JOB_H

#include "pool/pool.h"

/* With a @device it makes a copy there. Without, it compares the copy in @slot. */
struct copy_plan {
	uint32_t extent;
	uint32_t device;
	uint32_t slot; /* that the new copy replaces, or NO_SLOT */
	bool recovery;
	bool hold; /* writes to the extent wait meanwhile */
	void (*ended)(void *context, uint32_t extent, int err); /* optional */
	void *context;
};

void copy_jobs_init(struct pool *pool);
bool copy_jobs_have_room(const struct pool *pool, bool recovery);
/* How many of the store's copies the jobs are about to replace. */
uint32_t copy_jobs_replacing(const struct pool *pool, uint32_t device);
/* There must be room, and the extent must be steady. Returns false if it has no copy to read. */
bool copy_jobs_start(struct pool *pool, struct copy_plan plan);

#endif
