/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The controller's logic for a pool. It reaches the kernel and the stores only through
 * its host, and reads no clock, so that a test can run it against faults from a seed.
 *
 * While a pool is active the kernel's map is the truth, and the durable one follows:
 * a copy is recorded once the kernel has it, and the kernel drops it once it is forgotten.
 */
#ifndef HOTBLK_POOL_POOL_H
#define HOTBLK_POOL_POOL_H

#include "plan/planner.h"
#include "pool/chores.h"
#include "pool/cold.h"
#include "pool/copier.h"
#include "pool/firsts.h"
#include "pool/ops.h"
#include "pool/journal.h"
#include "pool/presence.h"
#include "pool/tiers.h"
#include "pool/weaver.h"

#define POOL_LOW_SPACE 0.8 /* of its room is used */

enum pool_goal {
	POOL_RUN,
	POOL_MEND, /* what it must, and nothing for a policy */
	POOL_LEAVE, /* record what is under way, and be done */
	POOL_CLOSE, /* the same for a pool that is paused, and mark it clean */
};

struct pool {
	/* The caller's to set. */
	const struct pool_ops *ops;
	void *host;
	struct geometry geometry;
	struct table table; /* empty */
	struct view *view; /* of its map. The pool's clock is the view's. */
	struct planner *planner; /* only its policy and its budget are used */
	struct pool_state kernel;
	uint64_t online; /* the stores that can be read and written */
	uint64_t present; /* those that the kernel uses */
	uint64_t failed;
	bool networked; /* some store is, so a write that has failed may still land */
	bool read_only;
	uint64_t vouched_generation; /* a map this new may be loaded without a quorum; or 0 */
	uint32_t nr_lanes;
	uint32_t hold_ms;
	uint64_t heal_delay_ns;
	struct code_choice code;
	uint64_t code_after_ns;
	bool blind; /* no accesses are reported, so nothing counts as cold */
	uint64_t random;

	/* Likewise, and at any time. Call chores_restart() after a change of the first three. */
	uint64_t draining;
	uint64_t evicted; /* of those: it is enough if their extents have one copy elsewhere */
	uint64_t written_off; /* or even none */
	enum pool_goal goal;
	bool measured; /* the view has the stores' speeds */
	bool news; /* the kernel has announced needs */

	int err; /* from the host. After it, only the transfers in flight end. */
	uint32_t nr_transfers;
	uint64_t wake_ns; /* when pool_step() is due even if nothing happens; or UINT64_MAX */
	uint32_t nr_loaded; /* slots, into a kernel that is loading */
	bool ready; /* its first snapshot is durable */
	bool low_on_space;
	bool deferred; /* some need could not be met yet */
	uint64_t again_ns; /* when those are asked for again */
	uint64_t tick_ns;
	uint64_t loss_logged_ns;

	struct journal journal;
	struct presence presence;
	struct firsts firsts;
	struct copier copier;
	struct chores chores;
	struct tiers tiers;
	struct cold cold;
	struct weaver weaver;
	uint32_t nr_changes;
	struct hotblk_change changes[HOTBLK_MAX_CHANGES];
	struct hotblk_need needs[HOTBLK_MAX_NEEDS];
};

/* It is to be closed after a failure too, once no transfer is in flight. */
int pool_open(struct pool *pool);
void pool_close(struct pool *pool);

/* Call it after anything has happened, and at each tick. */
void pool_step(struct pool *pool);
/* Has it reached its goal, or come as near as it can? */
bool pool_done(const struct pool *pool);

/* What the kernel has reported. The last is for when some of that was lost. */
void pool_notice_failures(struct pool *pool);
void pool_unsynced(struct pool *pool, uint32_t device, uint32_t extent);
void pool_reread_marks(struct pool *pool);

/* Returns what a policy's access() does. */
bool pool_access(struct pool *pool, const struct access *access);

#endif
