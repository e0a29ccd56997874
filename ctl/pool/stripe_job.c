// SPDX-License-Identifier: GPL-2.0
/*
 * Each new slot is written inside a transaction of one of the stripe's extents, even if it is
 * not to be a copy. That keeps it clear of I/O to its last copy, and fenced if a write fails.
 */
#include <math.h>

#include "pool/copies.h"
#include "pool/jobs.h"

#define CHUNK_BYTES (256 * KIB)
#define PATIENCE_NS SECOND_NS

struct stripe_job {
	struct job job;
	struct stripe_plan plan;
	struct coder coder;
};

static struct pool *pool_of(const struct job *job)
{
	return container_of(job->queue, struct pool, stripe_jobs);
}

static struct stripe_job *stripe_job(const struct job *job)
{
	return container_of(job, struct stripe_job, job);
}

static uint32_t cheapest(struct pool *pool, const struct stripe *stripe, uint32_t positions)
{
	float lowest = INFINITY;
	uint32_t best = 0;

	for_each_member(position, stripe) {
		uint32_t device = table_device(&pool->table, stripe->slots[position]);
		/* With some noise, so that equal stores share the reads. */
		float cost = (1 + view_cost_ns(pool->view, device)) *
			     (float)(256 + pool_random_below(pool, 256));

		if (positions >> position & 1 && cost <= lowest) {
			lowest = cost;
			best = position;
		}
	}
	return best;
}

/* Reads the position itself if it is sound, or else the k cheapest others. Returns false if there are too few. */
static bool prepare_decoding(struct stripe_job *self)
{
	struct job *job = &self->job;
	struct pool *pool = pool_of(job);
	const struct stripe *stripe = &self->plan.stripe;
	uint32_t sound = stripe_sound(&pool->table, stripe, pool->stores.present),
		 in[CODE_MAX_WIDTH];
	bool direct = sound >> self->plan.position & 1;
	uint32_t nr = direct ? 1 : stripe->code.k;

	if ((uint32_t)__builtin_popcount(sound) < nr)
		return false;
	job_clear_sources(job);
	for (uint32_t i = 0; i < nr; i++) {
		struct job_place *source;

		in[i] = direct ? self->plan.position : cheapest(pool, stripe, sound);
		sound &= ~(1U << in[i]);
		source = job_add_source(job, stripe->slots[in[i]]);
		source->checked = true;
		source->expected_sum = stripe->sums[in[i]];
	}
	for_each_target(target, job)
		target->buffer = direct ? 0 : nr;
	if (!direct)
		coder_init(&self->coder, stripe->code, in, &self->plan.position, 1);
	return true;
}

/*
 * Each position has the buffer of its own number. The stores of the spare copies are flushed too:
 * after a crash, all copies of a coded extent are taken to be alike.
 */
static bool prepare_encoding(struct stripe_job *self)
{
	struct job *job = &self->job;
	struct pool *pool = pool_of(job);
	const struct stripe *stripe = &self->plan.stripe;
	uint32_t positions[CODE_MAX_WIDTH];

	for (uint32_t i = 0; i < CODE_MAX_WIDTH; i++)
		positions[i] = i;
	coder_init(&self->coder, stripe->code, positions, positions + stripe->code.k,
		   stripe->code.m);
	for (uint32_t i = 0; i < stripe->code.k; i++) {
		uint32_t extent = table_extent(&pool->table, stripe->slots[i]);
		struct job_place *source;

		if (members_code(pool, stripe->slots[i]))
			return false;
		source = job_add_source(job, stripe->slots[i]);
		source->checked = seal_refresh(pool, extent, &source->expected_sum);
		if (!source->checked && pool->sealing)
			return false;
		job->to_flush |= table_stores(&pool->table, extent);
	}
	return true;
}

static bool cancelled(const struct job *job)
{
	return pool_is_stopping(pool_of(job)) ||
	       (stripe_job(job)->plan.stores | job->to_flush) & ~pool_of(job)->stores.present;
}

static void forget(struct job *job, uint32_t slot)
{
	struct stripe *stripe = &stripe_job(job)->plan.stripe;

	for_each_member(position, stripe) {
		if (stripe->slots[position] != slot)
			continue;
		job_cancel(job);
		stripe->slots[position] = NO_SLOT;
	}
}

static int run_coder(struct job *job)
{
	struct coder *coder = &stripe_job(job)->coder;
	uint8_t *buffers[CODE_MAX_WIDTH];

	if (job->nr_sources == 1)
		return 0;
	for (uint32_t i = 0; i < CODE_MAX_WIDTH; i++)
		buffers[i] = job_buffer(job, i);
	coder_run(coder, buffers, buffers + coder->k, job->queue->chunk_bytes);
	return 0;
}

/* Decoding goes on from other members if one is bad. */
static bool retry(struct job *job, int err)
{
	bool encoding = stripe_job(job)->plan.task == STRIPE_ENCODE, bad_source = false;

	for_each_source(source, job) {
		bad_source |= source->err != 0;
		if (source->err == ERR_DIFFERS && encoding)
			damage_suspect(pool_of(job),
				       table_extent(&pool_of(job)->table, source->slot));
		else if (source->err && (!encoding || source->io_err == ERR_MEDIUM ||
					 source->io_err == ERR_INTEGRITY))
			damage_condemn(pool_of(job), source->slot, source->io_err);
	}
	return bad_source && !encoding && prepare_decoding(stripe_job(job));
}

static int commit_copy(struct pool *pool, const struct job_place *target)
{
	int err = copies_commit(pool, target->slot);

	if (err)
		return err;
	table_apply(&pool->table, target->slot, EV_TOUCH);
	seal_set(pool, table_extent(&pool->table, target->slot), target->sum);
	return 0;
}

static int commit_stripe(struct pool *pool, struct job *job, const struct stripe *stripe)
{
	const struct job_place *places[CODE_MAX_WIDTH] = {};
	int err = 0;

	for_each_source(source, job) {
		places[source - job->sources] = source;
		if (link_ask_slot(&pool->link, HOTBLK_OP_SOURCE, source->slot) ||
		    table_is(&pool->table, source->slot, ANY_GOING | ANY_AT_RISK))
			return -EAGAIN;
	}
	for_each_target(target, job) {
		places[target->buffer] = target;
		if (!err && target->buffer < stripe->code.k)
			err = commit_copy(pool, target);
	}
	for_each_target(target, job) {
		if (!err && target->buffer < stripe->code.k)
			err = members_code(pool, target->slot);
	}
	for (uint32_t i = 0; !err && i < CODE_MAX_WIDTH && places[i]; i++)
		members_join(pool, stripe, i, places[i]->slot, places[i]->sum);
	for (uint32_t i = 0; !err && i < stripe->code.k; i++)
		copies_vouch(pool, table_extent(&pool->table, stripe->slots[i]));
	return err;
}

/* What goes is noted after what replaces it, so that one commit of the log can have both. */
static int commit_position(struct pool *pool, struct job *job, const struct stripe_plan *plan)
{
	uint32_t member = plan->stripe.slots[plan->position];
	bool live = member != NO_SLOT && table_is(&pool->table, member, ANY_LIVE);
	int err = 0;

	if (member != NO_SLOT && job->nr_targets &&
	    job->targets->sum != plan->stripe.sums[plan->position])
		return -EBADMSG;
	for_each_target(target, job) {
		if (!err && live)
			err = commit_copy(pool, target);
	}
	if (!err && plan->task == STRIPE_THAW)
		copies_give_up(pool, member);
	if (!err && plan->task == STRIPE_REBUILD && live)
		err = members_code(pool, job->targets->slot);
	if (!err && plan->task == STRIPE_REBUILD)
		members_join(pool, &plan->stripe, plan->position, job->targets->slot,
			     job->targets->sum);
	return err;
}

static int commit(struct job *job)
{
	struct pool *pool = pool_of(job);
	const struct stripe_plan *plan = &stripe_job(job)->plan;

	if (!journal_keeps_order(&pool->journal, plan->stripe.slots[plan->position])) {
		journal_hurry(&pool->journal);
		return -EINPROGRESS;
	}
	if (plan->task == STRIPE_ENCODE)
		return commit_stripe(pool, job, &plan->stripe);
	return commit_position(pool, job, plan);
}

static void end(struct job *job, int err)
{
	struct pool *pool = pool_of(job);
	const struct stripe_plan *plan = &stripe_job(job)->plan;

	for_each_target(target, job) {
		members_uncode(pool, target->slot);
		copies_abandon(pool, target);
	}
	for_each_member(position, &plan->stripe) {
		if (plan->task == STRIPE_ENCODE)
			members_uncode(pool, plan->stripe.slots[position]);
	}
	if (job->recovery)
		sweep_note_job(&pool->recovery, !err);
	if (!err || !job->recovery)
		pool_note_stripe(pool, job->key);
	if (plan->awaited)
		journal_hurry(&pool->journal);
}

static const struct job_ops stripe_job_ops = {
	.job_bytes = sizeof(struct stripe_job),
	.cancelled = cancelled,
	.transform = run_coder,
	.commit = commit,
	.retry = retry,
	.end = end,
	.forget = forget,
};

void stripe_jobs_init(struct pool *pool)
{
	uint32_t chunk_bytes = MIN(geometry_extent_bytes(&pool->geometry), CHUNK_BYTES);

	job_queue_init(&pool->stripe_jobs, &stripe_job_ops, &pool->link,
		       NR_STRIPE_JOBS(pool->options.copies_in_flight), chunk_bytes, CODE_MAX_WIDTH);
}

bool stripe_jobs_have_room(const struct pool *pool, bool awaited)
{
	return pool->stripe_jobs.nr_busy + !awaited < pool->stripe_jobs.nr_jobs &&
	       (awaited || budget_allows_transfer(pool->budget, pool->view));
}

void stripe_jobs_start(struct pool *pool, const struct stripe_plan *plan)
{
	struct job *job = job_new(&pool->stripe_jobs);
	struct stripe_job *self = stripe_job(job);
	bool encoding = plan->task == STRIPE_ENCODE;
	uint32_t next = plan->stripe.code.k + plan->stripe.code.m -
			__builtin_popcountll(plan->stores);

	self->plan = *plan;
	job->key = plan->stripe.number;
	job->summed = true;
	job->recovery = plan->recovery;
	job->patience_ns = PATIENCE_NS;
	for_each_device(device, plan->stores) {
		uint32_t position = encoding ? next++ : plan->position;
		uint32_t extent = stripe_extent(&pool->table, &plan->stripe, position);

		job_add_target(job, copies_reserve(pool, extent, device))->buffer = position;
		if (!plan->awaited)
			budget_pay_for_transfer(pool->budget, pool->view, pool->view->extent_bytes);
	}
	if (plan->stores && !(encoding ? prepare_encoding(self) : prepare_decoding(self)))
		job_cancel(job);
	job_start(job);
}

bool stripe_jobs_yield(struct pool *pool, uint32_t extent)
{
	for_each_job(job, &pool->stripe_jobs) {
		const struct stripe_plan *plan = &stripe_job(job)->plan;

		for_each_member(position, &plan->stripe) {
			if (table_extent(&pool->table, plan->stripe.slots[position]) != extent)
				continue;
			if (plan->task == STRIPE_ENCODE)
				job_cancel(job);
			return true;
		}
	}
	return false;
}
