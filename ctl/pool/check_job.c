// SPDX-License-Identifier: GPL-2.0
/*
 * Its targets are not written. They are the transactions that show whether a write came while the
 * copies were read: one on each unsynced copy, or else a watch on a synced one. A coded extent
 * takes no writes, and needs no watch. Sets of sources have a bit for each.
 */
#include "pool/copies.h"
#include "pool/jobs.h"
#include "replica/vote.h"

#define MAX_TRIES 4 /* all but the first with a hold */
#define CHUNK_BYTES (256 * KIB)
#define PACED_JOBS 2

struct check_job {
	struct job job;
	struct check_plan plan;
	bool coded;
	uint32_t stripe; /* of a member that is no copy; its key is NO_EXTENT then */
	bool poison_seen;
	bool doubted; /* an earlier try has found something wrong */
	uint32_t winners;
};

static struct pool *pool_of(const struct job *job)
{
	return container_of(job->queue, struct pool, check_jobs);
}

static struct check_job *check_job(const struct job *job)
{
	return container_of(job, struct check_job, job);
}

static bool cancelled(const struct job *job)
{
	const struct pool *pool = pool_of(job);

	if (check_job(job)->plan.awaited ?
		    pool->link.err || pool->journal.phase == JOURNAL_STALLED :
		    pool_is_stopping(pool))
		return true;
	if (job->key == NO_EXTENT &&
	    (!table_is(&pool->table, job->sources->slot, ANY_MEMBER) ||
	     pool->table.stripe_of[job->sources->slot] != check_job(job)->stripe))
		return true;
	if (job->key != NO_EXTENT && check_job(job)->coded &&
	    stripes_member(&pool->table, job->key) == NO_SLOT)
		return true;
	return job_devices(job) & ~pool->stores.present;
}

static void forget(struct job *job, uint32_t slot)
{
	if (job_has_slot(job, slot))
		job_cancel(job);
}

static void look_for_poison(struct job *job)
{
	for_each_source(source, job) {
		const uint8_t *data = job_buffer(job, source - job->sources);

		if (table_is(&pool_of(job)->table, source->slot, IS_CORRUPT))
			continue;
		for (uint32_t at = 0; at < job->queue->chunk_bytes; at += SECTOR_BYTES)
			check_job(job)->poison_seen |= !memcmp(data + at, HOTBLK_POISON,
							       sizeof(HOTBLK_POISON));
	}
}

/* An unflushed write may hide what a power cut would bring back: poison, or a rolled-back sector. */
static int inspect(struct job *job)
{
	struct pool *pool = pool_of(job);

	if (job->key == NO_EXTENT || !pool_is_tracked(pool) ||
	    !table_any(&pool->table, job->key, IS_POISONED | IS_UNSYNCED))
		return 0;
	if (table_any(&pool->table, job->key, IS_POISONED))
		look_for_poison(job);
	link_tell(&pool->link, HOTBLK_OP_TEST, job->key);
	if (link_ask(&pool->link) & HOTBLK_MARK_UNFLUSHED)
		job->to_flush = job_devices(job);
	return 0;
}

static uint32_t sources_in(const struct job *job, state_set states)
{
	uint32_t set = 0;

	for (uint32_t i = 0; i < job->nr_sources; i++)
		set |= (uint32_t)table_is(&pool_of(job)->table, job->sources[i].slot, states) << i;
	return set;
}

static uint32_t elect(const struct job *job)
{
	uint32_t slots[HOTBLK_MAX_COPIES] = {}, sums[HOTBLK_MAX_COPIES] = {}, readable = 0;
	const struct table *table = &pool_of(job)->table;

	for (uint32_t i = 0; i < job->nr_sources; i++) {
		slots[i] = job->sources[i].slot;
		sums[i] = job->sources[i].sum;
		readable |= (uint32_t)!job->sources[i].err << i;
	}
	if (job->key == NO_EXTENT)
		return vote_alike(sums, readable, stripes_sum(table, slots[0]));
	return vote_elect(table, slots, sums, job->nr_sources, readable);
}

static uint32_t source_of(const struct job *job, uint32_t slot)
{
	uint32_t i = 0;

	while (job->sources[i].slot != slot)
		i++;
	return i;
}

/* Nothing may be read from unsynced winners while a crash could still make another copy win. */
static bool verdict_lasts(struct job *job)
{
	struct pool *pool = pool_of(job);
	uint32_t winners = check_job(job)->winners;

	if (!winners || sources_in(job, IS_SYNCED))
		return true;
	for_each_source(source, job) {
		if (winners >> (source - job->sources) & 1 ||
		    !table_apply(&pool->table, source->slot, EV_PASS_OVER))
			continue;
		journal_note(&pool->journal, source->slot);
		journal_hurry(&pool->journal);
		pool->verdict_ticket = journal_ticket(&pool->journal);
	}
	return winners == (1U << job->nr_sources) - 1 ||
	       pool->journal.nr_recorded >= pool->verdict_ticket;
}

/* The first to end shows that no write came while the copies were read. */
static int end_transactions(struct job *job)
{
	struct pool *pool = pool_of(job);

	for_each_target(target, job) {
		bool wins = check_job(job)->winners >> source_of(job, target->slot) & 1;
		int err = wins && !target->watched ?
				  copies_commit(pool, target->slot) :
				  link_ask_slot(&pool->link, HOTBLK_OP_UNWATCH, target->slot);

		if (err && target == job->targets)
			return err;
	}
	return 0;
}

/* Unsynced copies have won, so a synced one that is away or unreadable may differ from them. */
static void follow_winner(struct job *job)
{
	struct pool *pool = pool_of(job);
	uint32_t winners = check_job(job)->winners, slot;

	for_each_live(slot, &pool->table, job->key) {
		if (table_is(&pool->table, slot, IS_SYNCED) &&
		    !table_is(&pool->table, slot, IS_CORRUPT) &&
		    !(job_has_slot(job, slot) && winners >> source_of(job, slot) & 1)) {
			copies_promote(pool, job->sources[__builtin_ctz(winners)].slot);
			return;
		}
	}
}

static void judge_sources(struct job *job, bool summed)
{
	struct pool *pool = pool_of(job);
	uint32_t winners = check_job(job)->winners;

	for_each_source(source, job) {
		if (winners >> (source - job->sources) & 1)
			damage_acquit(pool, source->slot);
	}
	for_each_source(source, job) {
		if (winners >> (source - job->sources) & 1)
			continue;
		/* What can be read of it may be out of date. */
		if (summed && table_is(&pool->table, source->slot, IS_BEHIND))
			damage_condemn(pool, source->slot, 0);
		else if (source->io_err || summed ||
			 (winners && table_is(&pool->table, source->slot, IS_SYNCED)))
			damage_condemn(pool, source->slot, source->io_err);
		else if (winners)
			table_apply(&pool->table, source->slot, EV_REPLACE);
	}
}

/* A checksum would condemn the copies that were not read, and those that differ for a good reason. */
static void conclude(struct job *job, bool summed)
{
	struct pool *pool = pool_of(job);
	struct table *table = &pool->table;
	uint32_t winners = check_job(job)->winners, extent = job->key, staying = 0, sum;
	uint64_t unheard = table_holders(table, extent, ANY_LIVE, IS_CORRUPT | ANY_LEAVING) &
			   ~job_devices(job);
	bool readable = false;

	for_each_source(source, job) {
		readable |= !source->err &&
			    !table_is(table, source->slot, table_unfit(table, extent));
		staying |= (uint32_t)table_on(table, source->slot, presence_writable(&pool->stores))
			   << (source - job->sources);
	}
	table_apply_to_copies(table, extent, EV_CHECK);
	if (winners && !unheard)
		damage_record(pool, extent, EV_AGREE);
	else if (!winners && !summed && readable)
		damage_record(pool, extent, EV_DISPUTE);
	if (winners & staying & ~sources_in(job, ANY_GOING))
		copies_vouch(pool, extent);
	if (seal_refresh(pool, extent, &sum) || !table_any(table, extent, IS_CHECKED))
		return;
	if (unheard)
		seal_break(pool, extent);
	else if (winners && !table_holders(table, extent, IS_UNSYNCED, IS_CORRUPT))
		seal_set(pool, extent, job->sources[__builtin_ctz(winners)].sum);
}

static void cure(struct job *job)
{
	struct pool *pool = pool_of(job);

	if (!table_any(&pool->table, job->key, IS_POISONED) || check_job(job)->poison_seen ||
	    table_stores(&pool->table, job->key) & ~job_devices(job) ||
	    table_any(&pool->table, job->key, ANY_DAMAGED | IS_UNSYNCED))
		return;
	link_tell(&pool->link, HOTBLK_OP_TEST, job->key)->flags = HOTBLK_CHANGE_F_POISON;
	damage_record(pool, job->key, EV_CURE);
}

static int commit(struct job *job)
{
	struct check_job *self = check_job(job);
	struct pool *pool = pool_of(job);
	uint32_t synced = sources_in(job, IS_SYNCED), sum;
	bool summed;
	int err = 0;

	for_each_source(source, job) {
		if (!self->coded && table_is(&pool->table, source->slot, IS_SYNCED))
			err = err ?: copies_confirm(pool, source->slot);
	}
	summed = job->key == NO_EXTENT || seal_refresh(pool, job->key, &sum);
	self->winners = elect(job);
	/* The fault may have been on the way from the store, so it gets a second reading. */
	if (!err && !self->doubted && self->winners != (1U << job->nr_sources) - 1) {
		self->doubted = true;
		return -EAGAIN;
	}
	if (!err && !summed && !verdict_lasts(job))
		return -EAGAIN;
	err = err ?: end_transactions(job);
	if (err)
		return err;
	judge_sources(job, summed);
	if (job->key == NO_EXTENT)
		return 0;
	if (self->winners && !(self->winners & synced) && !self->coded && !summed)
		follow_winner(job);
	conclude(job, summed);
	cure(job);
	return 0;
}

static void prepare_try(struct job *job)
{
	check_job(job)->poison_seen = false;
	if (!check_job(job)->coded)
		seal_prepare(pool_of(job), job->key);
}

/* A vote does not give up while its verdict is being logged: no controller may come after this one. */
static bool retry(struct job *job, int err)
{
	const struct pool *pool = pool_of(job);
	bool logging = pool->journal.nr_recorded < pool->verdict_ticket &&
		       pool->journal.phase != JOURNAL_STALLED;

	if (err != -EAGAIN || (job->nr_tries >= MAX_TRIES && !logging))
		return false;
	job->hold_ms = pool->options.hold_ms;
	prepare_try(job);
	return true;
}

static void report(const struct job *job, int err)
{
	const struct check_job *self = check_job(job);
	const struct pool *pool = pool_of(job);

	for (uint32_t i = 0; self->plan.found && i < job->nr_sources; i++) {
		const struct job_place *source = &job->sources[i];
		struct finding finding = { FOUND_GOOD, job->key, source->device, !self->winners,
					   job->key == NO_EXTENT };

		if (err)
			finding.kind = err == -EAGAIN ? FOUND_BUSY : FOUND_GONE;
		else if (!(self->winners >> i & 1))
			finding.kind = source->io_err ? FOUND_UNREADABLE : FOUND_DIFFERENT;
		if (!err && table_is(&pool->table, source->slot, ANY_MEMBER)) {
			const struct stripe *stripe = stripe_at(&pool->table, source->slot);

			finding.kept &= !stripe_protection(&pool->table, stripe,
							   pool->stores.present);
			finding.extent = stripe_extent(&pool->table, stripe,
						       stripe_position(stripe, source->slot));
		}
		self->plan.found(self->plan.context, &finding);
	}
}

/* The kernel may know better than the table whether a copy is synced. */
static void take_refusal(struct job *job)
{
	struct pool *pool = pool_of(job);

	for_each_target(target, job) {
		if (target->err == -EEXIST)
			copies_set_synced(pool, target->slot, true);
		else if (target->err == -ENOENT && target->watched)
			copies_confirm(pool, target->slot);
	}
}

static void end(struct job *job, int err)
{
	struct pool *pool = pool_of(job);
	bool again = err != -EAGAIN;

	report(job, err);
	if (job->key == NO_EXTENT)
		return;
	if (err)
		link_tell(&pool->link, HOTBLK_OP_RETRY, job->key);
	if (err && err != -ECANCELED)
		take_refusal(job);
	if (job->recovery)
		sweep_note_job(&pool->recovery, again);
	if (!err)
		copies_tidy(pool, job->key);
	if (again || !job->recovery)
		pool_note_extent(pool, job->key);
}

static const struct job_ops check_job_ops = {
	.job_bytes = sizeof(struct check_job),
	.cancelled = cancelled,
	.transform = inspect,
	.commit = commit,
	.retry = retry,
	.end = end,
	.forget = forget,
};

/* One more is kept for reads that wait. */
void check_jobs_init(struct pool *pool)
{
	job_queue_init(&pool->check_jobs, &check_job_ops, &pool->link,
		       howmany(pool->options.copies_in_flight, 2) + PACED_JOBS,
		       MIN(geometry_extent_bytes(&pool->geometry), CHUNK_BYTES), HOTBLK_MAX_COPIES);
	job_queue_reserve(&pool->check_jobs);
}

static uint32_t count_paced(const struct pool *pool)
{
	uint32_t nr = 0;

	for_each_job(job, &pool->check_jobs)
		nr += job->background;
	return nr;
}

bool check_jobs_paced(const struct pool *pool)
{
	return count_paced(pool);
}

uint32_t check_jobs_first_slot(const struct pool *pool, const void *context)
{
	uint32_t first = NO_SLOT;

	for_each_job(job, &pool->check_jobs) {
		if (check_job(job)->plan.context == context)
			first = MIN(first, check_job(job)->plan.slot);
	}
	return first;
}

bool check_jobs_have_room(const struct pool *pool, const struct check_plan *plan)
{
	const struct job_queue *queue = &pool->check_jobs;

	if (plan->awaited)
		return queue->nr_busy < queue->nr_jobs;
	return queue->nr_busy + 1 < queue->nr_jobs &&
	       budget_allows_transfer(pool->budget, pool->view) &&
	       (!plan->paced || count_paced(pool) < PACED_JOBS);
}

/* A corrupt copy gets another hearing only if no other is left. */
static void add_copies(struct job *job)
{
	struct pool *pool = pool_of(job);
	const struct table *table = &pool->table;
	bool any_left = table_holders(table, job->key, ANY_LIVE, IS_CORRUPT) & pool->stores.present;
	uint32_t slot;

	for_each_live(slot, table, job->key) {
		if (!table_on(table, slot, pool->stores.present) ||
		    table_is(table, slot, ANY_LEAVING | (any_left ? IS_CORRUPT : 0)))
			continue;
		job_add_source(job, slot);
		if (table_is(table, slot, IS_UNSYNCED))
			job_add_target(job, slot);
	}
	if (job->nr_sources && !job->nr_targets && !check_job(job)->coded)
		job_add_target(job, job->sources->slot)->watched = true;
}

int check_jobs_start(struct pool *pool, struct check_plan plan)
{
	const struct table *table = &pool->table;
	uint32_t extent = table_extent(table, plan.slot);
	struct job *job;

	if (extent != NO_EXTENT &&
	    (pool_has_job(pool, extent) ||
	     table_any(table, extent, ANY_PROVISIONING | ANY_FROZEN | IS_CODED) ||
	     (table_any(table, extent, ANY_MEMBER) && table_any(table, extent, IS_POISONED))))
		return -EAGAIN;
	if (!check_jobs_have_room(pool, &plan))
		return -EBUSY;
	job = job_new(&pool->check_jobs);
	job->key = extent;
	job->mode = JOB_CHECK;
	job->summed = true;
	job->recovery = plan.recovery;
	job->background = plan.paced;
	job->patience_ns = JOB_MAX_WAIT_NS;
	check_job(job)->plan = plan;
	check_job(job)->coded = extent == NO_EXTENT || table_any(table, extent, ANY_MEMBER);
	check_job(job)->stripe = table->stripe_of[plan.slot];
	check_job(job)->doubted = false;
	if (extent != NO_EXTENT)
		add_copies(job);
	else if (table_on(table, plan.slot, pool->stores.present))
		job_add_source(job, plan.slot);
	if (!job->nr_sources)
		return -ENOENT;
	if (plan.recovery)
		budget_pay_for_transfer(pool->budget, pool->view, pool->view->extent_bytes);
	prepare_try(job);
	job_start(job);
	return 0;
}
