// SPDX-License-Identifier: GPL-2.0
#include "pool/copies.h"
#include "pool/jobs.h"

#define MAX_TRIES 3 /* all but the first with a hold */
#define CHUNK_BYTES (512 * KIB)

struct copy_job {
	struct job job;
	struct copy_plan plan;
	bool sealed; /* when its sources were chosen */
};

static struct pool *pool_of(const struct job *job)
{
	return container_of(job->queue, struct pool, copy_jobs);
}

static struct copy_plan *plan_of(const struct job *job)
{
	return &container_of(job, struct copy_job, job)->plan;
}

static bool cancelled(const struct job *job)
{
	return pool_is_stopping(pool_of(job)) || job_devices(job) & ~pool_of(job)->stores.present;
}

static void forget(struct job *job, uint32_t slot)
{
	if (job_has_slot(job, slot))
		job_cancel(job);
	if (slot == plan_of(job)->slot)
		plan_of(job)->slot = NO_SLOT;
}

static uint32_t most_sources(const struct pool *pool)
{
	return pool->geometry.copies + 1;
}

/* With a checksum one copy is enough. Without, the synced ones are all read, and must agree. */
static bool choose_sources(struct job *job)
{
	const state_set unfit = IS_UNSYNCED | ANY_DAMAGED | ANY_LEAVING;
	struct copy_job *self = container_of(job, struct copy_job, job);
	struct pool *pool = pool_of(job);
	uint32_t first = copies_source(pool, job->key), slot, sum;

	if (first == NO_SLOT)
		return false;
	job_clear_sources(job);
	job_add_source(job, first);
	self->sealed = seal_refresh(pool, job->key, &sum);
	for_each_live(slot, &pool->table, job->key) {
		if (!self->sealed && slot != first && job->nr_sources < most_sources(pool) &&
		    table_on(&pool->table, slot, pool->stores.present) &&
		    !table_is(&pool->table, slot, unfit))
			job_add_source(job, slot);
	}
	return true;
}

static int fill_with_poison(struct job *job)
{
	for (uint32_t at = 0; !job->nr_sources && at < job->queue->chunk_bytes;
	     at += SECTOR_BYTES) {
		memset(job_buffer(job, 0) + at, 0, SECTOR_BYTES);
		memcpy(job_buffer(job, 0) + at, HOTBLK_POISON, sizeof(HOTBLK_POISON));
	}
	return 0;
}

static int commit_poison(struct job *job)
{
	int err = 0;

	for_each_target(target, job) {
		table_apply(&pool_of(job)->table, target->slot, EV_POISON);
		err = err ?: copies_commit(pool_of(job), target->slot);
	}
	journal_hurry(&pool_of(job)->journal);
	return err;
}

static int commit_copy(struct job *job)
{
	struct pool *pool = pool_of(job);
	uint32_t sum = job->sources->sum, target = job->targets->slot;
	bool sealed = seal_refresh(pool, job->key, &sum);
	int err = !sealed && container_of(job, struct copy_job, job)->sealed ? -EAGAIN : 0;

	for_each_source(source, job)
		err = err ?: copies_confirm(pool, source->slot);
	for_each_source(source, job)
		err = err ?: (source->sum == sum ? 0 : ERR_DIFFERS);
	err = err ?: copies_commit(pool, target);
	if (err)
		return err;
	if (sealed)
		seal_set(pool, job->key, sum);
	if (table_is(&pool->table, job->sources->slot, IS_ACTIVE))
		table_apply(&pool->table, target, EV_TOUCH);
	if (plan_of(job)->slot != NO_SLOT)
		table_apply(&pool->table, plan_of(job)->slot, EV_REPLACE);
	copies_vouch(pool, job->key);
	copies_tidy(pool, job->key);
	return 0;
}

static int commit(struct job *job)
{
	return job->nr_sources ? commit_copy(job) : commit_poison(job);
}

/* Without a hold, a difference may be only a write in flight. */
static bool retry(struct job *job, int err)
{
	if (job->nr_tries == MAX_TRIES || !job->nr_sources ||
	    (err != -EAGAIN && (err != ERR_DIFFERS || job->hold_ms)))
		return false;
	job->hold_ms = pool_of(job)->options.hold_ms;
	return choose_sources(job);
}

/* Returns true if the extent is worth another look. */
static bool take_failure(struct pool *pool, struct job *job, int err)
{
	bool again = job->cancelled || err == -ENOENT || err == ERR_DIFFERS ||
		     job_devices(job) & ~pool->stores.present;

	for_each_source(source, job) {
		if (source->io_err && table_extent(&pool->table, source->slot) == job->key)
			again |= damage_condemn(pool, source->slot, source->io_err);
	}
	for_each_target(target, job) {
		again |= target->io_err != 0;
		copies_abandon(pool, target);
	}
	if (err == ERR_DIFFERS)
		damage_suspect(pool, job->key);
	return again;
}

static void end(struct job *job, int err)
{
	struct pool *pool = pool_of(job);
	const struct copy_plan *plan = plan_of(job);
	bool again = !err || take_failure(pool, job, err);

	view_count_copying(pool->view, -1);
	if (job->recovery)
		sweep_note_job(&pool->recovery, again);
	if (plan->ended)
		plan->ended(plan->context, plan->extent, err);
	if (again || !job->recovery)
		pool_note_extent(pool, plan->extent);
}

static const struct job_ops copy_job_ops = {
	.job_bytes = sizeof(struct copy_job),
	.cancelled = cancelled,
	.transform = fill_with_poison,
	.commit = commit,
	.retry = retry,
	.end = end,
	.forget = forget,
};

void copy_jobs_init(struct pool *pool)
{
	uint32_t chunk_bytes = MIN(geometry_extent_bytes(&pool->geometry), CHUNK_BYTES);

	job_queue_init(&pool->copy_jobs, &copy_job_ops, &pool->link, pool->options.copies_in_flight,
		       chunk_bytes, most_sources(pool));
	/* Recovery must not have to wait for memory. */
	job_queue_reserve(&pool->copy_jobs);
}

/* Recovery takes half of the queue at most, so that hot extents still move. */
bool copy_jobs_have_room(const struct pool *pool, bool recovery)
{
	const struct job_queue *queue = &pool->copy_jobs;

	return queue->nr_busy < queue->nr_jobs &&
	       budget_allows_transfer(pool->budget, pool->view) &&
	       (!recovery || queue->nr_recovering < howmany(queue->nr_jobs, 2));
}

uint32_t copy_jobs_replacing(const struct pool *pool, uint32_t device)
{
	uint32_t nr = 0;

	for_each_job(job, &pool->copy_jobs)
		nr += plan_of(job)->slot != NO_SLOT &&
		      table_device(&pool->table, plan_of(job)->slot) == device;
	return nr;
}

static struct job *new_job(struct pool *pool, struct copy_plan plan)
{
	struct job *job = job_new(&pool->copy_jobs);

	*plan_of(job) = plan;
	job->key = plan.extent;
	job->summed = true;
	job->recovery = plan.recovery;
	job->hold_ms = plan.hold ? pool->options.hold_ms : 0;
	job->patience_ns = JOB_MAX_WAIT_NS;
	return job;
}

static void start(struct pool *pool, struct job *job, uint64_t stores)
{
	for_each_device(device, stores)
		job_add_target(job, copies_reserve(pool, job->key, device));
	budget_pay_for_transfer(pool->budget, pool->view, pool->view->extent_bytes);
	view_count_copying(pool->view, 1);
	job_start(job);
}

bool copy_jobs_start(struct pool *pool, struct copy_plan plan)
{
	struct job *job = new_job(pool, plan);

	if (table_any(&pool->table, plan.extent, IS_DISPUTED) || !choose_sources(job))
		return false;
	start(pool, job, DEVICE_BIT(plan.device));
	return true;
}

void copy_jobs_poison(struct pool *pool, uint32_t extent, uint64_t stores)
{
	start(pool, new_job(pool, (struct copy_plan){ extent, .slot = NO_SLOT }), stores);
}
