/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Provisions an extent for its first write. The extent gets slots, and a sequential writer may fill
 * them at once. Whatever it leaves is zeroed. When that is durable, the extent is recorded.
 */
#ifndef HOTBLK_PLAN_POOL_PROVISION_H
#define HOTBLK_PLAN_POOL_PROVISION_H

#include "pool/pool.h"

enum allocation_phase {
	ALLOC_UNUSED,
	ALLOC_FILLING,
	ALLOC_SEALING,
	ALLOC_ZEROING,
	ALLOC_STRANDED, /* it has data, but only on stores that are away */
	ALLOC_RECORDING,
};

struct new_copy {
	struct link_transfer io;
	struct allocation *alloc;
	uint32_t slot;
	uint64_t done_bytes;
	bool flushed, good;
};

struct allocation {
	struct provision *owner;
	enum allocation_phase phase;
	uint32_t extent;
	uint32_t filled_sectors;
	uint32_t run; /* of extents that its writer has filled before it */
	uint32_t round; /* in which it was made */
	bool awaited; /* by some I/O */
	uint64_t since_ns, changed_ns;
	uint32_t nr_copies, nr_pending;
	struct new_copy copies[POOL_MAX_COPIES];
};

struct provision {
	struct pool *pool;
	struct allocation *at; /* HOTBLK_MAX_PROVISIONING of them */
	uint32_t nr;
	uint32_t round; /* it counts the lists of deferred bios */
	uint64_t look_ns; /* when their progress is asked for next */
	void *zeros;
};

void provision_init(struct provision *self, struct pool *pool);
void provision_destroy(struct provision *self);

/* For a deferred write to an extent without copies. -EAGAIN if it has to wait, -ENOSPC without room. */
int provision_begin(struct provision *self, uint32_t extent, bool at_start);
void provision_progress(struct provision *self, uint32_t extent, uint32_t filled_sectors);
/* Some I/O waits for the extent. Returns false if it is not being provisioned. */
bool provision_finish(struct provision *self, uint32_t extent);
/* Those that have data, and with @blank the others too. */
void provision_finish_all(struct provision *self, bool blank);
void provision_recorded(struct provision *self, uint32_t extent);
/* Returns true if it is time to ask the kernel how far the writers have come. */
bool provision_step(struct provision *self);
uint32_t provision_count_blank(const struct provision *self);
/* None is left that could be finished. */
bool provision_idle(const struct provision *self);

static inline void provision_next_round(struct provision *self)
{
	self->round++;
}

#endif
