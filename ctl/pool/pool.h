/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the jobs and the planners of an active pool work on. Each part is changed only through its own
 * functions. plan/pool/control.c puts the parts together and runs them.
 *
 * While a pool is active the kernel's map is the truth, and the log follows it. A copy is recorded
 * once the kernel has it, and the kernel drops a copy once the log has lost it.
 */
#ifndef HOTBLK_POOL_POOL_H
#define HOTBLK_POOL_POOL_H

#include "job/job.h"
#include "job/pace.h"
#include "policy/budget.h"
#include "pool/journal.h"
#include "replica/stripes.h"

#define MAX_NOTES 4096

enum pool_goal {
	POOL_RUN,
	POOL_RECOVER, /* do what it must, and nothing for a policy */
	POOL_LEAVE, /* record what is under way, and be done */
	POOL_CLOSE, /* the same for a pool that is paused, and mark it clean */
};

struct pool_options {
	const struct link_ops *ops;
	void *context;
	struct pool_state kernel;
	uint64_t online; /* the stores that can be read and written */
	uint64_t present; /* those that the kernel uses */
	bool networked; /* some store is, so a write that has failed may still land */
	bool read_only;
	bool takes_intent; /* the module can keep an intent block */
	bool blind; /* no accesses are reported, so nothing counts as cold */
	uint64_t vouched_generation; /* a map this new may be loaded without a quorum; or 0 */
	enum pool_goal goal;
	uint32_t copies_in_flight;
	uint32_t hold_ms;
	uint64_t heal_delay_ns;
	struct code_choice code;
	uint64_t code_after_ns;
	uint64_t seal_after_ns;
	uint32_t region_shift; /* for a kernel that has none yet */
	uint64_t scrub_every_ns; /* 0 for never */
	uint32_t drain_after_bad; /* copies on one store; 0 for never */
	uint64_t seed;
};

/* A queue of the extents, or the stripes, that have changed and need a look. */
struct notes {
	uint32_t ring[MAX_NOTES];
	uint32_t first, nr;
};

struct pool {
	struct pool_options options;
	struct geometry geometry;
	struct table table;
	struct view *view; /* of its map */
	struct budget *budget;
	struct link link;
	struct presence stores;
	struct journal journal;
	struct job_queue copy_jobs, stripe_jobs, check_jobs;
	struct pace pace; /* of sealing and scrubbing */
	struct sweep recovery;
	struct notes noted_extents, noted_stripes;

	enum pool_goal goal;
	bool measured; /* the view has the stores' speeds */
	uint64_t fast; /* the stores of the upper tier; none unless some store is far slower */
	bool low_on_space;
	bool sealing; /* it keeps checksums, for which the module and the log must both be fit */
	uint32_t nr_trimming; /* free slots that are set aside for a moment, */
	uint32_t trimming_device; /* all on this store */
	bool squeezed; /* a first write has found no room */
	uint64_t squeezed_ns;
	uint64_t loss_logged_ns;
	uint64_t verdict_ticket; /* the journal's, for the last copy that has lost a vote */
	uint64_t random;
};

/* Makes its empty table, which the view is to be of. */
void pool_init(struct pool *pool, const struct geometry *geometry);
void pool_connect(struct pool *pool, const struct pool_options *options, struct view *view,
		  struct budget *budget);
void pool_destroy(struct pool *pool);

/* It never goes back to an earlier goal. */
void pool_set_goal(struct pool *pool, enum pool_goal goal);
void pool_set_fast(struct pool *pool, uint64_t stores);
/* At each tick. Some extents may have been provisioned ahead of a writer, and yet be given back. */
void pool_watch_space(struct pool *pool, uint32_t nr_blank);
/* Has recovery make room, if there is any to make. Returns true while that is worth waiting for. */
bool pool_squeeze(struct pool *pool);

/* Each has changed, and needs a look. */
void pool_note_extent(struct pool *pool, uint32_t extent);
void pool_note_stripe(struct pool *pool, uint32_t stripe);
/* Writes that had ended may be gone, so the next flush fails. */
void pool_report_loss(struct pool *pool);

static inline uint32_t notes_oldest(const struct notes *notes)
{
	return notes->ring[notes->first];
}

static inline void notes_drop_oldest(struct notes *notes)
{
	notes->first = (notes->first + 1) % MAX_NOTES;
	notes->nr--;
}

static inline void pool_set_measured(struct pool *pool, bool measured)
{
	pool->measured = measured;
}

static inline void pool_set_trimming(struct pool *pool, uint32_t device, uint32_t nr_slots)
{
	pool->trimming_device = device;
	pool->nr_trimming = nr_slots;
}

static inline uint64_t pool_now(const struct pool *pool)
{
	return pool->view->now_ns;
}

static inline uint64_t pool_random_below(struct pool *pool, uint64_t limit)
{
	return random_below(&pool->random, limit);
}

/* Without those that are about to go. */
static inline uint32_t pool_used_slots(const struct pool *pool, uint32_t device)
{
	return table_used_slots(&pool->table, device) - pool->table.map.stores[device].nr_going -
	       (device == pool->trimming_device ? pool->nr_trimming : 0);
}

static inline bool pool_is_tracked(const struct pool *pool)
{
	return pool->journal.head.tracked;
}

/* A stripe's job is not counted. */
static inline bool pool_has_job(const struct pool *pool, uint32_t extent)
{
	return job_find(&pool->copy_jobs, extent) || job_find(&pool->check_jobs, extent);
}

/* No job may go on. */
static inline bool pool_is_stopping(const struct pool *pool)
{
	return pool->link.err || pool->goal >= POOL_LEAVE || pool->journal.phase == JOURNAL_STALLED;
}

#endif
