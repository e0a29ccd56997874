/* SPDX-License-Identifier: GPL-2.0 */
/* The planners of an active pool. control.c gives each its turn. */
#ifndef HOTBLK_PLAN_POOL_PLANNERS_H
#define HOTBLK_PLAN_POOL_PLANNERS_H

#include "plan/planner.h"
#include "plan/pool/provision.h"
#include "policy/offload.h"
#include "policy/popularity.h"

/* Does what the bios that the kernel has deferred are waiting for. */

struct deferred {
	struct pool *pool;
	struct provision *provision;
	bool news; /* the kernel may have more to list */
	bool postponed; /* some bio could not be helped yet */
	uint64_t again_ns; /* when those are asked for again */
	struct hotblk_deferred list[HOTBLK_MAX_DEFERRED];
};

void deferred_init(struct deferred *self, struct provision *provision);
void deferred_step(struct deferred *self);

static inline void deferred_announce(struct deferred *self)
{
	self->news = true;
}

static inline bool deferred_is_due(const struct deferred *self)
{
	return self->news || (self->postponed && (!self->again_ns || self->pool->link.progressed));
}

/*
 * Deals with the writes that a store may have lost when it failed or was away. It also flushes
 * each store from time to time, so that only the latest writes are ever at risk.
 */

struct failover {
	struct pool *pool;
	struct provision *provision;
	uint64_t judge_ns; /* when the copies at risk are gone through again */

	/* The sets have a bit for each store. */
	uint64_t to_flush, flushing;
	uint64_t flushed; /* since their last age began */
	uint64_t age_ns;
	struct link_transfer flushes[HOTBLK_MAX_DEVICES];
};

void failover_init(struct failover *self, struct provision *provision);
void failover_step(struct failover *self);

static inline bool failover_idle(const struct failover *self)
{
	return !(self->pool->stores.unexamined | self->pool->stores.unsettled | self->to_flush |
		 self->flushing);
}

/* Finds the extents that have gone cold, and gathers them into stripes. */

struct coding {
	struct pool *pool;
	bool by_age; /* what is idle counts as cold; otherwise a policy says so */
	struct code code; /* for new stripes; zeros for none */
	uint64_t choose_ns; /* when that is next brought up to date */
	uint64_t look_ns; /* when each extent is next asked whether it has been active */
	uint32_t look_cursor;
	uint32_t cursors[HOTBLK_MAX_DEVICES]; /* of each store's search for cold copies */
	uint32_t nr_taken[HOTBLK_MAX_DEVICES]; /* from each, as data */
	uint64_t unsearched; /* the stores that may have some */
	uint64_t proposed_ns; /* when a policy last asked, unless that has led to a search */
};

void coding_init(struct coding *self, struct pool *pool, bool by_age);
void coding_step(struct coding *self);
/* A policy wants the extent coded. */
void coding_propose(struct coding *self, uint32_t extent);

/*
 * Plans the jobs that decode. A coded extent gets plain copies again for a write or for its heat.
 * Lost members are rebuilt, and stripes that are mostly dead or cannot be rebuilt are dissolved.
 */

/*
 * These two return -EAGAIN if the job is under way or may yet be. Unless a bio has @awaited it,
 * a thaw gives -EBUSY if the job queue is full. The @device has failed the read, or is 0.
 */
int thaw_extent(struct pool *pool, uint32_t extent, bool awaited);
int thaw_degraded_read(struct pool *pool, uint32_t extent, uint32_t device);

/* For the recovery sweep's visit to a member. Only a stripe with that @protection is repaired, or any if it is 0. */
enum visit rebuild_visit(struct pool *pool, uint32_t slot, uint32_t protection);
/* Looks at the stripes that have been noted. */
void rebuild_step(struct pool *pool);

/*
 * Moves a pool's extents between its fast and its slow stores. Under any policy the coldest
 * leave a fast store that is nearly full, and an extent with one fast copy gains the others if
 * its writes earn them. A pool with the default policy leaves all of its placement to this.
 */

#define TIERING_CANDIDATES 1024
#define TIERING_UNDER_WAY 256

struct tiering {
	struct pool *pool;
	struct coding *coding;
	struct planner *planner; /* for its policy */
	bool leading; /* it chooses what is to be fast, and asks no policy */
	struct popularity heat;
	uint32_t patrol;

	/* A stack that forgets its bottom. */
	uint32_t candidates[TIERING_CANDIDATES];
	uint32_t top, nr_candidates;
	/* Extents that have gained a fast copy, and may need the next. */
	uint32_t under_way[TIERING_UNDER_WAY];
	uint32_t nr_under_way;
};

void tiering_init(struct tiering *self, struct coding *coding, struct planner *planner);
void tiering_destroy(struct tiering *self);
void tiering_tick(struct tiering *self);
/* Returns what a policy's access() does. */
bool tiering_access(struct tiering *self, const struct access *access);
void tiering_step(struct tiering *self);
void tiering_explain(struct tiering *self, uint32_t extent, struct explanation *explanation);
/* For the recovery sweep's visit to a steady extent that is pinned. */
enum visit tiering_pin(struct tiering *self, uint32_t extent);

/*
 * What a pool does whatever its policy: it heals, drains, resynchronises, pins and rebalances.
 * Its sweep has a pass for each degree of protection, the least first, and a last one for all
 * else. Rounds follow each other until one gets nothing done.
 */

struct recovery {
	struct pool *pool;
	struct tiering *tiering;
	uint64_t retry_ns; /* of what is left */
	uint32_t nr_unpinned; /* in this pass */
	uint64_t end_generation; /* of the log, when the last pass ended */
	uint64_t balancing; /* among these stores */
};

void recovery_init(struct recovery *self, struct tiering *tiering);
void recovery_step(struct recovery *self);
void recovery_tick(struct recovery *self);
/* How many copies would have to move for the stores to be equally full. */
uint64_t recovery_imbalance(const struct recovery *self);

#endif
