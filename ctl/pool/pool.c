// SPDX-License-Identifier: GPL-2.0
#include "pool/pool.h"
#include "util/log.h"

#define AMPLE_SPACE 0.75 /* after it was low */
#define SQUEEZE_NS (10 * SECOND_NS)
#define SQUEEZE_WAIT_NS (5 * SECOND_NS)

void pool_init(struct pool *pool, const struct geometry *geometry)
{
	pool->geometry = *geometry;
	table_init(&pool->table, &pool->geometry);
}

static void transfer_ended(struct link *link, const struct link_transfer *io, int err)
{
	presence_count_transfer(&container_of(link, struct pool, link)->stores, io, err);
}

void pool_connect(struct pool *pool, const struct pool_options *options, struct view *view,
		  struct budget *budget)
{
	pool->options = *options;
	pool->view = view;
	pool->budget = budget;
	pool->random = options->seed;
	pool->link = (struct link){ options->ops, options->context, &pool->geometry, view,
				    .transfer_ended = transfer_ended };
	presence_init(&pool->stores, &pool->link, &pool->recovery, options->present);
	journal_init(&pool->journal, &pool->table, &pool->stores, options->kernel);
	pool_set_goal(pool, options->goal);
}

void pool_destroy(struct pool *pool)
{
	job_queue_destroy(&pool->copy_jobs);
	job_queue_destroy(&pool->stripe_jobs);
	job_queue_destroy(&pool->check_jobs);
	journal_destroy(&pool->journal);
	table_destroy(&pool->table);
}

void pool_set_goal(struct pool *pool, enum pool_goal goal)
{
	pool->goal = MAX(pool->goal, goal);
	if (pool->goal < POOL_LEAVE)
		return;
	journal_wind_down(&pool->journal);
	if (pool->table.ledger.scrub_cursor)
		journal_note_ledger(&pool->journal);
}

void pool_set_fast(struct pool *pool, uint64_t stores)
{
	if (stores != pool->fast)
		sweep_restart(&pool->recovery);
	pool->fast = stores;
}

void pool_watch_space(struct pool *pool, uint32_t nr_blank)
{
	uint64_t stores = presence_writable(&pool->stores);
	double used = 0,
	       all = (double)table_free_extents(&pool->table, stores) * pool->geometry.copies;

	for_each_device(device, stores)
		used += pool_used_slots(pool, device);
	all += used;
	used -= nr_blank * pool->geometry.copies;
	if (!pool->nr_trimming)
		pool->low_on_space = used >
				     all * (pool->low_on_space ? AMPLE_SPACE : POOL_LOW_SPACE);
	pool->squeezed &= pool_now(pool) < pool->squeezed_ns + SQUEEZE_NS;
}

bool pool_squeeze(struct pool *pool)
{
	if (!pool->squeezed) {
		pool->squeezed = true;
		pool->squeezed_ns = pool_now(pool);
		sweep_restart(&pool->recovery);
	}
	return pool_now(pool) < pool->squeezed_ns + SQUEEZE_WAIT_NS &&
	       !(pool->recovery.settled && journal_idle(&pool->journal));
}

static void note(struct pool *pool, struct notes *notes, uint32_t number)
{
	if (notes->nr && notes->ring[(notes->first + notes->nr - 1) % MAX_NOTES] == number)
		return;
	if (notes->nr == MAX_NOTES)
		sweep_extend(&pool->recovery);
	else
		notes->ring[(notes->first + notes->nr++) % MAX_NOTES] = number;
}

void pool_note_extent(struct pool *pool, uint32_t extent)
{
	note(pool, &pool->noted_extents, extent);
}

void pool_note_stripe(struct pool *pool, uint32_t stripe)
{
	note(pool, &pool->noted_stripes, stripe);
}

void pool_report_loss(struct pool *pool)
{
	if (pool_now(pool) >= pool->loss_logged_ns)
		log_error(
			"a store went with unflushed writes that have no other copy; the next flush fails");
	pool->loss_logged_ns = pool_now(pool) + SECOND_NS;
	link_tell(&pool->link, HOTBLK_OP_LOSE, 0);
}
