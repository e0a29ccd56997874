// SPDX-License-Identifier: GPL-2.0
#include <math.h>

#include "pool/copies.h"

#define COST_OF_DOUBT 1e6f

uint64_t copies_kept(const struct pool *pool, uint32_t extent)
{
	return table_holders(&pool->table, extent, 0, MARKS_GOING) & pool->present &
	       ~pool->draining;
}

/* The stores with another copy that can be relied on. */
static uint64_t good_others(const struct pool *pool, uint32_t slot)
{
	const struct table *table = &pool->table;
	uint64_t stores = 0;
	uint32_t other;

	for_each_live(other, table, table_extent(table, slot)) {
		if (other != slot && (table->marks[other] & (MARK_RECORDED | MARK_UNSYNCED |
							     MARKS_GOING)) == MARK_RECORDED)
			stores |= DEVICE_BIT(table_device(table, other));
	}
	return stores & pool->present & ~pool->draining;
}

bool copies_spare(const struct pool *pool, uint32_t slot)
{
	return geometry_count_domains(&pool->geometry, good_others(pool, slot)) >=
	       pool->geometry.copies;
}

bool copies_steady(const struct pool *pool, uint32_t extent)
{
	uint32_t slot;

	for_each_copy(slot, &pool->table.map, extent) {
		if ((pool->table.marks[slot] &
		     (MARK_RECORDED | MARK_FRESH | MARK_FROZEN | MARK_CODED)) != MARK_RECORDED)
			return false;
	}
	return map_first(&pool->table.map, extent) != NO_SLOT && !copier_has(&pool->copier, extent);
}

uint32_t copies_source(const struct pool *pool, uint32_t extent)
{
	uint32_t slot, best = NO_SLOT;
	float lowest = INFINITY;

	for_each_live(slot, &pool->table, extent) {
		uint32_t device = table_device(&pool->table, slot);
		uint32_t marks = pool->table.marks[slot];
		float cost = 1 + view_cost_ns(pool->view, device);

		if (marks & MARK_FENCED || !pool->view->devices[device].readable)
			cost *= COST_OF_DOUBT;
		if (pool->present >> device & 1 && !(marks & (MARK_UNSYNCED | MARK_LEAVING)) &&
		    cost < lowest) {
			lowest = cost;
			best = slot;
		}
	}
	return best;
}

void copies_set_synced(struct pool *pool, uint32_t slot, bool synced)
{
	if (!(pool->table.marks[slot] & MARK_UNSYNCED) == synced)
		return;
	pool->table.marks[slot] ^= MARK_UNSYNCED;
	if (table_entry_kind(&pool->table, slot) != ENTRY_FREE)
		journal_note(pool, slot);
}

void copies_promote(struct pool *pool, uint32_t slot)
{
	uint32_t other;

	tell_slot(pool, HOTBLK_OP_PROMOTE, slot);
	for_each_live(other, &pool->table, table_extent(&pool->table, slot))
		copies_set_synced(pool, other, other == slot);
	journal_hurry(&pool->journal);
}

static void set_going(struct pool *pool, uint32_t slot, uint32_t set, uint32_t clear)
{
	uint32_t *nr_going = &pool->nr_going[table_device(&pool->table, slot)];
	uint32_t *marks = &pool->table.marks[slot];

	*nr_going -= !!(*marks & MARKS_GOING);
	*marks = (*marks | set) & ~clear;
	*nr_going += !!(*marks & MARKS_GOING);
}

void copies_replace(struct pool *pool, uint32_t slot)
{
	set_going(pool, slot, MARK_REPLACED, 0);
	copies_tidy(pool, table_extent(&pool->table, slot));
}

static void forget(struct pool *pool, uint32_t slot)
{
	if (pool->table.marks[slot] & MARK_LEAVING)
		return;
	set_going(pool, slot, MARK_LEAVING, MARK_RECORDED);
	journal_note(pool, slot);
}

bool copies_condemn(struct pool *pool, uint32_t slot)
{
	bool news = !(pool->table.marks[slot] & MARK_FENCED);

	pool->table.marks[slot] |= MARK_FENCED;
	copies_replace(pool, slot);
	return news;
}

void copies_give_up(struct pool *pool, uint32_t slot)
{
	set_going(pool, slot, MARK_REPLACED, 0);
	forget(pool, slot);
}

void copies_doom(struct pool *pool, uint32_t slot)
{
	pool->table.marks[slot] |= MARK_DOOMED;
	forget(pool, slot);
	journal_hurry(&pool->journal);
}

void copies_drop(struct pool *pool, uint32_t slot)
{
	uint32_t marks = pool->table.marks[slot];

	tell_slot(pool, HOTBLK_OP_DROP, slot);
	copier_forget_slot(&pool->copier, slot);
	weaver_forget_slot(&pool->weaver, slot);
	presence_resolve(pool, slot);
	set_going(pool, slot, 0, ~(MARK_QUEUED | (marks & MARK_MEMBER ? MARKS_OF_MEMBER : 0)));
	map_set(&pool->table.map, slot, NO_EXTENT,
		marks & (MARK_FENCED | MARK_MEMBER) ? SLOT_RETIRED : SLOT_FREE);
}

/*
 * A member goes when its extent is thawed. Until then the others are spare, if the stripe is as safe
 * and has no job, which may be a thaw that counts on them.
 */
static bool may_go_coded(const struct pool *pool, uint32_t slot)
{
	const struct table *table = &pool->table;
	uint32_t member = stripes_member(table, table_extent(table, slot));
	uint64_t store = DEVICE_BIT(table_device(table, slot)),
		 lasting = pool->present & ~pool->draining;

	if (store & pool->written_off & ~pool->present &&
	    !table_protection(table, table_extent(table, slot), pool->present))
		return true;
	if (table->marks[slot] & MARK_CODED)
		return table->marks[slot] & MARK_REPLACED && good_others(pool, slot);
	return member != NO_SLOT && table_on(table, member, lasting) &&
	       (table->marks[member] &
		(MARK_RECORDED | MARK_UNSYNCED | MARK_DAMAGED | MARKS_GOING)) == MARK_RECORDED &&
	       stripe_woven(table, stripe_at(table, member)) &&
	       !weaver_has(&pool->weaver, table->stripe_of[member]) &&
	       stripe_protection(table, stripe_at(table, member), lasting) >= pool->geometry.copies;
}

static bool may_go(const struct pool *pool, uint32_t slot)
{
	const struct table *table = &pool->table;
	uint64_t store = DEVICE_BIT(table_device(table, slot)), others;

	if (table_holders(table, table_extent(table, slot), MARK_CODED, 0))
		return may_go_coded(pool, slot);
	if (!(table->marks[slot] & MARK_REPLACED) && store & pool->present & ~pool->draining)
		return false;
	others = good_others(pool, slot);
	if (store & pool->written_off & ~pool->present)
		return true;
	if (store & pool->evicted && others)
		return true;
	/* One that is away is kept until its place is filled, as it may come back. */
	return copies_spare(pool, slot) || (store & (pool->present | pool->draining) &&
					    store & geometry_domain_mates(&pool->geometry, others));
}

void copies_tidy(struct pool *pool, uint32_t extent)
{
	struct table *table = &pool->table;
	uint32_t reference = table_reference(table, extent, pool->present), slot;

	if (table_holders(table, extent, MARK_FRESH, 0) ||
	    table_holders(table, extent, MARK_FROZEN, 0))
		return;
	if (reference != NO_SLOT && table->marks[reference] & MARK_UNSYNCED)
		copies_promote(pool, reference);
	for_each_live(slot, table, extent) {
		if (!(table->marks[slot] & MARK_LEAVING) && may_go(pool, slot)) {
			forget(pool, slot);
			pool->chores.progress |= table_on(table, slot,
							  ~pool->present | pool->draining);
		}
	}
}

void copies_recorded(struct pool *pool, uint32_t slot)
{
	uint32_t extent = table_extent(&pool->table, slot);
	uint32_t marks = pool->table.marks[slot];

	cold_recorded(pool, slot);
	if (pool->table.map.slots[slot].state != SLOT_LIVE)
		return;
	if (marks & MARK_LEAVING && !(marks & MARK_DOOMED) && !copies_spare(pool, slot) &&
	    !may_go(pool, slot)) {
		/* What was to take its place has failed meanwhile. It has had every write. */
		set_going(pool, slot, 0, MARK_LEAVING);
		journal_note(pool, slot);
		return;
	}
	if (marks & MARK_LEAVING)
		copies_drop(pool, slot);
	else if (table_entry_kind(&pool->table, slot) != ENTRY_FREE)
		pool->table.marks[slot] |= MARK_RECORDED;
	firsts_recorded(pool, extent);
	copies_tidy(pool, extent);
	chores_note(pool, extent);
}
