// SPDX-License-Identifier: GPL-2.0
#include "plan/pool/planners.h"
#include "pool/copies.h"
#include "pool/jobs.h"

#define RETRY_NS (30 * SECOND_NS)
#define COMMITS_TO_SETTLE 4 /* for a job's copy to be recorded, and the one it replaces forgotten */
#define UNEVEN 0.8f /* of the mean use */
#define UNEVEN_SLOTS 4

static float mean_use(const struct pool *pool, uint64_t stores)
{
	uint64_t used = 0, all = 0;

	for_each_device(device, stores) {
		used += pool_used_slots(pool, device);
		all += pool->geometry.stores[device].nr_slots;
	}
	return (float)used / (float)MAX(all, 1);
}

/* The fast stores go by heat, unless the pool is short of room. */
static uint64_t uneven_stores(const struct pool *pool)
{
	uint64_t stores = presence_writable(&pool->stores) &
			  (pool->squeezed ? UINT64_MAX : ~pool->fast);
	float mean = mean_use(pool, stores);

	for_each_device(device, stores) {
		if ((float)pool_used_slots(pool, device) + UNEVEN_SLOTS <
		    (pool->squeezed ? 1 : UNEVEN) * mean *
			    (float)pool->geometry.stores[device].nr_slots)
			return stores;
	}
	return 0;
}

uint64_t recovery_imbalance(const struct recovery *self)
{
	const struct pool *pool = self->pool;
	float mean = mean_use(pool, self->balancing), sum = 0;

	for_each_device(device, pool->recovery.settled ? 0 : self->balancing)
		sum += MAX(place_use(pool, device) - mean, 0) *
		       (float)pool->geometry.stores[device].nr_slots;
	return (uint64_t)sum;
}

static enum visit start(struct pool *pool, uint32_t extent, uint32_t device, uint32_t slot)
{
	struct copy_plan plan = { extent, device, slot, .recovery = true };

	if (!copy_jobs_have_room(pool, true))
		return VISIT_WAIT;
	return copy_jobs_start(pool, plan) ? VISIT_STARTED : VISIT_STUCK;
}

/* A store that is away counts for a while, as it may come back with the copy. */
static enum visit heal(struct pool *pool, uint32_t extent)
{
	const struct table *table = &pool->table;
	uint64_t kept = copies_kept(pool, extent), holders = table_stores(table, extent);
	struct wish wish = { .among = UINT64_MAX,
			     .beside = kept |
				       (holders & pool->stores.awaited & ~pool->stores.draining),
			     .liked = holders & ~pool->fast ? ~pool->fast : pool->fast,
			     .urgent = holders & pool->stores.present & ~kept };
	uint32_t device, slot;

	if (geometry_count_domains(&pool->geometry, wish.beside) >= pool->geometry.copies)
		return VISIT_FINE;
	device = place_choose(pool, &wish);
	if (!device)
		return VISIT_STUCK;
	if (map_count(&table->map, extent) < HOTBLK_MAX_COPIES)
		return start(pool, extent, device, NO_SLOT);
	/* There is no room for another copy, so one goes that is away, or is known to differ. */
	for_each_live(slot, table, extent) {
		if (kept && (!table_on(table, slot, pool->stores.present) ||
			     !table_is(table, slot, IS_SYNCED | IS_WANTED))) {
			copies_doom(pool, slot);
			return VISIT_STARTED;
		}
	}
	return VISIT_STUCK;
}

static enum visit check(struct pool *pool, uint32_t slot)
{
	int err = check_jobs_start(pool, (struct check_plan){ slot, .recovery = true });

	if (err == -EBUSY)
		return VISIT_WAIT;
	return err ? VISIT_FINE : VISIT_STARTED;
}

static enum visit resync(struct pool *pool, uint32_t extent)
{
	const struct table *table = &pool->table;
	uint32_t slot, source, sum;

	for_each_live(slot, table, extent) {
		if (table_is(table, slot, IS_SYNCED | IS_SURPLUS | IS_DISPUTED | IS_CORRUPT) ||
		    !table_on(table, slot, presence_writable(&pool->stores)))
			continue;
		source = copies_source(pool, extent);
		/* A copy that is behind needs something to be compared with. */
		if (source == NO_SLOT ||
		    (table_is(table, source, IS_UNREADABLE) && table_is(table, slot, IS_BEHIND) &&
		     !extent_sum(table, extent, &sum)))
			return VISIT_STUCK;
		return check(pool, slot);
	}
	return VISIT_FINE;
}

/* A copy moves if its store is fuller than most, and stays fuller than the one it goes to. */
static enum visit balance(struct pool *pool, uint32_t slot, uint64_t stores)
{
	uint32_t extent = table_extent(&pool->table, slot), from = table_device(&pool->table, slot);
	struct wish wish = { .among = stores & ~table_stores(&pool->table, extent),
			     .beside = copies_kept(pool, extent) & ~DEVICE_BIT(from),
			     .liked = UINT64_MAX };
	float after = (float)(pool_used_slots(pool, from) - copy_jobs_replacing(pool, from) - 1) /
		      (float)pool->geometry.stores[from].nr_slots;
	uint32_t to = place_choose(pool, &wish);

	if (!(stores >> from & 1) || table_is(&pool->table, slot, ANY_GOING) ||
	    after < mean_use(pool, stores))
		return VISIT_FINE;
	if (!to || place_penalty(pool, &wish, to) > place_penalty(pool, &wish, from) ||
	    place_use(pool, to) + 1 / (float)pool->geometry.stores[to].nr_slots > after)
		return VISIT_FINE;
	return start(pool, extent, to, slot);
}

static enum visit repair(struct recovery *self, uint32_t extent)
{
	struct pool *pool = self->pool;
	enum visit healing, verdict;

	copies_tidy(pool, extent);
	if (table_any(&pool->table, extent, IS_SUSPECT) || copies_undecided(pool, extent))
		return check(pool, table_any_copy(&pool->table, extent));
	if (ranges_contain(&pool->view->pins, extent) &&
	    stripes_member(&pool->table, extent) != NO_SLOT)
		return thaw_extent(pool, extent, false) == -EBUSY ? VISIT_WAIT : VISIT_FINE;
	if (!copies_steady(pool, extent))
		return VISIT_FINE;
	healing = heal(pool, extent);
	if (healing == VISIT_STARTED || healing == VISIT_WAIT)
		return healing;
	verdict = resync(pool, extent) ?: healing;
	if (verdict || !ranges_contain(&pool->view->pins, extent))
		return verdict;
	verdict = tiering_pin(self->tiering, extent);
	self->nr_unpinned += verdict == VISIT_STUCK;
	return verdict == VISIT_STUCK ? VISIT_FINE : verdict;
}

/* An early pass heals only the extents that have just that @protection. */
static enum visit visit_urgent(struct pool *pool, uint32_t slot, uint32_t protection)
{
	uint32_t extent = table_extent(&pool->table, slot);
	uint64_t stores = table_holders(&pool->table, extent, IS_INTACT, 0) & pool->stores.present;

	if (!table_is_first(&pool->table, slot) ||
	    geometry_count_domains(&pool->geometry, stores) != protection)
		return VISIT_FINE;
	copies_tidy(pool, extent);
	return copies_steady(pool, extent) ? heal(pool, extent) : VISIT_FINE;
}

static enum visit visit_copy(struct recovery *self, uint32_t slot)
{
	struct pool *pool = self->pool;
	uint32_t extent = table_extent(&pool->table, slot);
	enum visit verdict = table_is_first(&pool->table, slot) ? repair(self, extent) : VISIT_FINE;

	/* A drain is not over while a copy is still coming to its store, or going. */
	if (table_on(&pool->table, slot, pool->stores.draining & pool->stores.present) &&
	    table_is(&pool->table, slot, ANY_PROVISIONING | ANY_LEAVING))
		sweep_note_progress(&pool->recovery);
	if (verdict || !(pool->squeezed || self->balancing) || !copies_steady(pool, extent))
		return verdict;
	if (!pool->squeezed || !copies_spare(pool, slot))
		return balance(pool, slot, self->balancing);
	copies_replace(pool, slot);
	return VISIT_FINE;
}

static bool is_last_pass(const struct pool *pool)
{
	return pool->recovery.pass + 1 == pool->geometry.copies;
}

/* What is stuck in an early pass is counted in the last. */
static enum visit visit(void *context, uint32_t slot)
{
	struct recovery *self = context;
	struct pool *pool = self->pool;
	uint32_t protection = is_last_pass(pool) ? 0 : pool->recovery.pass + 1;
	enum visit verdict = VISIT_FINE;

	self->end_generation = pool->journal.state.generation;
	if (table_is(&pool->table, slot, ANY_MEMBER))
		verdict = rebuild_visit(pool, slot, protection);
	if (protection && verdict == VISIT_STUCK)
		verdict = VISIT_FINE;
	if (!verdict && table_is(&pool->table, slot, ANY_LIVE))
		verdict = protection ? visit_urgent(pool, slot, protection) :
				       visit_copy(self, slot);
	return protection && verdict == VISIT_STUCK ? VISIT_FINE : verdict;
}

static uint32_t next_used(void *context, uint32_t slot)
{
	struct recovery *self = context;
	const struct sweep *sweep = &self->pool->recovery;
	const struct map *map = &self->pool->table.map;

	if (!slot)
		self->nr_unpinned = 0;
	/* Later rounds keep to the same stores, since those will seem even before they are. */
	if (!slot && !sweep->pass && !(sweep->round && self->balancing))
		self->balancing = uneven_stores(self->pool);
	slot = map_next_used(map, slot, map->nr_slots);
	return slot < map->nr_slots ? slot : SWEEP_END;
}

static enum pass_end end_pass(void *context)
{
	struct recovery *self = context;
	struct pool *pool = self->pool;
	const struct journal *journal = &pool->journal;
	bool busy = pool->copy_jobs.nr_recovering || pool->check_jobs.nr_recovering ||
		    pool->stripe_jobs.nr_recovering || pool->noted_stripes.nr;

	if (!is_last_pass(pool))
		return PASS_NEXT;
	if (busy || journal->nr_queued >= LOG_BLOCK_ENTRIES / LOG_SLOT_ENTRIES)
		self->end_generation = journal->state.generation;
	if (busy || pool->noted_extents.nr ||
	    (!journal_idle(journal) &&
	     journal->state.generation < self->end_generation + COMMITS_TO_SETTLE))
		return PASS_WAIT;
	if (pool->recovery.progress)
		return PASS_FIRST;
	self->retry_ns = pool_now(pool) + RETRY_NS;
	link_note_progress(&pool->link);
	return PASS_SETTLE;
}

void recovery_init(struct recovery *self, struct tiering *tiering)
{
	static const struct sweep_ops ops = { next_used, visit, end_pass };

	*self = (struct recovery){ .pool = tiering->pool, .tiering = tiering };
	sweep_init(&self->pool->recovery, &ops, self);
}

void recovery_step(struct recovery *self)
{
	struct pool *pool = self->pool;
	struct sweep *sweep = &pool->recovery;
	uint32_t nr_steps = SWEEP_STEPS;

	for (uint32_t left = is_last_pass(pool) ? pool->noted_extents.nr : 0; left; left--) {
		enum visit verdict = repair(self, notes_oldest(&pool->noted_extents));

		if (verdict == VISIT_WAIT)
			break;
		if (verdict == VISIT_STUCK && sweep->settled)
			sweep_note_left(sweep);
		notes_drop_oldest(&pool->noted_extents);
	}
	while (sweep_run(sweep, &nr_steps))
		;
	if (!nr_steps)
		link_set_wake(&pool->link, 0);
}

void recovery_tick(struct recovery *self)
{
	struct pool *pool = self->pool;

	if (pool->recovery.settled && pool_now(pool) >= self->retry_ns &&
	    (pool->recovery.nr_left || self->nr_unpinned || uneven_stores(pool)))
		sweep_restart(&pool->recovery);
}
