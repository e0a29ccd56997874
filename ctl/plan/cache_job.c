// SPDX-License-Identifier: GPL-2.0
#include "plan/cache_job.h"

struct running {
	struct job job;
	struct cache_job plan;
};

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

static int commit(struct job *job)
{
	struct link *link = job->queue->link;
	const struct hotblk_change *answer = link_batch(link, job->nr_targets);

	for_each_target(target, job) {
		if (!target->err)
			link_tell_slot(link, HOTBLK_OP_COMMIT, target->slot)->flags =
				target->written ? 0 : HOTBLK_CHANGE_F_UNCHANGED;
	}
	link_ask(link);
	for_each_target(target, job) {
		if (!target->err)
			target->err = answer++->result;
	}
	return 0;
}

static void end(struct job *job, int err)
{
	struct cache_job *plan = &container_of(job, struct running, job)->plan;

	for_each_target(target, job) {
		struct cache_item *item = &plan->items[target - job->targets];

		item->err = target->err ?: err;
		item->bad_slot = target->written && target->io_err;
		if (item->err)
			link_tell_slot(job->queue->link, HOTBLK_OP_DROP, target->slot);
	}
	link_ask(job->queue->link);
	plan->write_ns = job->write_ns;
	owner_of(job)->ended(owner_of(job), plan);
}

static const struct job_ops cache_job_ops = {
	.job_bytes = sizeof(struct running),
	.cancelled = cancelled,
	.transform = forbid_late_writes,
	.commit = commit,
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

	container_of(job, struct running, job)->plan = *plan;
	job->mode = plan->kind == ACTION_VERIFY ? JOB_REPAIR : JOB_OVERWRITE;
	job->run = true;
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
		job_add_from_origin(job, item->slot);
	}
	job_start(job);
}
