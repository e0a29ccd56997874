// SPDX-License-Identifier: GPL-2.0
#include <math.h>

#include "replica/protection.h"
#include "pool/copies.h"

#define COST_OF_DOUBT 1e6f

uint64_t copies_kept(const struct pool *pool, uint32_t extent)
{
	return table_holders(&pool->table, extent, ANY_LIVE, ANY_GOING) &
	       presence_writable(&pool->stores);
}

/* The stores with another copy that can be relied on. */
static uint64_t good_others(const struct pool *pool, uint32_t slot)
{
	const struct table *table = &pool->table;
	uint64_t stores = 0;
	uint32_t other;

	for_each_live(other, table, table_extent(table, slot)) {
		if (other != slot && table_is(table, other, ANY_RECORDED) &&
		    !table_is(table, other, IS_UNSYNCED | IS_SURPLUS))
			stores |= DEVICE_BIT(table_device(table, other));
	}
	return stores & presence_writable(&pool->stores);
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
		if (!table_is(&pool->table, slot, IS_RECORDED) ||
		    table_is(&pool->table, slot, ANY_CODED | IS_SUSPECT))
			return false;
	}
	return map_first(&pool->table.map, extent) != NO_SLOT && !pool_has_job(pool, extent);
}

uint32_t copies_source(const struct pool *pool, uint32_t extent)
{
	uint32_t slot, best = NO_SLOT;
	float lowest = INFINITY;

	for_each_live(slot, &pool->table, extent) {
		uint32_t device = table_device(&pool->table, slot);
		float cost = 1 + view_cost_ns(pool->view, device);

		if (table_is(&pool->table, slot, IS_FENCED) ||
		    !pool->view->devices[device].readable)
			cost *= COST_OF_DOUBT;
		if (table_is(&pool->table, slot, IS_UNREADABLE))
			cost *= COST_OF_DOUBT * COST_OF_DOUBT;
		if (pool->stores.present >> device & 1 &&
		    !table_is(&pool->table, slot, IS_UNSYNCED | IS_CORRUPT | ANY_LEAVING) &&
		    cost < lowest) {
			lowest = cost;
			best = slot;
		}
	}
	return best;
}

/* Only the controller makes a copy synced or a store present. */
int copies_confirm(struct pool *pool, uint32_t slot)
{
	int err = link_ask_slot(&pool->link, HOTBLK_OP_SOURCE, slot);

	if (err != -ENOENT)
		return err;
	presence_notice_failures(&pool->stores);
	if (table_on(&pool->table, slot, pool->stores.present))
		copies_set_synced(pool, slot, false);
	return err;
}

bool copies_undecided(const struct pool *pool, uint32_t extent)
{
	const struct table *table = &pool->table;
	uint64_t synced = table_holders(table, extent, IS_SYNCED, IS_CORRUPT), voters;
	uint32_t sum;

	if (!pool_is_tracked(pool) || synced & pool->stores.present)
		return false;
	if (extent_sum(table, extent, &sum))
		return table_holders(table, extent, IS_INTACT | IS_BEHIND,
				     IS_CORRUPT | ANY_LEAVING) &
		       pool->stores.present;
	voters = table_holders(table, extent, IS_INTACT, ANY_LEAVING | IS_BEHIND) &
		 pool->stores.present;
	return !synced && __builtin_popcountll(voters) > 1;
}

uint32_t copies_reserve(struct pool *pool, uint32_t extent, uint32_t device)
{
	uint32_t slot = map_free_slot(&pool->table.map, device);

	map_assign(&pool->table.map, slot, extent, EV_RESERVE);
	budget_pay_for_copy(pool->budget, pool->view, device, pool->view->extent_bytes);
	return slot;
}

int copies_commit(struct pool *pool, uint32_t slot)
{
	bool poisoned = table_is(&pool->table, slot, IS_POISONED) ||
			table_any(&pool->table, table_extent(&pool->table, slot), IS_POISONED);
	int err;

	link_tell_slot(&pool->link, HOTBLK_OP_COMMIT, slot)->flags =
		poisoned ? HOTBLK_CHANGE_F_POISON : 0;
	err = link_ask(&pool->link);
	if (err)
		return err;
	if (poisoned)
		table_apply(&pool->table, slot, EV_POISON);
	if (table_apply(&pool->table, slot, EV_COMMIT))
		journal_note(&pool->journal, slot);
	copies_set_synced(pool, slot, true);
	return 0;
}

void copies_abandon(struct pool *pool, const struct job_place *target)
{
	if (!table_is(&pool->table, target->slot, IS_COPYING))
		return;
	if (target->io_err)
		table_apply(&pool->table, target->slot, EV_FENCE);
	copies_drop(pool, target->slot);
	map_skip_slot(&pool->table.map, target->slot);
}

void copies_set_synced(struct pool *pool, uint32_t slot, bool synced)
{
	if (table_apply(&pool->table, slot, synced ? EV_SYNC : EV_UNSYNC) &&
	    table_is(&pool->table, slot, ANY_LOGGED))
		journal_note(&pool->journal, slot);
}

void copies_promote(struct pool *pool, uint32_t slot)
{
	uint32_t other;

	link_tell_slot(&pool->link, HOTBLK_OP_PROMOTE, slot);
	for_each_live(other, &pool->table, table_extent(&pool->table, slot)) {
		copies_set_synced(pool, other, other == slot);
		if (table_is(&pool->table, other, IS_STALE))
			table_apply(&pool->table, other, EV_UNSEAL);
	}
	journal_hurry(&pool->journal);
}

void copies_replace(struct pool *pool, uint32_t slot)
{
	table_apply(&pool->table, slot, EV_REPLACE);
	copies_tidy(pool, table_extent(&pool->table, slot));
}

static void forget(struct pool *pool, uint32_t slot)
{
	if (table_apply(&pool->table, slot, EV_FORGET))
		journal_note(&pool->journal, slot);
}

void copies_vouch(struct pool *pool, uint32_t extent)
{
	uint32_t slot;

	for_each_live(slot, &pool->table, extent) {
		if (table_is(&pool->table, slot, IS_SURPLUS) ||
		    !table_on(&pool->table, slot, presence_writable(&pool->stores)) ||
		    (table_any(&pool->table, extent, ANY_CODED) &&
		     !table_is(&pool->table, slot, ANY_CODED)))
			table_apply(&pool->table, slot, EV_VOUCH);
	}
}

void copies_give_up(struct pool *pool, uint32_t slot)
{
	table_apply(&pool->table, slot, EV_REPLACE);
	forget(pool, slot);
}

void copies_doom(struct pool *pool, uint32_t slot)
{
	if (!table_is(&pool->table, slot, ANY_LEAVING))
		journal_note(&pool->journal, slot);
	table_apply(&pool->table, slot, EV_DOOM);
	journal_hurry(&pool->journal);
}

void copies_drop(struct pool *pool, uint32_t slot)
{
	if (table_is(&pool->table, slot, IS_DISPUTED))
		damage_suspect(pool, table_extent(&pool->table, slot));
	if (table_is(&pool->table, slot, IS_CHECKED) &&
	    !table_any(&pool->table, table_extent(&pool->table, slot), IS_SEALED))
		seal_break(pool, table_extent(&pool->table, slot));
	link_tell_slot(&pool->link, HOTBLK_OP_DROP, slot);
	job_queue_forget(&pool->check_jobs, slot);
	job_queue_forget(&pool->copy_jobs, slot);
	job_queue_forget(&pool->stripe_jobs, slot);
	table_apply(&pool->table, slot, EV_DROP);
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
		 lasting = presence_writable(&pool->stores);

	if (store & pool->stores.written_off & ~pool->stores.present &&
	    !protection_of(table, table_extent(table, slot), pool->stores.present))
		return true;
	if (table_is(table, slot, ANY_CODED))
		return table_is(table, slot, IS_SURPLUS) && good_others(pool, slot);
	return member != NO_SLOT && table_on(table, member, lasting) &&
	       table_is(table, member, ANY_RECORDED) &&
	       !table_is(table, member, IS_UNSYNCED | ANY_DAMAGED | IS_SURPLUS) &&
	       stripe_is_recorded(table, stripe_at(table, member)) &&
	       !job_find(&pool->stripe_jobs, table->stripe_of[member]) &&
	       stripe_protection(table, stripe_at(table, member), lasting) >= pool->geometry.copies;
}

static bool may_go(const struct pool *pool, uint32_t slot)
{
	const struct table *table = &pool->table;
	uint64_t store = DEVICE_BIT(table_device(table, slot)), others;

	if (table_any(table, table_extent(table, slot), ANY_CODED))
		return may_go_coded(pool, slot);
	if (!table_is(table, slot, IS_SURPLUS) && store & presence_writable(&pool->stores))
		return false;
	others = good_others(pool, slot);
	if (store & pool->stores.written_off & ~pool->stores.present)
		return true;
	if (store & pool->stores.evicted && others)
		return true;
	if (table_is(table, slot, IS_DISPUTED))
		return false;
	/* One that is away is kept until its place is filled, as it may come back. */
	return copies_spare(pool, slot) ||
	       (store & (pool->stores.present | pool->stores.draining) &&
		store & geometry_domain_mates(&pool->geometry, others));
}

/* Nothing can be learnt from a store that is away, and an eviction settles a dispute. */
static bool needs_voucher(const struct pool *pool, uint32_t slot)
{
	return table_on(&pool->table, slot, pool->stores.present) &&
	       !table_is(&pool->table, slot, IS_VOUCHED | IS_DISPUTED | ANY_CODED);
}

void copies_tidy(struct pool *pool, uint32_t extent)
{
	struct table *table = &pool->table;
	uint32_t reference = table_reference(table, extent, pool->stores.present), slot;

	if (table_any(table, extent, ANY_PROVISIONING) || table_any(table, extent, ANY_FROZEN))
		return;
	if (reference != NO_SLOT && table_is(table, reference, IS_UNSYNCED) &&
	    !copies_undecided(pool, extent))
		copies_promote(pool, reference);
	for_each_live(slot, table, extent) {
		if (table_is(table, slot, ANY_LEAVING) || !may_go(pool, slot))
			continue;
		if (needs_voucher(pool, slot)) {
			if (table_apply(table, slot, EV_SUSPECT))
				pool_note_extent(pool, extent);
			continue;
		}
		forget(pool, slot);
		if (!table_on(table, slot, presence_writable(&pool->stores)))
			sweep_note_progress(&pool->recovery);
	}
}

uint32_t copies_recorded(struct pool *pool, uint32_t slot)
{
	struct table *table = &pool->table;
	uint32_t extent = table_extent(table, slot);

	table_apply(table, slot, EV_RECORD);
	if (table_is(table, slot, ANY_MEMBER))
		pool_note_stripe(pool, table->stripe_of[slot]);
	else if (table_is(table, slot, IS_RETIRED) && table_is(table, slot, IS_SURPLUS))
		table_apply(table, slot, EV_DROP);
	if (!table_is(table, slot, ANY_LIVE))
		return NO_EXTENT;
	if (table_is(table, slot, IS_LEAVING) && !copies_spare(pool, slot) && !may_go(pool, slot)) {
		/* What was to take its place has failed meanwhile. It has had every write. */
		table_apply(table, slot, EV_KEEP);
		journal_note(&pool->journal, slot);
		return NO_EXTENT;
	}
	if (table_is(table, slot, ANY_LEAVING))
		copies_drop(pool, slot);
	return extent;
}
