// SPDX-License-Identifier: GPL-2.0
#include "plan/pool/planners.h"
#include "pool/copies.h"

#define STEPS_AT_ONCE 16384U
#define REQUESTS_PER_CLOSING 100 /* in a busy pool, since each may cost a write to open it again */
#define BUSY_PER_ROUND 16

void regions_init(struct regions *self, struct failover *failover)
{
	*self = (struct regions){ .pool = failover->pool, .failover = failover };
}

static uint64_t first_extent(const struct regions *self, uint32_t region)
{
	uint64_t nr_extents = geometry_nr_extents(&self->pool->geometry);

	if (region == HOTBLK_MAX_REGIONS)
		return nr_extents;
	return MIN((uint64_t)region << le64toh(self->pool->journal.kernel.intent.region_shift),
		   nr_extents);
}

static void set_quiet(struct regions *self, uint32_t region, bool quiet)
{
	self->quiet[region / 8] &= ~(1U << region % 8);
	self->quiet[region / 8] |= (uint32_t)quiet << region % 8;
}

/* A copy that a failed write has left behind must be unsynced in the log before its region closes. */
static void test_extents(struct regions *self)
{
	struct pool *pool = self->pool;
	const struct hotblk_change *answers = link_batch(&pool->link, HOTBLK_MAX_CHANGES);
	uint32_t end = MIN((uint64_t)self->extent + HOTBLK_MAX_CHANGES, self->end), nr = 0;

	for (; self->extent < end; self->extent++) {
		if (map_first(&pool->table.map, self->extent) == NO_SLOT)
			continue;
		link_tell(&pool->link, HOTBLK_OP_TEST, self->extent);
		nr++;
	}
	link_ask(&pool->link);
	for (uint32_t i = 0; i < nr && !pool->link.err; i++) {
		uint32_t extent = answers[i].copy.extent;

		if (answers[i].result & HOTBLK_MARK_WRITTEN)
			seal_break(pool, extent);
		if (answers[i].result & HOTBLK_MARK_UNSYNCED &&
		    !table_any(&pool->table, extent, IS_UNSYNCED))
			set_quiet(self, self->region - 1, false);
	}
}

/* Returns false after the last. Busy regions take turns, so that their extents are sealed again. */
static bool age_next(struct regions *self)
{
	struct link *link = &self->pool->link;
	bool quiet, turn;
	int result;

	if (first_extent(self, self->region) == geometry_nr_extents(link->geometry))
		return false;
	link_tell(link, HOTBLK_OP_AGE_REGION, first_extent(self, self->region));
	result = link_ask(link);
	if (result < 0)
		return false;
	self->region = result / 2 + 1;
	quiet = !(result % 2) && self->allowance;
	turn = !quiet && self->nr_busy_left && self->region > self->busy_turn;
	self->allowance -= quiet;
	self->nr_busy_left -= turn;
	self->busy_turn = turn ? self->region : self->busy_turn;
	set_quiet(self, result / 2, quiet);
	self->extent = first_extent(self, result / 2);
	self->end = quiet || turn ? first_extent(self, self->region) : self->extent;
	return true;
}

static void begin_round(struct regions *self)
{
	struct pool *pool = self->pool;
	uint64_t nr_requests = pool->pace.nr_requests - self->nr_requests;

	self->nr_requests = pool->pace.nr_requests;
	self->allowance = pace_is_idle(&pool->pace) ?
				  HOTBLK_MAX_REGIONS :
				  MIN(nr_requests / REQUESTS_PER_CLOSING + 1, HOTBLK_MAX_REGIONS);
	self->busy_turn = self->nr_busy_left ? 0 : self->busy_turn;
	self->nr_busy_left = BUSY_PER_ROUND;
	self->present = pool->stores.present;
	memset(self->quiet, 0, sizeof(self->quiet));
}

/* Returns true when it has seen them all. */
static bool search(struct regions *self)
{
	if (!self->region)
		begin_round(self);
	for (uint32_t nr = 0; nr < STEPS_AT_ONCE; nr += HOTBLK_MAX_CHANGES / 4) {
		if (self->extent < self->end)
			test_extents(self);
		else if (!age_next(self))
			return true;
	}
	link_set_wake(&self->pool->link, 0);
	return false;
}

static bool any_quiet(const struct regions *self)
{
	return self->quiet[0] || memcmp(self->quiet, self->quiet + 1, sizeof(self->quiet) - 1) != 0;
}

static void end_round(struct regions *self)
{
	struct pool *pool = self->pool;

	if (self->settling)
		presence_notice_failures(&pool->stores);
	for (uint32_t region = 0; pool->stores.present == self->present && region < self->region;
	     region++) {
		if (self->quiet[region / 8] >> region % 8 & 1)
			link_tell(&pool->link, HOTBLK_OP_CLOSE_REGION, first_extent(self, region));
	}
	self->settling = false;
	self->region = 0;
	self->round_ns = pool_now(pool) + pool->options.seal_after_ns;
}

void regions_step(struct regions *self)
{
	struct pool *pool = self->pool;

	if (!pool_is_tracked(pool) || !link_due(&pool->link, self->round_ns))
		return;
	if (!self->settling) {
		if (!search(self))
			return;
		self->settling = any_quiet(self);
		self->ticket = journal_ticket(&pool->journal);
		if (self->settling)
			failover_flush_all(self->failover);
	}
	if (!self->settling ||
	    (failover_idle(self->failover) && pool->journal.nr_recorded >= self->ticket))
		end_round(self);
	link_due(&pool->link, self->round_ns);
}
