/* SPDX-License-Identifier: GPL-2.0 */
/* The job that encodes a stripe's parity, or decodes a position's contents into new slots. */
#ifndef HOTBLK_POOL_STRIPE_JOB_H
#define HOTBLK_POOL_STRIPE_JOB_H

#include "pool/pool.h"

enum stripe_task {
	STRIPE_ENCODE, /* the stripe has its data positions, which are copies of steady extents */
	STRIPE_REBUILD, /* the position gets another slot */
	STRIPE_COPY, /* its extent gets a plain copy, and stays coded */
	STRIPE_THAW, /* its extent gets plain copies, and leaves the stripe */
};

struct stripe_plan {
	enum stripe_task task;
	struct stripe stripe;
	uint32_t position;
	uint64_t stores; /* for the new slots: in encoding, those of the last positions */
	bool awaited; /* by a deferred bio */
	bool recovery;
};

/* A job keeps each of its stores busy for half its time. One more is kept for deferred bios. */
#define NR_STRIPE_JOBS(copies_in_flight) (2 * (copies_in_flight) + 1)

void stripe_jobs_init(struct pool *pool);
bool stripe_jobs_have_room(const struct pool *pool, bool awaited);
/* There must be room, also on the stores. The stripe must be idle, and its position recoverable. */
void stripe_jobs_start(struct pool *pool, const struct stripe_plan *plan);
/* Returns true if a job has to do with the extent. One that is only encoding it is cancelled. */
bool stripe_jobs_yield(struct pool *pool, uint32_t extent);

#endif
