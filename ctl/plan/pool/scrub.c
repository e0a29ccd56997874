// SPDX-License-Identifier: GPL-2.0
#include "plan/pool/planners.h"
#include "pool/copies.h"

#define SAVE_NS (10 * SECOND_NS)
#define PATIENCE_NS (2 * SECOND_NS)
#define RETRY_NS (10 * MS_NS)

static uint32_t seconds_now(const struct scrub *self)
{
	return (self->epoch_ns + pool_now(self->pool)) / SECOND_NS;
}

static void save(struct scrub *self, uint32_t cursor)
{
	self->pool->table.ledger.scrub_cursor = cursor;
	self->save_ns = pool_now(self->pool) + SAVE_NS;
	journal_note_ledger(&self->pool->journal);
}

static bool may_start(struct scrub *self, const struct check_plan *plan)
{
	struct pool *pool = self->pool;

	return check_jobs_have_room(pool, plan) &&
	       (self->demanded ? link_due(&pool->link, self->next_ns) :
				 pace_allows(&pool->pace, &pool->link));
}

static void take_finding(void *context, const struct finding *finding)
{
	const struct scrub *self = context;

	if (self->found)
		self->found(self->context, finding);
}

/* An extent that keeps changing is being checked by the jobs that change it. */
static enum visit visit(void *context, uint32_t slot)
{
	struct scrub *self = context;
	struct pool *pool = self->pool;
	const struct table *table = &pool->table;
	struct check_plan plan = { slot, .paced = !self->demanded, .found = take_finding,
				   .context = self };
	bool copy = table_is(table, slot, ANY_LIVE);
	uint32_t nr_slots = copy ? map_count(&table->map, table_extent(table, slot)) : 1;

	if (copy ? !table_is_first(table, slot) : !table_is(table, slot, ANY_MEMBER))
		return VISIT_FINE;
	if (!may_start(self, &plan))
		return VISIT_WAIT;
	if (check_jobs_start(pool, plan) == -EAGAIN) {
		self->give_up_ns = self->give_up_ns ?: pool_now(pool) + PATIENCE_NS;
		link_due(&pool->link, pool_now(pool) + RETRY_NS);
		if (pool_now(pool) < self->give_up_ns)
			return VISIT_WAIT;
	}
	self->give_up_ns = 0;
	if (self->bytes_per_second)
		self->next_ns = MAX(self->next_ns, pool_now(pool) - RETRY_NS) +
				nr_slots * SECOND_NS * pool->view->extent_bytes /
					self->bytes_per_second;
	/* The log must not get ahead of a check that may yet be cancelled. */
	pool->table.ledger.scrub_cursor = MAX(MIN(slot, check_jobs_first_slot(pool, self)) + 1,
					      pool->table.ledger.scrub_cursor);
	if (pool_now(pool) >= self->save_ns)
		save(self, pool->table.ledger.scrub_cursor);
	return VISIT_STARTED;
}

static uint32_t next_used(void *context, uint32_t slot)
{
	const struct table *table = &((struct scrub *)context)->pool->table;

	slot = map_next_used(&table->map, MAX(slot, table->ledger.scrub_cursor - 1),
			     table->map.nr_slots);
	return slot < table->map.nr_slots ? slot : SWEEP_END;
}

static enum pass_end end_pass(void *context)
{
	struct scrub *self = context;
	struct pool *pool = self->pool;

	if (check_jobs_first_slot(pool, self) != NO_SLOT)
		return PASS_WAIT;
	pool->table.ledger.scrubbed_seconds = seconds_now(self);
	save(self, 0);
	self->demanded = false;
	self->bytes_per_second = 0;
	self->found = NULL;
	/* It counts as settled again once it has replaced what was found. */
	sweep_extend(&pool->recovery);
	link_set_wake(&pool->link, 0);
	return PASS_SETTLE;
}

void scrub_init(struct scrub *self, struct pool *pool)
{
	static const struct sweep_ops ops = { next_used, visit, end_pass };

	*self = (struct scrub){ .pool = pool };
	sweep_init(&self->sweep, &ops, self);
}

static void begin(struct scrub *self)
{
	save(self, 1);
	sweep_restart(&self->sweep);
}

void scrub_demand(struct scrub *self, uint64_t bytes_per_second,
		  void (*found)(void *context, const struct finding *finding), void *context)
{
	self->demanded = true;
	self->bytes_per_second = bytes_per_second;
	self->found = found;
	self->context = context;
	begin(self);
}

/* The time of a new pool's first scrub counts from now, and so does one after the clock was wrong. */
static void keep_schedule(struct scrub *self)
{
	struct ledger *ledger = &self->pool->table.ledger;
	uint64_t every_seconds = howmany(self->pool->options.scrub_every_ns, SECOND_NS);

	if (!ledger->scrubbed_seconds ||
	    ledger->scrubbed_seconds > seconds_now(self) + every_seconds) {
		ledger->scrubbed_seconds = seconds_now(self);
		save(self, ledger->scrub_cursor);
	}
	if (!ledger->scrub_cursor && seconds_now(self) >= ledger->scrubbed_seconds + every_seconds)
		begin(self);
}

void scrub_step(struct scrub *self)
{
	struct pool *pool = self->pool;
	bool scheduled = pool->goal == POOL_RUN && pool->options.scrub_every_ns && self->epoch_ns;
	uint32_t nr_steps = SWEEP_STEPS;

	if (scheduled)
		keep_schedule(self);
	/* Recovery goes first. */
	if (!self->demanded &&
	    (!scheduled || !pool->table.ledger.scrub_cursor || !pool->recovery.settled))
		return;
	while (sweep_run(&self->sweep, &nr_steps))
		;
	if (!nr_steps)
		link_set_wake(&pool->link, 0);
}

uint64_t scrub_failing_stores(const struct pool *pool, uint64_t draining)
{
	uint64_t failing = 0;

	for_each_device(device,
			pool->options.drain_after_bad ? pool->stores.present & ~draining : 0) {
		uint64_t left = pool->stores.present & ~draining & ~failing & ~DEVICE_BIT(device);
		uint64_t room = 0;

		for_each_device(other, left)
			room += pool->table.map.stores[other].nr_free;
		if (pool->table.ledger.nr_bad[device] >= pool->options.drain_after_bad &&
		    geometry_count_domains(&pool->geometry, left) >= pool->geometry.copies &&
		    room > table_used_slots(&pool->table, device))
			failing |= DEVICE_BIT(device);
	}
	return failing;
}
