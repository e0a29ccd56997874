// SPDX-License-Identifier: GPL-2.0
#include "plan/pool/thaw.h"
#include "pool/copies.h"
#include "pool/members.h"
#include "pool/place.h"

bool stripe_is_idle(const struct pool *pool, const struct stripe *stripe)
{
	for_each_member(position, stripe) {
		if (table_is(&pool->table, stripe->slots[position], IS_JOINING | ANY_LEAVING))
			return false;
	}
	return !job_find(&pool->stripe_jobs, stripe->number);
}

bool stripe_can_decode(const struct pool *pool, const struct stripe *stripe, uint32_t position)
{
	return stripe_sound(&pool->table, stripe, pool->stores.present) >> position & 1 ||
	       stripe_protection(&pool->table, stripe, pool->stores.present);
}

static int wait_or_fail(const struct pool *pool, const struct stripe *stripe)
{
	uint64_t away = stripe_stores(&pool->table, stripe) & ~pool->stores.present;

	return presence_hopeful(&pool->stores, away) ? -EAGAIN : -EIO;
}

/* Returns false if the member's contents cannot be had. */
static bool aim(const struct pool *pool, struct stripe_plan *plan, enum stripe_task task,
		uint32_t member)
{
	plan->task = task;
	plan->stripe = *stripe_at(&pool->table, member);
	plan->position = stripe_position(&plan->stripe, member);
	return stripe_can_decode(pool, &plan->stripe, plan->position);
}

static int start(struct pool *pool, const struct stripe_plan *plan)
{
	if (!stripe_jobs_have_room(pool, plan->awaited))
		return plan->awaited ? -EAGAIN : -EBUSY;
	stripe_jobs_start(pool, plan);
	return -EINPROGRESS;
}

int thaw_member(struct pool *pool, uint32_t member, struct stripe_plan plan)
{
	const state_set unfit = ANY_CODED | IS_UNSYNCED | ANY_DAMAGED | ANY_GOING;
	uint32_t extent = table_extent(&pool->table, member);
	uint32_t room = HOTBLK_MAX_COPIES - map_count(&pool->table.map, extent);
	uint64_t plain = table_holders(&pool->table, extent, ANY_LIVE, unfit) &
			 presence_writable(&pool->stores);
	struct wish wish = { UINT64_MAX, plain, ~pool->fast, .urgent = plan.awaited };
	uint32_t nr = geometry_count_domains(&pool->geometry, plain);
	bool decodable = aim(pool, &plan, STRIPE_THAW, member);

	if (!stripe_is_idle(pool, &plan.stripe))
		return -EAGAIN;
	if (!decodable && !plain)
		return wait_or_fail(pool, &plan.stripe);
	if (plan.awaited)
		wish.liked = place_roomy(pool) ?: wish.liked;
	if (decodable && nr < pool->geometry.copies)
		nr += place_several(pool, &wish, MIN(pool->geometry.copies - nr, room));
	plan.stores = wish.beside & ~plain;
	if (!nr || (nr < place_least_copies(pool) && !(plain && plan.awaited) &&
		    !table_on(&pool->table, member, pool->stores.evicted)))
		return -ENOSPC;
	return start(pool, &plan);
}

int thaw_extent(struct pool *pool, uint32_t extent, bool awaited)
{
	uint32_t member = stripes_member(&pool->table, extent);
	int err = -EAGAIN;

	if (!stripe_jobs_yield(pool, extent) && member != NO_SLOT &&
	    (awaited || !pool->low_on_space))
		err = thaw_member(pool, member, (struct stripe_plan){ .awaited = awaited });
	if (awaited && err == -EAGAIN)
		journal_hurry(&pool->journal);
	return err == -EINPROGRESS ? -EAGAIN : err;
}

/* Another store than the member's is better, but any will do. */
int thaw_copy_out(struct pool *pool, uint32_t member, struct stripe_plan plan)
{
	uint64_t others = ~DEVICE_BIT(table_device(&pool->table, member));
	struct wish elsewhere = { .among = others, .liked = ~pool->fast, .urgent = true };
	struct wish anywhere = { .among = UINT64_MAX, .urgent = true };
	uint32_t device = place_choose(pool, &elsewhere) ?: place_choose(pool, &anywhere);

	plan.stores = DEVICE_BIT(device);
	if (!aim(pool, &plan, STRIPE_COPY, member) || !device)
		return wait_or_fail(pool, &plan.stripe);
	return start(pool, &plan);
}

int thaw_degraded_read(struct pool *pool, uint32_t extent, uint32_t device)
{
	struct table *table = &pool->table;
	uint32_t member = stripes_member(table, extent), slot;
	struct stripe_plan plan = { .awaited = true };

	if (pool->options.read_only || stripe_jobs_yield(pool, extent))
		return pool->options.read_only ? -EIO : -EAGAIN;
	for_each_live(slot, table, extent) {
		if (table_device(table, slot) != device || !(pool->stores.present >> device & 1))
			continue;
		members_condemn(pool, slot, false);
		if (slot == member || member == NO_SLOT)
			continue;
		if (table_is(table, member, ANY_LEAVING))
			return -EAGAIN;
		if (!aim(pool, &plan, STRIPE_COPY, member))
			return wait_or_fail(pool, &plan.stripe);
		table_apply(table, slot, EV_FENCE);
		copies_doom(pool, slot);
	}
	if (table_holders(table, extent, ANY_LIVE, ANY_DAMAGED | ANY_DOOMED) &
	    pool->stores.present) {
		link_tell(&pool->link, HOTBLK_OP_RETRY, extent);
		return 0;
	}
	if (member == NO_SLOT || table_is(table, member, ANY_LEAVING))
		return -EAGAIN;
	return thaw_copy_out(pool, member, plan) == -EIO ? -EIO : -EAGAIN;
}
