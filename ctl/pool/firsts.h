/* SPDX-License-Identifier: GPL-2.0 */
/*
 * First writes. An extent gets slots, and is fresh. A sequential writer fills it, and whatever
 * it leaves is zeroed. Once that is durable the extent is recorded, and no longer fresh.
 */
#ifndef HOTBLK_POOL_FIRSTS_H
#define HOTBLK_POOL_FIRSTS_H

#include "replica/geometry.h"
#include "pool/transfer.h"

enum first_phase {
	FIRST_UNUSED,
	FIRST_FILLING,
	FIRST_SEALING,
	FIRST_ZEROING,
	FIRST_STRANDED, /* it has data, but only on stores that are away */
	FIRST_RECORDING,
};

struct first_copy {
	struct pool_transfer io;
	struct first *first;
	uint32_t slot;
	uint64_t done_bytes;
	bool flushed, good;
};

struct first {
	enum first_phase phase;
	uint32_t extent;
	uint32_t filled_sectors;
	uint32_t run; /* of extents that its writer has filled before it */
	uint32_t round; /* in which it was made */
	bool awaited; /* by some I/O */
	uint64_t since_ns, changed_ns;
	uint32_t nr_copies, nr_pending;
	struct first_copy copies[POOL_MAX_COPIES];
};

struct firsts {
	struct first *at; /* HOTBLK_MAX_FRESH of them */
	uint32_t nr;
	uint32_t round; /* it counts the lists of needs */
	uint64_t look_ns; /* when their progress is asked for next */
	void *zeros;
};

void firsts_open(struct firsts *firsts);
void firsts_close(struct firsts *firsts);

/* For a held write to an extent without copies. -EAGAIN if it has to wait, -ENOSPC without room. */
int firsts_begin(struct pool *pool, uint32_t extent, bool at_start);
void firsts_progress(struct pool *pool, uint32_t extent, uint32_t filled_sectors);
/* If the extent is fresh, some I/O waits for it; and it returns true. */
bool firsts_finish(struct pool *pool, uint32_t extent);
/* Those that have data, and with @blank the others too. */
void firsts_finish_all(struct pool *pool, bool blank);
void firsts_recorded(struct pool *pool, uint32_t extent);
void firsts_step(struct pool *pool);
uint32_t firsts_count_blank(const struct firsts *firsts);
/* None is left that could be finished. */
bool firsts_idle(const struct firsts *firsts);

#endif
