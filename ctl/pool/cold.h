/* SPDX-License-Identifier: GPL-2.0 */
/* Decides which extents are coded and thawed, and which stripes are mended, repacked and dissolved. */
#ifndef HOTBLK_POOL_COLD_H
#define HOTBLK_POOL_COLD_H

#include "pool/chores.h"
#include "replica/stripes.h"

struct cold {
	struct code code; /* for new stripes; zeros for none */
	uint64_t choose_ns; /* when that is next brought up to date */
	uint64_t look_ns; /* when each extent is next asked whether it has been active */
	uint32_t look_cursor;
	uint32_t cursors[HOTBLK_MAX_DEVICES]; /* of each store's search for cold copies */
	uint32_t nr_taken[HOTBLK_MAX_DEVICES]; /* from each, as data */
	uint64_t unsearched; /* the stores that may have some */
	uint64_t proposed_ns; /* when a policy last asked, unless that has led to a search */

	struct notes noted; /* stripes */
};

/* cooling.c */
void cold_open(struct pool *pool);
void cooling_step(struct pool *pool);
/* The extent has been written, or is hot. */
void cold_touch(struct pool *pool, uint32_t extent);
/* A policy wants it coded. */
void cold_propose(struct pool *pool, uint32_t extent);

/* cold.c */
void cold_step(struct pool *pool);
/*
 * These are for a coded extent, and return -EAGAIN if it is under way or may yet be. Without
 * I/O that has @awaited it, a thaw gives -EBUSY for lack of a lane. The @device has failed a read, or is 0.
 */
int cold_thaw(struct pool *pool, uint32_t extent, bool awaited);
int cold_serve(struct pool *pool, uint32_t extent, uint32_t device);

/* For the sweep's visit to a member. */
enum chore cold_visit(struct pool *pool, uint32_t slot, uint32_t pass);
void cold_note(struct pool *pool, uint32_t stripe);
/* The member cannot be read, or else it is @corrupt and fails its checksum. */
void cold_condemn(struct pool *pool, uint32_t slot, bool corrupt);
/* For a copy that an earlier controller left as coded, but that is no member. */
void cold_disown(struct pool *pool, uint32_t slot);
/* For a slot that is neither a member any more nor a copy. It is free once that is durable. */
void cold_release(struct pool *pool, uint32_t slot);
void cold_recorded(struct pool *pool, uint32_t slot);

#endif
