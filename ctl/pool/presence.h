/* SPDX-License-Identifier: GPL-2.0 */
/* Which of a pool's stores are in use, and what has become of the others. */
#ifndef HOTBLK_POOL_PRESENCE_H
#define HOTBLK_POOL_PRESENCE_H

#include "job/link.h"
#include "job/sweep.h"

/* The sets have a bit for each store. */
struct presence {
	struct link *link;
	struct sweep *recovery; /* it restarts at each change */

	uint64_t present; /* the kernel uses them */
	uint64_t failed; /* such a store comes back only under another controller */
	uint64_t draining;
	uint64_t evicted; /* of those: it is enough if their extents have one copy elsewhere */
	uint64_t written_off; /* or even none */

	uint64_t unexamined; /* the kernel may have copies on them that are at risk */
	uint64_t unsettled; /* those are known, and flushes wait until they are dealt with */
	uint64_t awaited; /* they are away, but not for long enough to be given up */
	uint64_t
		unhoped; /* they were away before this controller began, so no I/O waits for them */
	uint64_t away_since_ns[HOTBLK_MAX_DEVICES];
	uint32_t nr_errors[HOTBLK_MAX_DEVICES]; /* in a row */
};

void presence_init(struct presence *self, struct link *link, struct sweep *recovery,
		   uint64_t present);
void presence_set_draining(struct presence *self, uint64_t draining, uint64_t evicted,
			   uint64_t written_off);

void presence_fail(struct presence *self, uint32_t device);
/* Asks the kernel which stores it has failed. */
void presence_notice_failures(struct presence *self);
/* Fails the store if the transfer's result calls for that. */
void presence_count_transfer(struct presence *self, const struct link_transfer *io, int err);

/* The copies at risk on all unexamined stores are now known. */
void presence_examined(struct presence *self);
/* None of them is left on the store. It is present again, unless it has failed. */
void presence_settle(struct presence *self, uint32_t device);
/* Gives up the stores that have been away for so long. */
void presence_expire(struct presence *self, uint64_t delay_ns);
/* Is it worth waiting for one of the stores, which are away? */
bool presence_hopeful(const struct presence *self, uint64_t stores);

/* A flush is waiting for the store. */
static inline void presence_reexamine(struct presence *self, uint32_t device)
{
	self->unexamined |= DEVICE_BIT(device) & ~self->present & ~self->unsettled;
}

static inline void presence_abandon_hope(struct presence *self, uint64_t stores)
{
	self->unhoped |= stores;
}

/* An earlier controller saw the store go at that time. */
static inline void presence_backdate(struct presence *self, uint32_t device, uint64_t ns)
{
	self->away_since_ns[device] = ns;
}

/* Those that have not failed. The log is written to them, whether they are present yet or not. */
static inline uint64_t presence_members(const struct presence *self)
{
	return geometry_all(self->link->geometry) & ~self->failed;
}

/* Those that may take new copies. */
static inline uint64_t presence_writable(const struct presence *self)
{
	return self->present & ~self->draining;
}

/* Those whose copies need no replacing. One that is awaited counts, since it may come back. */
static inline uint64_t presence_lasting(const struct presence *self)
{
	return (self->present | self->awaited) & ~self->draining;
}

#endif
