// SPDX-License-Identifier: GPL-2.0
#include "plan/pool/planners.h"
#include "pool/copies.h"

#define VOTING_NS (10 * SECOND_NS)

/* One round clears the kernel's mark of a write, and the next finds whether it has stayed clear. */
static enum visit visit(void *context, uint32_t slot)
{
	struct pool *pool = ((struct sealing *)context)->pool;
	struct check_plan plan = { slot, .paced = true };
	uint32_t extent = table_extent(&pool->table, slot);

	if (!table_is(&pool->table, slot, IS_OPEN) || !table_is(&pool->table, slot, IS_RECORDED) ||
	    table_any(&pool->table, extent, ANY_CODED) ||
	    table_stores(&pool->table, extent) & ~pool->stores.present ||
	    table_holders(&pool->table, extent, IS_OPEN, 0) &
		    (DEVICE_BIT(table_device(&pool->table, slot)) - 1))
		return VISIT_FINE;
	if (!check_jobs_have_room(pool, &plan) || !pace_allows(&pool->pace, &pool->link))
		return VISIT_WAIT;
	if (seal_prepare(pool, extent))
		return VISIT_FINE;
	return check_jobs_start(pool, plan) ? VISIT_FINE : VISIT_STARTED;
}

static uint32_t next_open(void *context, uint32_t slot)
{
	const struct map *map = &((struct sealing *)context)->pool->table.map;

	slot = map_next_in(map->open, slot, map->nr_slots);
	return slot < map->nr_slots ? slot : SWEEP_END;
}

static enum pass_end end_pass(void *context)
{
	struct sealing *self = context;

	self->round_ns = pool_now(self->pool) + self->pool->options.seal_after_ns;
	return PASS_SETTLE;
}

void sealing_init(struct sealing *self, struct pool *pool)
{
	static const struct sweep_ops ops = { next_open, visit, end_pass };

	*self = (struct sealing){ .pool = pool };
	sweep_init(&self->sweep, &ops, self);
}

void sealing_step(struct sealing *self)
{
	struct pool *pool = self->pool;
	uint32_t nr_steps = SWEEP_STEPS;

	if (!pool_is_tracked(pool))
		return;
	if (self->sweep.settled && link_due(&pool->link, self->round_ns))
		sweep_restart(&self->sweep);
	while (sweep_run(&self->sweep, &nr_steps))
		;
	if (!nr_steps)
		link_set_wake(&pool->link, 0);
}

bool sealing_has_voted(const struct sealing *self)
{
	const struct pool *pool = self->pool;

	return self->vote_cursor == pool->table.map.nr_slots || pool->goal == POOL_CLOSE ||
	       (pool->goal == POOL_LEAVE && self->vote_end_ns &&
		pool_now(pool) >= self->vote_end_ns);
}

void sealing_vote(struct sealing *self)
{
	struct pool *pool = self->pool;
	const struct table *table = &pool->table;

	self->vote_end_ns = self->vote_end_ns ?: pool_now(pool) + VOTING_NS;
	for (uint32_t nr = 0; !sealing_has_voted(self); self->vote_cursor++) {
		uint32_t slot = self->vote_cursor;

		if (++nr == 16 * SWEEP_STEPS) {
			link_set_wake(&pool->link, 0);
			return;
		}
		if (!table_is(table, slot, IS_UNSYNCED) ||
		    !copies_undecided(pool, table_extent(table, slot)))
			continue;
		/* It leaves the last job to the reads that are waiting. */
		if (pool->check_jobs.nr_busy + 1 >= pool->check_jobs.nr_jobs)
			return;
		check_jobs_start(pool, (struct check_plan){ slot, .awaited = true });
	}
}
