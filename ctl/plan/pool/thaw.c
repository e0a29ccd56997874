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

static uint64_t plain_holders(const struct pool *pool, uint32_t extent)
{
	return table_holders(&pool->table, extent, ANY_LIVE,
			     ANY_CODED | IS_UNSYNCED | ANY_DAMAGED | ANY_GOING) &
	       pool->stores.present;
}

static int wait_or_fail(const struct pool *pool, const struct stripe *stripe)
{
	return presence_hopeful(&pool->stores,
				stripe_stores(&pool->table, stripe) & ~pool->stores.present) ?
		       -EAGAIN :
		       -EIO;
}

int thaw_member(struct pool *pool, uint32_t member, struct stripe_plan plan)
{
	uint32_t extent = table_extent(&pool->table, member),
		 room = HOTBLK_MAX_COPIES - map_count(&pool->table.map, extent);
	uint64_t plain = plain_holders(pool, extent) & ~pool->stores.draining;
	struct wish wish = { .among = UINT64_MAX,
			     .beside = plain,
			     .urgent = plan.awaited,
			     .liked = (plan.awaited ? place_roomy(pool) : 0) ?: ~pool->fast };
	uint32_t nr = geometry_count_domains(&pool->geometry, plain);

	plan.task = STRIPE_THAW;
	plan.stripe = *stripe_at(&pool->table, member);
	plan.position = stripe_position(&plan.stripe, member);
	if (!stripe_is_idle(pool, &plan.stripe))
		return -EAGAIN;
	if (!stripe_can_decode(pool, &plan.stripe, plan.position) && !plain)
		return wait_or_fail(pool, &plan.stripe);
	for (uint32_t device; stripe_can_decode(pool, &plan.stripe, plan.position) &&
			      nr < pool->geometry.copies && room;
	     nr++, room--) {
		device = place_choose(pool, &wish);
		if (!device)
			break;
		wish.beside |= DEVICE_BIT(device);
	}
	plan.stores = wish.beside & ~plain;
	if (!nr || (nr < place_least_copies(pool) && !(plain && plan.awaited) &&
		    !table_on(&pool->table, member, pool->stores.evicted)))
		return -ENOSPC;
	if (!stripe_jobs_have_room(pool, plan.awaited))
		return plan.awaited ? -EAGAIN : -EBUSY;
	stripe_jobs_start(pool, &plan);
	return -EINPROGRESS;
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

int thaw_copy_out(struct pool *pool, uint32_t member, struct stripe_plan plan)
{
	uint32_t device =
		place_choose(pool, &(struct wish){
					   .among = ~DEVICE_BIT(table_device(&pool->table, member)),
					   .liked = ~pool->fast,
					   .urgent = true });

	device = device ?:
			  place_choose(pool, &(struct wish){ .among = UINT64_MAX, .urgent = true });
	plan.task = STRIPE_COPY;
	plan.stripe = *stripe_at(&pool->table, member);
	plan.position = stripe_position(&plan.stripe, member);
	plan.stores = DEVICE_BIT(device);
	if (!device || !stripe_can_decode(pool, &plan.stripe, plan.position))
		return wait_or_fail(pool, &plan.stripe);
	if (!stripe_jobs_have_room(pool, plan.awaited))
		return -EBUSY;
	stripe_jobs_start(pool, &plan);
	return -EINPROGRESS;
}

int thaw_degraded_read(struct pool *pool, uint32_t extent, uint32_t device)
{
	struct table *table = &pool->table;
	uint32_t member = stripes_member(table, extent), slot;
	int err;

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
		if (!stripe_can_decode(pool, stripe_at(table, member),
				       stripe_position(stripe_at(table, member), member)))
			return wait_or_fail(pool, stripe_at(table, member));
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
	err = thaw_copy_out(pool, member, (struct stripe_plan){ .awaited = true });
	return err == -EIO ? err : -EAGAIN;
}
