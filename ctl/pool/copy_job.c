// SPDX-License-Identifier: GPL-2.0
#include "pool/copies.h"
#include "pool/jobs.h"

#define MAX_TRIES 3 /* all but the first with a hold */

struct copy_job {
	struct job job;
	struct copy_plan plan;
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
	uint64_t stores = DEVICE_BIT(job->sources->device) | DEVICE_BIT(job->targets->device);

	return pool_is_stopping(pool_of(job)) || stores & ~pool_of(job)->stores.present;
}

static void forget(struct job *job, uint32_t slot)
{
	if (slot == job->sources->slot || slot == job->targets->slot)
		job_cancel(job);
	if (slot == plan_of(job)->slot)
		plan_of(job)->slot = NO_SLOT;
}

/* Only the controller makes a copy synced or a store present, so the source has been so throughout. */
static int check_source(struct pool *pool, uint32_t source)
{
	int err = link_ask_slot(&pool->link, HOTBLK_OP_SOURCE, source);

	if (err != -ENOENT)
		return err;
	presence_notice_failures(&pool->stores);
	if (table_on(&pool->table, source, pool->stores.present))
		copies_set_synced(pool, source, false);
	return err;
}

static int commit(struct job *job)
{
	struct pool *pool = pool_of(job);
	uint32_t source = job->sources->slot, target = job->targets->slot;
	int err = check_source(pool, source) ?: copies_commit(pool, target);

	if (err || job->mode == JOB_COMPARE)
		return err;
	if (table_is(&pool->table, source, IS_ACTIVE))
		table_apply(&pool->table, target, EV_TOUCH);
	if (plan_of(job)->slot != NO_SLOT)
		copies_replace(pool, plan_of(job)->slot);
	return 0;
}

/* Without a hold, a difference may be only a write in flight. */
static bool retry(struct job *job, int err)
{
	if (job->nr_tries == MAX_TRIES || (err != -EAGAIN && (err != ERR_DIFFERS || job->hold_ms)))
		return false;
	job->hold_ms = pool_of(job)->options.hold_ms;
	return true;
}

/* An unsynced copy has each flushed write too. Returns true if the next try will have another source. */
static bool give_up_source(struct pool *pool, uint32_t source)
{
	uint32_t extent = table_extent(&pool->table, source), slot;

	if (!table_on(&pool->table, source, pool->stores.present))
		return true;
	if (!copies_condemn(pool, source))
		return false;
	if (table_holders(&pool->table, extent, IS_SYNCED, IS_FENCED) & pool->stores.present)
		return true;
	for_each_live(slot, &pool->table, extent) {
		if (table_on(&pool->table, slot, pool->stores.present) &&
		    !table_is(&pool->table, slot, IS_FENCED | ANY_LEAVING)) {
			copies_promote(pool, slot);
			break;
		}
	}
	return true;
}

/* Returns true if the extent is worth another look. */
static bool take_failure(struct pool *pool, const struct job *job, int err)
{
	const struct job_place *target = job->targets;
	bool again = job->cancelled ||
		     (job->sources->io_err && give_up_source(pool, job->sources->slot));

	if (job->mode == JOB_OVERWRITE) {
		copies_abandon(pool, target);
		return again || target->io_err || err == -ENOENT;
	}
	link_tell(&pool->link, HOTBLK_OP_RETRY, job->key);
	if (job->cancelled || !table_on(&pool->table, target->slot, pool->stores.present))
		return true;
	if (target->io_err)
		copies_condemn(pool, target->slot);
	else if (err == ERR_DIFFERS)
		copies_replace(pool, target->slot);
	else if (err == -EEXIST)
		copies_set_synced(pool, target->slot, true);
	else
		return again || err == -ENOENT;
	return true;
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
	.commit = commit,
	.retry = retry,
	.end = end,
	.forget = forget,
};

void copy_jobs_init(struct pool *pool)
{
	uint32_t chunk_bytes = MIN(geometry_extent_bytes(&pool->geometry), JOB_MAX_BYTES);

	job_queue_init(&pool->copy_jobs, &copy_job_ops, &pool->link, pool->options.copies_in_flight,
		       chunk_bytes, 2);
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
		nr += plan_of(job)->device && plan_of(job)->slot != NO_SLOT &&
		      table_device(&pool->table, plan_of(job)->slot) == device;
	return nr;
}

bool copy_jobs_start(struct pool *pool, struct copy_plan plan)
{
	uint32_t source = copies_source(pool, plan.extent);
	struct job *job;

	if (source == NO_SLOT)
		return false;
	job = job_new(&pool->copy_jobs);
	*plan_of(job) = plan;
	job->key = plan.extent;
	job->mode = plan.device ? JOB_OVERWRITE : JOB_COMPARE;
	job->recovery = plan.recovery;
	job->hold_ms = plan.hold ? pool->options.hold_ms : 0;
	job->patience_ns = JOB_MAX_WAIT_NS;
	job_add_source(job, source);
	job_add_target(job,
		       plan.device ? copies_reserve(pool, plan.extent, plan.device) : plan.slot);
	budget_pay_for_transfer(pool->budget, pool->view, pool->view->extent_bytes);
	view_count_copying(pool->view, 1);
	job_start(job);
	return true;
}
