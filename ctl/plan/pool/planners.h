/* SPDX-License-Identifier: GPL-2.0 */
/* The planners of an active pool. control.c gives each its turn. */
#ifndef HOTBLK_PLAN_POOL_PLANNERS_H
#define HOTBLK_PLAN_POOL_PLANNERS_H

#include "plan/planner.h"
#include "plan/pool/provision.h"
#include "policy/offload.h"
#include "policy/popularity.h"
#include "pool/jobs.h"

/* Does what the bios that the kernel has deferred are waiting for. */

struct deferred {
	struct pool *pool;
	struct provision *provision;
	bool news; /* the kernel may have more to list */
	bool postponed; /* some bio could not be helped yet */
	bool voting; /* one of those is a read that waits for a check, which holds up even a controller's end */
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

static inline void failover_flush_all(struct failover *self)
{
	self->to_flush |= self->pool->stores.present;
}

static inline bool failover_idle(const struct failover *self)
{
	return !(self->pool->stores.unexamined | self->pool->stores.unsettled | self->to_flush |
		 self->flushing);
}

/*
 * Closes the regions that are no longer written, in rounds. A round finds those that have had no
 * write since the last, has the log lose the checksums that earlier writes have outdated, and
 * flushes the stores.
 */

struct regions {
	struct pool *pool;
	struct failover *failover;
	bool settling; /* it has found them, and waits for the log and the flushes */
	uint64_t round_ns; /* when the next is due */
	uint32_t region; /* the next to look at */
	uint32_t extent, end; /* what is left of the one before */
	uint32_t allowance; /* so many more may be closed */
	uint32_t
		busy_turn; /* the region from which busy ones are next searched for old checksums */
	uint32_t nr_busy_left;
	uint64_t nr_requests; /* of the volume, at its start */
	uint64_t present, ticket;
	uint8_t quiet[HOTBLK_MAX_REGIONS / 8];
};

void regions_init(struct regions *self, struct failover *failover);
void regions_step(struct regions *self);

/* Has the copies vote that a crash has left undecided, and seals the extents that are at rest. */

struct sealing {
	struct pool *pool;
	uint32_t vote_cursor;
	uint64_t vote_end_ns; /* a controller that is to leave votes until then */
	struct sweep sweep;
	uint64_t round_ns; /* when the next is due */
};

void sealing_init(struct sealing *self, struct pool *pool);
void sealing_vote(struct sealing *self);
bool sealing_has_voted(const struct sealing *self);
void sealing_step(struct sealing *self);

/* Checks every copy and every member, on a schedule or when it is asked to. */

struct scrub {
	struct pool *pool;
	struct sweep sweep;
	uint64_t
		epoch_ns; /* what the view's clock lacks to the time since 1970; 0 until it is known */
	uint64_t save_ns; /* when the log next hears how far it has come */
	uint64_t give_up_ns; /* on an extent that keeps changing */

	/* While somebody waits for it. */
	bool demanded;
	uint64_t bytes_per_second; /* or 0 */
	uint64_t next_ns;
	void (*found)(void *context, const struct finding *finding);
	void *context;
};

void scrub_init(struct scrub *self, struct pool *pool);
/* Begins again at the first slot, and does not yield to the volume's I/O. */
void scrub_demand(struct scrub *self, uint64_t bytes_per_second,
		  void (*found)(void *context, const struct finding *finding), void *context);
void scrub_step(struct scrub *self);
/* The stores that have had too many bad copies, as far as the pool can do without them. */
uint64_t scrub_failing_stores(const struct pool *pool, uint64_t draining);

static inline void scrub_set_epoch(struct scrub *self, uint64_t epoch_ns)
{
	self->epoch_ns = epoch_ns;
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

/* Says which stores are fast. Noise only ever adds to a latency, so it goes by the low ones of late. */

#define TIER_SAMPLES 128

struct tiers {
	uint64_t set_fast, set_slow; /* by the admin */
	uint32_t nr_samples[HOTBLK_MAX_DEVICES];
	uint32_t samples[HOTBLK_MAX_DEVICES][TIER_SAMPLES]; /* rings, of one for each tick */
};

/* At each tick. It gives none unless some store is slow. */
uint64_t tiers_classify(struct tiers *self, struct pool *pool);

static inline void tiers_set(struct tiers *self, uint64_t fast, uint64_t slow)
{
	self->set_fast = fast;
	self->set_slow = slow;
}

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
	struct tiers tiers;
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
