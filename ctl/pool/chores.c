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

enum verdict {
	FINE,
	STARTED,
	STUCK,
	WAIT,
};

static float mean_use(const struct pool *pool, uint64_t stores)
{
	uint64_t used = 0, all = 0;

	for_each_device(device, stores) {
		used += place_used_slots(pool, device);
		all += pool->shape.stores[device].nr_slots;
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
			    (float)pool->shape.stores[device].nr_slots)
			return stores;
	}
	return 0;
}

uint64_t chores_imbalance(const struct pool *pool)
{
	float mean = mean_use(pool, pool->chores.balancing), sum = 0;

	for_each_device(device, pool->chores.settled ? 0 : pool->chores.balancing)
		sum += MAX(place_use(pool, device) - mean, 0) *
		       (float)pool->shape.stores[device].nr_slots;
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

void chores_note(struct pool *pool, uint32_t extent)
{
	struct chores *self = &pool->chores;

	if (self->nr_noted &&
	    self->noted[(self->first_noted + self->nr_noted - 1) % CHORES_NOTED] == extent)
		return;
	if (self->nr_noted < CHORES_NOTED)
		self->noted[(self->first_noted + self->nr_noted++) % CHORES_NOTED] = extent;
	else if (self->settled)
		begin_sweep(self);
	else
		self->progress = true;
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

static enum verdict start(struct pool *pool, uint32_t extent, uint32_t device, uint32_t slot)
{
	if (!copier_has_room(pool, ERRAND_CHORE))
		return WAIT;
	return copier_start(pool, (struct errand){ ERRAND_CHORE, extent, device, slot, false }) ?
		       STARTED :
		       STUCK;
}

/* A store that is away counts for a while, as it may come back with the copy. */
static enum verdict heal(struct pool *pool, uint32_t extent)
{
	const struct table *table = &pool->table;
	uint64_t kept = copies_kept(pool, extent), holders = table_holders(table, extent, 0, 0);
	struct wish wish = { .among = UINT64_MAX,
			     .beside = kept | (holders & pool->presence.awaited & ~pool->draining),
			     .liked = holders & ~pool->tiers.fast ? ~pool->tiers.fast :
								    pool->tiers.fast,
			     .urgent = holders & pool->present & ~kept };
	uint32_t device, slot;

	if (shape_count_domains(&pool->shape, wish.beside) >= pool->shape.copies)
		return FINE;
	device = place_choose(pool, &wish);
	if (!device)
		return STUCK;
	if (map_count(&table->map, extent) < HOTBLK_MAX_COPIES)
		return start(pool, extent, device, NO_SLOT);
	for_each_live(slot, table, extent) {
		if (kept && !table_on(table, slot, pool->present)) {
			copies_doom(pool, slot);
			return STARTED;
		}
	}
	return STUCK;
}

static enum verdict resync(struct pool *pool, uint32_t extent)
{
	uint32_t slot;

	for_each_live(slot, &pool->table, extent) {
		if ((pool->table.marks[slot] & (MARK_UNSYNCED | MARK_REPLACED)) == MARK_UNSYNCED &&
		    table_on(&pool->table, slot, place_writable(pool)))
			return start(pool, extent, 0, slot);
	}
	return FINE;
}

/* A copy moves if its store is fuller than most, and stays fuller than the one it goes to. */
static enum verdict balance(struct pool *pool, uint32_t slot)
{
	uint32_t extent = table_extent(&pool->table, slot), from = table_device(&pool->table, slot),
		 to;
	uint64_t stores = pool->chores.balancing;
	struct wish wish = { .among = stores & ~table_holders(&pool->table, extent, 0, 0),
			     .beside = copies_kept(pool, extent) & ~DEVICE_BIT(from),
			     .liked = UINT64_MAX };
	float after = (float)(place_used_slots(pool, from) - copier_replacing(pool, from) - 1) /
		      (float)pool->shape.stores[from].nr_slots;

	if (!(stores >> from & 1) || pool->table.marks[slot] & MARKS_GOING ||
	    after < mean_use(pool, stores))
		return FINE;
	to = place_choose(pool, &wish);
	if (!to || place_penalty(pool, &wish, to) > place_penalty(pool, &wish, from) ||
	    place_use(pool, to) + 1 / (float)pool->shape.stores[to].nr_slots > after)
		return FINE;
	return start(pool, extent, to, slot);
}

static enum verdict pin(struct pool *pool, uint32_t extent)
{
	int err = ranges_contain(&pool->view->pins, extent) ? tiers_pin(pool, extent) : 0;

	pool->chores.nr_unpinned += err == -ENOSPC;
	return err == -EAGAIN ? WAIT : err == -EINPROGRESS ? STARTED : FINE;
}

static enum verdict mend(struct pool *pool, uint32_t extent)
{
	enum verdict healing, verdict;

	copies_tidy(pool, extent);
	if (!copies_steady(pool, extent))
		return FINE;
	healing = heal(pool, extent);
	if (healing == STARTED || healing == WAIT)
		return healing;
	verdict = resync(pool, extent);
	return verdict ?: healing ?: pin(pool, extent);
}

static enum verdict visit(struct pool *pool, uint32_t slot)
{
	struct chores *self = &pool->chores;
	uint32_t extent = table_extent(&pool->table, slot);
	enum verdict verdict = FINE;

	if (self->pass < pool->shape.copies) {
		if (table_is_first(&pool->table, slot) &&
		    shape_count_domains(&pool->shape, table_holders(&pool->table, extent, 0, 0) &
							      pool->present) == self->pass) {
			copies_tidy(pool, extent);
			verdict = copies_steady(pool, extent) ? heal(pool, extent) : FINE;
		}
		return verdict == STUCK ? FINE : verdict;
	}
	if (table_is_first(&pool->table, slot))
		verdict = mend(pool, extent);
	if (verdict || !(self->squeezed || self->balancing) || !copies_steady(pool, extent))
		return verdict;
	if (self->squeezed && copies_spare(pool, slot))
		copies_replace(pool, slot);
	else
		return balance(pool, slot);
	return FINE;
}

static void end_sweep(struct pool *pool)
{
	struct chores *self = &pool->chores;

	if (pool->copier.nr_chores || pool->journal.nr_queued >= LOG_BLOCK_ENTRIES)
		self->end_generation = pool->journal.state.generation;
	if (pool->copier.nr_chores || self->nr_noted ||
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
		enum verdict verdict = FINE;

		self->cursor = map_next_used(map, self->cursor, map->nr_slots);
		if (self->cursor == map->nr_slots && self->pass == pool->shape.copies) {
			end_sweep(pool);
			return;
		}
		if (self->cursor == map->nr_slots) {
			self->pass++;
			self->cursor = 0;
			continue;
		}
		if (map->slots[self->cursor].state == SLOT_LIVE)
			verdict = visit(pool, self->cursor);
		if (verdict == WAIT)
			return;
		self->nr_left += verdict == STUCK;
		self->end_generation = pool->journal.state.generation;
		self->cursor++;
	}
	pool->wake_ns = 0;
}

void chores_step(struct pool *pool)
{
	struct chores *self = &pool->chores;

	for (uint32_t left = self->pass == pool->shape.copies ? self->nr_noted : 0; left; left--) {
		enum verdict verdict = mend(pool, self->noted[self->first_noted]);

		if (verdict == WAIT)
			break;
		self->nr_left += verdict == STUCK && self->settled;
		self->first_noted = (self->first_noted + 1) % CHORES_NOTED;
		self->nr_noted--;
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
