// SPDX-License-Identifier: GPL-2.0
#include "pool/copies.h"
#include "pool/place.h"

#define STEPS_AT_ONCE 4096
#define RETRY_NS (30 * SECOND_NS)
#define SQUEEZE_NS (10 * SECOND_NS)
#define SQUEEZE_WAIT_NS (5 * SECOND_NS)
#define COMMITS_TO_SETTLE 4 /* for a job's copy to be recorded, and the one it replaces forgotten */
#define UNEVEN 0.8f /* of the mean use */
#define UNEVEN_SLOTS 4

static float mean_use(const struct pool *pool, uint64_t stores)
{
	uint64_t used = 0, all = 0;

	for_each_device(device, stores) {
		used += place_used_slots(pool, device);
		all += pool->geometry.stores[device].nr_slots;
	}
	return (float)used / (float)MAX(all, 1);
}

/* The fast stores go by heat, unless the pool is short of room. */
static uint64_t uneven_stores(const struct pool *pool)
{
	uint64_t stores = place_writable(pool) &
			  (pool->chores.squeezed ? UINT64_MAX : ~pool->tiers.fast);
	float mean = mean_use(pool, stores);

	for_each_device(device, stores) {
		if ((float)place_used_slots(pool, device) + UNEVEN_SLOTS <
		    (pool->chores.squeezed ? 1 : UNEVEN) * mean *
			    (float)pool->geometry.stores[device].nr_slots)
			return stores;
	}
	return 0;
}

uint64_t chores_imbalance(const struct pool *pool)
{
	float mean = mean_use(pool, pool->chores.balancing), sum = 0;

	for_each_device(device, pool->chores.settled ? 0 : pool->chores.balancing)
		sum += MAX(place_use(pool, device) - mean, 0) *
		       (float)pool->geometry.stores[device].nr_slots;
	return (uint64_t)sum;
}

static void begin_sweep(struct chores *self)
{
	self->pass = 1;
	self->cursor = self->nr_left = self->nr_unpinned = 0;
	self->progress = self->settled = false;
}

void chores_restart(struct pool *pool)
{
	begin_sweep(&pool->chores);
	pool->chores.balancing = 0;
}

void chores_overlooked(struct pool *pool)
{
	if (pool->chores.settled)
		begin_sweep(&pool->chores);
	else
		pool->chores.progress = true;
}

void chores_note(struct pool *pool, uint32_t extent)
{
	if (!notes_add(&pool->chores.noted, extent))
		chores_overlooked(pool);
}

void chores_ended(struct pool *pool, bool progress)
{
	pool->chores.progress |= progress;
	pool->chores.nr_left += !progress;
}

bool chores_squeeze(struct pool *pool)
{
	struct chores *self = &pool->chores;

	if (!self->squeezed) {
		self->squeezed = true;
		self->squeezed_ns = pool_now(pool);
		firsts_finish_all(pool, true);
		chores_restart(pool);
	}
	return pool_now(pool) < self->squeezed_ns + SQUEEZE_WAIT_NS &&
	       !(self->settled && journal_idle(&pool->journal));
}

static enum chore start(struct pool *pool, uint32_t extent, uint32_t device, uint32_t slot)
{
	if (!copier_has_room(pool, ERRAND_CHORE))
		return CHORE_WAIT;
	return copier_start(pool, (struct errand){ ERRAND_CHORE, extent, device, slot, false }) ?
		       CHORE_STARTED :
		       CHORE_STUCK;
}

/* A store that is away counts for a while, as it may come back with the copy. */
static enum chore heal(struct pool *pool, uint32_t extent)
{
	const struct table *table = &pool->table;
	uint64_t kept = copies_kept(pool, extent),
		 holders = table_holders(table, extent, ANY_LIVE, 0);
	struct wish wish = { .among = UINT64_MAX,
			     .beside = kept | (holders & pool->presence.awaited & ~pool->draining),
			     .liked = holders & ~pool->tiers.fast ? ~pool->tiers.fast :
								    pool->tiers.fast,
			     .urgent = holders & pool->present & ~kept };
	uint32_t device, slot;

	if (geometry_count_domains(&pool->geometry, wish.beside) >= pool->geometry.copies)
		return CHORE_FINE;
	device = place_choose(pool, &wish);
	if (!device)
		return CHORE_STUCK;
	if (map_count(&table->map, extent) < HOTBLK_MAX_COPIES)
		return start(pool, extent, device, NO_SLOT);
	/* There is no room for another copy, so one goes that is away, or is known to differ. */
	for_each_live(slot, table, extent) {
		if (kept && (!table_on(table, slot, pool->present) ||
			     !table_is(table, slot, IS_SYNCED | IS_WANTED))) {
			copies_doom(pool, slot);
			return CHORE_STARTED;
		}
	}
	return CHORE_STUCK;
}

static enum chore resync(struct pool *pool, uint32_t extent)
{
	uint32_t slot;

	for_each_live(slot, &pool->table, extent) {
		if (!table_is(&pool->table, slot, IS_SYNCED | IS_SURPLUS) &&
		    table_on(&pool->table, slot, place_writable(pool)))
			return start(pool, extent, 0, slot);
	}
	return CHORE_FINE;
}

/* A copy moves if its store is fuller than most, and stays fuller than the one it goes to. */
static enum chore balance(struct pool *pool, uint32_t slot)
{
	uint32_t extent = table_extent(&pool->table, slot), from = table_device(&pool->table, slot),
		 to;
	uint64_t stores = pool->chores.balancing;
	struct wish wish = { .among = stores & ~table_holders(&pool->table, extent, ANY_LIVE, 0),
			     .beside = copies_kept(pool, extent) & ~DEVICE_BIT(from),
			     .liked = UINT64_MAX };
	float after = (float)(place_used_slots(pool, from) - copier_replacing(pool, from) - 1) /
		      (float)pool->geometry.stores[from].nr_slots;

	if (!(stores >> from & 1) || table_is(&pool->table, slot, ANY_GOING) ||
	    after < mean_use(pool, stores))
		return CHORE_FINE;
	to = place_choose(pool, &wish);
	if (!to || place_penalty(pool, &wish, to) > place_penalty(pool, &wish, from) ||
	    place_use(pool, to) + 1 / (float)pool->geometry.stores[to].nr_slots > after)
		return CHORE_FINE;
	return start(pool, extent, to, slot);
}

static enum chore pin(struct pool *pool, uint32_t extent)
{
	int err = ranges_contain(&pool->view->pins, extent) ? tiers_pin(pool, extent) : 0;

	pool->chores.nr_unpinned += err == -ENOSPC;
	return err == -EAGAIN ? CHORE_WAIT : err == -EINPROGRESS ? CHORE_STARTED : CHORE_FINE;
}

static enum chore mend(struct pool *pool, uint32_t extent)
{
	enum chore healing, verdict;

	copies_tidy(pool, extent);
	if (ranges_contain(&pool->view->pins, extent) &&
	    stripes_member(&pool->table, extent) != NO_SLOT)
		return cold_thaw(pool, extent, false) == -EBUSY ? CHORE_WAIT : CHORE_FINE;
	if (!copies_steady(pool, extent))
		return CHORE_FINE;
	healing = heal(pool, extent);
	if (healing == CHORE_STARTED || healing == CHORE_WAIT)
		return healing;
	verdict = resync(pool, extent);
	return verdict ?: healing ?: pin(pool, extent);
}

static enum chore visit(struct pool *pool, uint32_t slot)
{
	struct chores *self = &pool->chores;
	uint32_t extent = table_extent(&pool->table, slot);
	enum chore verdict = CHORE_FINE;

	if (self->pass < pool->geometry.copies) {
		if (table_is_first(&pool->table, slot) &&
		    geometry_count_domains(&pool->geometry,
					   table_holders(&pool->table, extent, ANY_LIVE, 0) &
						   pool->present) == self->pass) {
			copies_tidy(pool, extent);
			verdict = copies_steady(pool, extent) ? heal(pool, extent) : CHORE_FINE;
		}
		return verdict == CHORE_STUCK ? CHORE_FINE : verdict;
	}
	if (table_is_first(&pool->table, slot))
		verdict = mend(pool, extent);
	if (verdict || !(self->squeezed || self->balancing) || !copies_steady(pool, extent))
		return verdict;
	if (self->squeezed && copies_spare(pool, slot))
		copies_replace(pool, slot);
	else
		return balance(pool, slot);
	return CHORE_FINE;
}

static void end_sweep(struct pool *pool)
{
	struct chores *self = &pool->chores;

	if (pool->copier.nr_chores || pool->weaver.nr_chores || pool->cold.noted.nr ||
	    pool->journal.nr_queued >= LOG_BLOCK_ENTRIES / LOG_SLOT_ENTRIES)
		self->end_generation = pool->journal.state.generation;
	if (pool->copier.nr_chores || pool->weaver.nr_chores || pool->cold.noted.nr ||
	    self->noted.nr ||
	    (!journal_idle(&pool->journal) &&
	     pool->journal.state.generation < self->end_generation + COMMITS_TO_SETTLE))
		return;
	if (self->progress) {
		begin_sweep(self);
		pool->wake_ns = 0;
		return;
	}
	self->settled = true;
	self->retry_ns = pool_now(pool) + RETRY_NS;
	pool->again_ns = 0;
}

static void sweep(struct pool *pool)
{
	struct chores *self = &pool->chores;
	const struct map *map = &pool->table.map;

	if (self->pass == 1 && !self->cursor)
		self->balancing = self->balancing ?: uneven_stores(pool);
	for (uint32_t i = 0; i < STEPS_AT_ONCE; i++) {
		enum chore verdict = CHORE_FINE;

		self->cursor = map_next_used(map, self->cursor, map->nr_slots);
		if (self->cursor == map->nr_slots && self->pass == pool->geometry.copies) {
			end_sweep(pool);
			return;
		}
		if (self->cursor == map->nr_slots) {
			self->pass++;
			self->cursor = 0;
			continue;
		}
		if (table_is(&pool->table, self->cursor, ANY_MEMBER))
			verdict = cold_visit(pool, self->cursor, self->pass);
		if (map->slots[self->cursor].state == SLOT_LIVE && !verdict)
			verdict = visit(pool, self->cursor);
		if (verdict == CHORE_WAIT)
			return;
		self->nr_left += verdict == CHORE_STUCK;
		self->end_generation = pool->journal.state.generation;
		self->cursor++;
	}
	pool->wake_ns = 0;
}

void chores_step(struct pool *pool)
{
	struct chores *self = &pool->chores;

	for (uint32_t left = self->pass == pool->geometry.copies ? self->noted.nr : 0; left;
	     left--) {
		enum chore verdict = mend(pool, notes_oldest(&self->noted));

		if (verdict == CHORE_WAIT)
			break;
		self->nr_left += verdict == CHORE_STUCK && self->settled;
		notes_drop_oldest(&self->noted);
	}
	if (!self->settled)
		sweep(pool);
}

void chores_tick(struct pool *pool)
{
	struct chores *self = &pool->chores;

	self->squeezed &= pool_now(pool) < self->squeezed_ns + SQUEEZE_NS;
	if (self->settled && pool_now(pool) >= self->retry_ns &&
	    (self->nr_left || self->nr_unpinned || uneven_stores(pool)))
		chores_restart(pool);
}
