// SPDX-License-Identifier: GPL-2.0
#include "plan/cache_job.h"

#define FILL_PATIENCE_NS MS_NS /* the controller may hear of a read before the module has it */

struct running {
	struct job job;
	struct cache_job plan;
	uint64_t refill_ns; /* when to ask for the miss a second time, or 0 */
};

static struct cache_job *plan_of(struct job *job)
{
	return &container_of(job, struct running, job)->plan;
}

static struct cache_jobs *owner_of(const struct job *job)
{
	return container_of(job->queue, struct cache_jobs, queue);
}

static bool is_stopping(const struct job *job)
{
	return owner_of(job)->stopping || job->queue->link->err;
}

/* What has been written or compared to its end is still committed. */
static bool cancelled(const struct job *job)
{
	return is_stopping(job) && job->phase <= JOB_READ;
}

static int forbid_late_writes(struct job *job)
{
	if (!is_stopping(job) && !owner_of(job)->read_only)
		return 0;
	if (job->mode == JOB_OVERWRITE)
		return -ECANCELED;
	job->mode = JOB_COMPARE;
	return 0;
}

/* The targets are all in one slot, around the parts that the kernel has. */
static int commit_with_fill(struct job *job)
{
	struct running *self = container_of(job, struct running, job);
	struct link *link = job->queue->link;
	struct hotblk_change *change;
	int err;

	if (!link_due(link, self->refill_ns))
		return -EINPROGRESS;
	change = job_tell(job, HOTBLK_OP_COMMIT, job->targets);
	change->flags = HOTBLK_CHANGE_F_FILL;
	change->fill.first_part = self->plan.fill.first;
	change->fill.nr_parts = self->plan.fill.nr;
	err = link_ask(link);
	if (err != -ENODATA || self->refill_ns)
		return err;
	self->refill_ns = link_now(link) + FILL_PATIENCE_NS;
	link_due(link, self->refill_ns);
	return -EINPROGRESS;
}

static int commit(struct job *job)
{
	struct link *link = job->queue->link;
	const struct hotblk_change *answer = link_batch(link, job->nr_targets);

	if (plan_of(job)->fill.nr)
		return commit_with_fill(job);
	for_each_target(target, job) {
		if (!target->err)
			job_tell(job, HOTBLK_OP_COMMIT, target)->flags =
				target->written ? 0 : HOTBLK_CHANGE_F_UNCHANGED;
	}
	link_ask(link);
	for_each_target(target, job) {
		if (!target->err)
			target->err = answer++->result;
	}
	return 0;
}

/* Adds the item's parts from @first up to @end. */
static void add_parts(struct job *job, uint32_t item, uint32_t first, uint32_t end)
{
	const struct cache_job *plan = plan_of(job);
	uint64_t extent_bytes = geometry_extent_bytes(job->queue->link->geometry);
	uint64_t bytes = part_bytes(extent_bytes);
	uint32_t place = HOTBLK_PIECE_OFFSET(plan->piece.device) + first -
			 copy_run(&plan->piece).first;

	job_add_from_origin(job, plan->items[item].slot, place * bytes,
			    (plan->first_extent + item) * extent_bytes + first * bytes,
			    (end - first) * bytes);
}

static void add_places(struct job *job)
{
	const struct cache_job *plan = plan_of(job);
	struct part_run run = copy_run(&plan->piece), fill = plan->fill;
	uint32_t end = run.nr ? run.first + run.nr :
				parts_in_extent(geometry_extent_bytes(job->queue->link->geometry));

	job_clear_places(job);
	job->run = !fill.nr;
	for (uint32_t i = 0; job->run && i < plan->nr_items; i++)
		add_parts(job, i, run.first, end);
	if (fill.nr && fill.first > run.first)
		add_parts(job, 0, run.first, fill.first);
	if (fill.nr && (fill.first + fill.nr < end || !job->nr_targets))
		add_parts(job, 0, fill.first + fill.nr, end);
}

/* A whole extent is still worth having if the miss has gone. A piece is not worth a seek. */
static bool retry(struct job *job, int err)
{
	if (err != -ENODATA || !plan_of(job)->fill.nr || copy_run(&job->piece).nr)
		return false;
	plan_of(job)->fill = (struct part_run){};
	add_places(job);
	return true;
}

/* The planner's map of pieces tells the kernel of each that goes. */
static void end(struct job *job, int err)
{
	struct cache_job *plan = plan_of(job);

	for (uint32_t i = 0; i < plan->nr_items; i++) {
		plan->items[i].err = job->targets[i].err ?: err;
		if (plan->items[i].err && !copy_run(&job->piece).nr)
			job_tell(job, HOTBLK_OP_DROP, &job->targets[i]);
	}
	for_each_target(target, job)
		plan->items[job->run ? target - job->targets : 0].bad_slot |= target->written &&
									      target->io_err;
	link_ask(job->queue->link);
	plan->write_ns = job->write_ns;
	owner_of(job)->ended(owner_of(job), plan);
}

static const struct job_ops cache_job_ops = {
	.job_bytes = sizeof(struct running),
	.cancelled = cancelled,
	.transform = forbid_late_writes,
	.commit = commit,
	.retry = retry,
	.end = end,
};

void cache_jobs_init(struct cache_jobs *self, struct link *link, uint32_t nr_jobs)
{
	uint32_t chunk_bytes = MIN(geometry_extent_bytes(link->geometry), JOB_MAX_BYTES);

	job_queue_init(&self->queue, &cache_job_ops, link, nr_jobs, chunk_bytes,
		       2 * JOB_MAX_BYTES / chunk_bytes);
}

/* An eviction is a job that is cancelled at once, since that drops its slot. */
void cache_jobs_start(struct cache_jobs *self, const struct cache_job *plan)
{
	struct job *job = job_new(&self->queue);

	*plan_of(job) = *plan;
	container_of(job, struct running, job)->refill_ns = 0;
	job->mode = plan->kind == ACTION_VERIFY ? JOB_REPAIR : JOB_OVERWRITE;
	job->piece = plan->piece;
	job->background = plan->background;
	job->pause_ns = plan->pause_ns;
	job->unsynced = self->local_stores >> plan->device & 1;
	job->hold_ms = plan->hold ? self->hold_ms : 0;
	job->awaited = plan->awaited;
	job->patience_ns = JOB_MAX_WAIT_NS;
	if (plan->kind == ACTION_EVICT)
		job_cancel(job);
	for (const struct cache_item *item = plan->items; item < plan->items + plan->nr_items;
	     item++) {
		if (item->evicted != NO_EXTENT && plan->kind != ACTION_EVICT)
			link_tell_slot(self->queue.link, HOTBLK_OP_DROP, item->slot)->copy.extent =
				item->evicted;
	}
	add_places(job);
	job_start(job);
}
