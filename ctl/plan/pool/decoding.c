// SPDX-License-Identifier: GPL-2.0
#include "plan/pool/planners.h"
#include "pool/copies.h"
#include "pool/jobs.h"

/* It has no job, and no change on its way to the log. */
static bool stripe_is_idle(const struct pool *pool, const struct stripe *stripe)
{
	for_each_member(position, stripe) {
		if (table_is(&pool->table, stripe->slots[position], IS_JOINING | ANY_LEAVING))
			return false;
	}
	return !job_find(&pool->stripe_jobs, stripe->number);
}

static bool stripe_can_decode(const struct pool *pool, const struct stripe *stripe,
			      uint32_t position)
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

/* Completes a @plan that says only who wants it, and returns -EINPROGRESS if it has started it. */
static int thaw_member(struct pool *pool, uint32_t member, struct stripe_plan plan)
{
	const state_set unfit = ANY_CODED | IS_UNSYNCED | ANY_DAMAGED | ANY_GOING;
	uint32_t extent = table_extent(&pool->table, member);
	uint32_t room = HOTBLK_MAX_COPIES - map_count(&pool->table.map, extent);
	uint64_t plain = table_holders(&pool->table, extent, ANY_LIVE, unfit) &
			 presence_writable(&pool->stores);
	struct wish wish = { UINT64_MAX, plain, ~pool->fast, .urgent = plan.awaited };
	uint32_t nr = geometry_count_domains(&pool->geometry, plain);
	bool decodable = aim(pool, &plan, STRIPE_THAW, member);

	if (!stripe_is_idle(pool, &plan.stripe) || pool_has_job(pool, extent))
		return -EAGAIN;
	if (!decodable && !plain)
		return wait_or_fail(pool, &plan.stripe);
	if (plan.awaited)
		wish.liked = place_roomy(pool) ?: wish.liked;
	if (decodable && !table_any(&pool->table, extent, IS_POISONED) &&
	    nr < pool->geometry.copies)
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

/* As thaw_member(), but the extent stays coded. Another store than the member's is better, but any will do. */
static int thaw_copy_out(struct pool *pool, uint32_t member, struct stripe_plan plan)
{
	uint64_t others = ~DEVICE_BIT(table_device(&pool->table, member));
	struct wish elsewhere = { .among = others, .liked = ~pool->fast, .urgent = true };
	struct wish anywhere = { .among = UINT64_MAX, .urgent = true };
	uint32_t device = place_choose(pool, &elsewhere) ?: place_choose(pool, &anywhere);

	if (!device && pool->nr_trimming)
		return -EAGAIN;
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
		if (slot == member)
			damage_condemn(pool, slot, -EIO);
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

static const struct stripe_plan for_recovery = { .recovery = true };

static bool is_live(const struct table *table, uint32_t slot)
{
	return slot != NO_SLOT && table->map.slots[slot].state == SLOT_LIVE;
}

static enum visit as_visit(int err)
{
	if (err == -EINPROGRESS)
		return VISIT_STARTED;
	return err == -EBUSY ? VISIT_WAIT : VISIT_STUCK;
}

static bool needs_new_slot(const struct pool *pool, uint32_t slot)
{
	return slot == NO_SLOT || table_is(&pool->table, slot, ANY_DAMAGED | IS_UNSYNCED) ||
	       !table_on(&pool->table, slot, presence_lasting(&pool->stores));
}

static enum visit rebuild(struct pool *pool, const struct stripe *stripe, uint32_t position)
{
	uint32_t slot = stripe->slots[position], device;
	uint64_t own = slot == NO_SLOT ? 0 : DEVICE_BIT(table_device(&pool->table, slot));

	device = place_choose(pool,
			      &(struct wish){ .among = UINT64_MAX,
					      .beside = stripe_stores(&pool->table, stripe) & ~own,
					      .liked = ~pool->fast,
					      .urgent = own & pool->stores.present });
	if (!device || !stripe_can_decode(pool, stripe, position) ||
	    (is_live(&pool->table, slot) &&
	     map_count(&pool->table.map, table_extent(&pool->table, slot)) == HOTBLK_MAX_COPIES))
		return VISIT_STUCK;
	if (!stripe_jobs_have_room(pool, false))
		return VISIT_WAIT;
	stripe_jobs_start(pool, &(struct stripe_plan){ STRIPE_REBUILD, *stripe, position,
						       DEVICE_BIT(device), .recovery = true });
	return VISIT_STARTED;
}

/* What has no place in another stripe's worth of domains goes back to plain copies, and is coded anew. */
static enum visit dissolve(struct pool *pool, const struct stripe *stripe)
{
	enum visit verdict = VISIT_STUCK;

	for_each_member(position, stripe) {
		if (verdict == VISIT_STUCK && is_live(&pool->table, stripe->slots[position]))
			verdict =
				as_visit(thaw_member(pool, stripe->slots[position], for_recovery));
	}
	return verdict;
}

/* Reads of an extent whose member is lost should not depend on the controller. */
static enum visit copy_lost(struct pool *pool, const struct stripe *stripe)
{
	const struct table *table = &pool->table;

	for_each_member(position, stripe) {
		uint32_t slot = stripe->slots[position];

		if (is_live(table, slot) && needs_new_slot(pool, slot) && !pool->low_on_space &&
		    !(table_holders(table, table_extent(table, slot), IS_INTACT, 0) &
		      pool->stores.present))
			return as_visit(thaw_copy_out(pool, slot, for_recovery));
	}
	return VISIT_STUCK;
}

static enum visit repair_idle(struct pool *pool, const struct stripe *stripe, uint32_t nr_live)
{
	uint64_t lasting = presence_lasting(&pool->stores);
	enum visit verdict = VISIT_FINE;

	if (2 * nr_live < stripe->code.k) {
		verdict = dissolve(pool, stripe);
		if (verdict != VISIT_STUCK)
			return verdict;
	}
	for (uint32_t position = 0; position < stripe->code.k + stripe->code.m; position++) {
		if (!needs_new_slot(pool, stripe->slots[position]))
			continue;
		verdict = rebuild(pool, stripe, position);
		if (verdict != VISIT_STUCK)
			return verdict;
	}
	if (!verdict)
		return verdict;
	if (stripe_protection(&pool->table, stripe, lasting) < pool->geometry.copies ||
	    stripe_stores(&pool->table, stripe) & pool->stores.draining)
		verdict = dissolve(pool, stripe);
	return verdict == VISIT_STUCK ? copy_lost(pool, stripe) : verdict;
}

static enum visit repair(struct pool *pool, uint32_t number)
{
	const struct stripe *found = stripe_find(&pool->table, number);
	struct stripe stripe = found ? *found : (struct stripe){};
	uint64_t gone = pool->stores.written_off & ~pool->stores.present;
	uint32_t nr_live = 0;

	if (!found || !stripe_is_idle(pool, &stripe))
		return VISIT_FINE;
	for_each_member(position, &stripe) {
		if (is_live(&pool->table, stripe.slots[position])) {
			copies_tidy(pool, table_extent(&pool->table, stripe.slots[position]));
			nr_live++;
		}
	}
	for_each_member(position, &stripe) {
		uint32_t slot = stripe.slots[position];

		if (!nr_live ||
		    (!is_live(&pool->table, slot) && table_on(&pool->table, slot, gone)))
			members_dismiss(pool, slot);
	}
	found = stripe_find(&pool->table, number);
	if (!found || !stripe_is_idle(pool, found))
		return VISIT_FINE;
	stripe = *found;
	return repair_idle(pool, &stripe, nr_live);
}

enum visit rebuild_visit(struct pool *pool, uint32_t slot, uint32_t protection)
{
	const struct stripe *stripe = stripe_at(&pool->table, slot);

	for_each_member(position, stripe) {
		if (stripe->slots[position] < slot)
			return VISIT_FINE;
	}
	if (protection &&
	    stripe_protection(&pool->table, stripe, pool->stores.present) != protection)
		return VISIT_FINE;
	return repair(pool, stripe->number);
}

void rebuild_step(struct pool *pool)
{
	for (uint32_t left = pool->noted_stripes.nr; left; left--) {
		uint32_t stripe = notes_oldest(&pool->noted_stripes);

		notes_drop_oldest(&pool->noted_stripes);
		if (repair(pool, stripe) == VISIT_WAIT) {
			pool_note_stripe(pool, stripe);
			break;
		}
	}
}
