/* SPDX-License-Identifier: GPL-2.0 */
/* The jobs that move a pool's data. */
#ifndef HOTBLK_POOL_JOBS_H
#define HOTBLK_POOL_JOBS_H

#include "pool/pool.h"

/* The job that copies a pool's extent. It never writes to a copy that is in the map. */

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
/* There must be room, and the extent must be steady. Returns false if it has no copy to trust. */
bool copy_jobs_start(struct pool *pool, struct copy_plan plan);
/* Gives an extent whose data is lost new copies on the @stores, which can be written but not read. */
void copy_jobs_poison(struct pool *pool, uint32_t extent, uint64_t stores);

/*
 * The job that reads all copies of an extent, and judges them by its checksum or by their votes.
 * It syncs and seals those that pass, and has the others replaced.
 */

enum finding_kind {
	FOUND_GOOD,
	FOUND_GONE, /* it has left the map, or its store has failed */
	FOUND_DIFFERENT,
	FOUND_UNREADABLE,
	FOUND_BUSY, /* writes never left it alone for long enough */
};

struct finding {
	enum finding_kind kind;
	uint32_t extent; /* for a slot that is only a member, one of its stripe's; or NO_EXTENT */
	uint32_t device;
	bool kept; /* it is bad, but nothing better is known */
	bool parity; /* or another member that is no copy */
};

struct check_plan {
	uint32_t slot; /* a copy stands for its extent, and any other member for itself */
	bool recovery;
	bool awaited; /* by reads, so it goes on even if the controller is leaving */
	bool paced; /* nobody waits for it */
	void (*found)(void *context, const struct finding *finding); /* optional: for each slot */
	void *context;
};

void check_jobs_init(struct pool *pool);
bool check_jobs_have_room(const struct pool *pool, const struct check_plan *plan);
bool check_jobs_paced(const struct pool *pool);
/* The lowest slot in the running plans that have this @context, or NO_SLOT. */
uint32_t check_jobs_first_slot(const struct pool *pool, const void *context);
/* -EBUSY without room, -EAGAIN while the extent is changing, and -ENOENT if nothing can be read. */
int check_jobs_start(struct pool *pool, struct check_plan plan);

/* The job that encodes a stripe's parity, or decodes a position's contents into new slots. */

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
