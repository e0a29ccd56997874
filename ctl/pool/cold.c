// SPDX-License-Identifier: GPL-2.0
/* The life of a stripe once it has been made. */
#include "pool/copies.h"
#include "pool/place.h"

void cold_note(struct pool *pool, uint32_t stripe)
{
	if (!notes_add(&pool->cold.noted, stripe))
		chores_overlooked(pool);
}

void cold_condemn(struct pool *pool, uint32_t slot, bool corrupt)
{
	struct table *table = &pool->table;

	if (!table_is(table, slot, ANY_MEMBER) || !table_on(table, slot, pool->present) ||
	    !table_apply(table, slot, corrupt ? EV_BAD_SUM : EV_READ_ERROR))
		return;
	cold_note(pool, table->stripe_of[slot]);
	if (corrupt && table->map.slots[slot].state == SLOT_LIVE)
		tell_slot(pool, HOTBLK_OP_CODE, slot)->flags = HOTBLK_CHANGE_F_SET_CORRUPT;
	if (corrupt)
		journal_note(pool, slot);
}

/* If its extent has a member, one was taking the other's place, and this may be the bad one. */
void cold_disown(struct pool *pool, uint32_t slot)
{
	uint32_t member = stripes_member(&pool->table, table_extent(&pool->table, slot));

	if (member != NO_SLOT &&
	    (table_is(&pool->table, slot, IS_CORRUPT) ||
	     stripe_protection(&pool->table, stripe_at(&pool->table, member), pool->present)))
		copies_doom(pool, slot);
	else
		weaver_uncode(pool, slot);
}

void cold_release(struct pool *pool, uint32_t slot)
{
	table_apply(&pool->table, slot, EV_REPLACE);
	journal_note(pool, slot);
}

void cold_recorded(struct pool *pool, uint32_t slot)
{
	struct table *table = &pool->table;

	if (table_is(table, slot, ANY_MEMBER))
		cold_note(pool, table->stripe_of[slot]);
	else if (table_is(table, slot, IS_RETIRED) && table_is(table, slot, IS_SURPLUS))
		table_apply(table, slot, EV_DROP);
}

static bool is_live(const struct table *table, uint32_t slot)
{
	return slot != NO_SLOT && table->map.slots[slot].state == SLOT_LIVE;
}

/* It has no job, and no change on its way to the durable map. */
static bool is_idle(const struct pool *pool, const struct stripe *stripe)
{
	for_each_member(position, stripe) {
		if (table_is(&pool->table, stripe->slots[position], IS_JOINING | ANY_LEAVING))
			return false;
	}
	return !weaver_has(&pool->weaver, stripe->number);
}

static bool is_recoverable(const struct pool *pool, const struct stripe *stripe, uint32_t position)
{
	return stripe_sound(&pool->table, stripe, pool->present) >> position & 1 ||
	       stripe_protection(&pool->table, stripe, pool->present);
}

static uint64_t plain_holders(const struct pool *pool, uint32_t extent)
{
	return table_holders(&pool->table, extent, ANY_LIVE,
			     ANY_CODED | IS_UNSYNCED | ANY_DAMAGED | ANY_GOING) &
	       pool->present;
}

static int wait_or_fail(const struct pool *pool, const struct stripe *stripe)
{
	return presence_hopeful(pool, stripe_stores(&pool->table, stripe) & ~pool->present) ?
		       -EAGAIN :
		       -EIO;
}

static int thaw(struct pool *pool, uint32_t member, struct weave weave)
{
	uint32_t extent = table_extent(&pool->table, member),
		 room = HOTBLK_MAX_COPIES - map_count(&pool->table.map, extent);
	uint64_t plain = plain_holders(pool, extent) & ~pool->draining;
	struct wish wish = { .among = UINT64_MAX,
			     .beside = plain,
			     .urgent = weave.awaited,
			     .liked = (weave.awaited ? tiers_roomy(pool) : 0) ?:
										~pool->tiers.fast };
	uint32_t nr = geometry_count_domains(&pool->geometry, plain);

	weave.kind = WEAVE_THAW;
	weave.stripe = *stripe_at(&pool->table, member);
	weave.position = stripe_position(&weave.stripe, member);
	if (!is_idle(pool, &weave.stripe))
		return -EAGAIN;
	if (!is_recoverable(pool, &weave.stripe, weave.position) && !plain)
		return wait_or_fail(pool, &weave.stripe);
	for (uint32_t device; is_recoverable(pool, &weave.stripe, weave.position) &&
			      nr < pool->geometry.copies && room;
	     nr++, room--) {
		device = place_choose(pool, &wish);
		if (!device)
			break;
		wish.beside |= DEVICE_BIT(device);
	}
	weave.stores = wish.beside & ~plain;
	if (!nr || (nr < place_least_copies(pool) && !(plain && weave.awaited) &&
		    !table_on(&pool->table, member, pool->evicted)))
		return -ENOSPC;
	if (!weaver_has_room(pool, weave.awaited))
		return weave.awaited ? -EAGAIN : -EBUSY;
	weaver_start(pool, &weave);
	return -EINPROGRESS;
}

int cold_thaw(struct pool *pool, uint32_t extent, bool awaited)
{
	uint32_t member = stripes_member(&pool->table, extent);
	int err = -EAGAIN;

	if (!weaver_call_off(pool, extent) && member != NO_SLOT && (awaited || !pool->low_on_space))
		err = thaw(pool, member, (struct weave){ .awaited = awaited });
	if (awaited && err == -EAGAIN)
		journal_hurry(&pool->journal);
	return err == -EINPROGRESS ? -EAGAIN : err;
}

static int copy_out(struct pool *pool, uint32_t member, struct weave weave)
{
	uint32_t device =
		place_choose(pool, &(struct wish){
					   .among = ~DEVICE_BIT(table_device(&pool->table, member)),
					   .liked = ~pool->tiers.fast,
					   .urgent = true });

	device = device ?:
			  place_choose(pool, &(struct wish){ .among = UINT64_MAX, .urgent = true });
	weave.kind = WEAVE_COPY;
	weave.stripe = *stripe_at(&pool->table, member);
	weave.position = stripe_position(&weave.stripe, member);
	weave.stores = DEVICE_BIT(device);
	if (!device || !is_recoverable(pool, &weave.stripe, weave.position))
		return wait_or_fail(pool, &weave.stripe);
	if (!weaver_has_room(pool, weave.awaited))
		return -EBUSY;
	weaver_start(pool, &weave);
	return -EINPROGRESS;
}

int cold_serve(struct pool *pool, uint32_t extent, uint32_t device)
{
	struct table *table = &pool->table;
	uint32_t member = stripes_member(table, extent), slot;
	int err;

	if (pool->read_only || weaver_call_off(pool, extent))
		return pool->read_only ? -EIO : -EAGAIN;
	for_each_live(slot, table, extent) {
		if (table_device(table, slot) != device || !(pool->present >> device & 1))
			continue;
		cold_condemn(pool, slot, false);
		if (slot == member || member == NO_SLOT)
			continue;
		if (table_is(table, member, ANY_LEAVING))
			return -EAGAIN;
		if (!is_recoverable(pool, stripe_at(table, member),
				    stripe_position(stripe_at(table, member), member)))
			return wait_or_fail(pool, stripe_at(table, member));
		table_apply(table, slot, EV_FENCE);
		copies_doom(pool, slot);
	}
	if (table_holders(table, extent, ANY_LIVE, ANY_DAMAGED | ANY_DOOMED) & pool->present) {
		tell_extent(pool, HOTBLK_OP_RETRY, extent);
		return 0;
	}
	if (member == NO_SLOT || table_is(table, member, ANY_LEAVING))
		return -EAGAIN;
	err = copy_out(pool, member, (struct weave){ .awaited = true });
	return err == -EIO ? err : -EAGAIN;
}

static enum chore as_chore(int err)
{
	return err == -EINPROGRESS ? CHORE_STARTED : err == -EBUSY ? CHORE_WAIT : CHORE_STUCK;
}

/* A store that is away counts for a while, as it may come back. */
static bool needs_new_slot(const struct pool *pool, uint32_t slot)
{
	return slot == NO_SLOT || table_is(&pool->table, slot, ANY_DAMAGED | IS_UNSYNCED) ||
	       !table_on(&pool->table, slot,
			 (pool->present | pool->presence.awaited) & ~pool->draining);
}

static enum chore rebuild(struct pool *pool, const struct stripe *stripe, uint32_t position)
{
	uint32_t slot = stripe->slots[position], device;
	uint64_t own = slot == NO_SLOT ? 0 : DEVICE_BIT(table_device(&pool->table, slot));

	device = place_choose(pool,
			      &(struct wish){ .among = UINT64_MAX,
					      .beside = stripe_stores(&pool->table, stripe) & ~own,
					      .liked = ~pool->tiers.fast,
					      .urgent = own & pool->present });
	if (!device || !is_recoverable(pool, stripe, position) ||
	    (is_live(&pool->table, slot) &&
	     map_count(&pool->table.map, table_extent(&pool->table, slot)) == HOTBLK_MAX_COPIES))
		return CHORE_STUCK;
	if (!weaver_has_room(pool, false))
		return CHORE_WAIT;
	weaver_start(pool, &(struct weave){ WEAVE_REBUILD, *stripe, position, DEVICE_BIT(device),
					    .chore = true });
	return CHORE_STARTED;
}

static void dismiss(struct pool *pool, uint32_t slot)
{
	stripes_leave(&pool->table, slot);
	cold_release(pool, slot);
	pool->chores.progress |= table_on(&pool->table, slot, pool->draining);
}

/* What has no place in another stripe's worth of domains goes back to plain copies, and is coded anew. */
static enum chore unravel(struct pool *pool, const struct stripe *stripe)
{
	enum chore verdict = CHORE_STUCK;

	for_each_member(position, stripe) {
		if (verdict == CHORE_STUCK && is_live(&pool->table, stripe->slots[position]))
			verdict = as_chore(thaw(pool, stripe->slots[position],
						(struct weave){ .chore = true }));
	}
	return verdict;
}

/* Reads of an extent whose member is lost should not depend on the controller. */
static enum chore copy_lost(struct pool *pool, const struct stripe *stripe)
{
	for_each_member(position, stripe) {
		uint32_t slot = stripe->slots[position];

		if (is_live(&pool->table, slot) && needs_new_slot(pool, slot) &&
		    !pool->low_on_space &&
		    !(table_holders(&pool->table, table_extent(&pool->table, slot), ANY_LIVE,
				    ANY_DAMAGED) &
		      pool->present))
			return as_chore(copy_out(pool, slot, (struct weave){ .chore = true }));
	}
	return CHORE_STUCK;
}

static enum chore mend_idle(struct pool *pool, const struct stripe *stripe, uint32_t nr_live)
{
	const struct table *table = &pool->table;
	uint64_t lasting = (pool->present | pool->presence.awaited) & ~pool->draining;
	enum chore verdict = CHORE_FINE;

	if (2 * nr_live < stripe->code.k) {
		verdict = unravel(pool, stripe);
		if (verdict != CHORE_STUCK)
			return verdict;
	}
	for (uint32_t position = 0; position < stripe->code.k + stripe->code.m; position++) {
		if (!needs_new_slot(pool, stripe->slots[position]))
			continue;
		verdict = rebuild(pool, stripe, position);
		if (verdict != CHORE_STUCK)
			return verdict;
	}
	if (!verdict)
		return verdict;
	if (stripe_protection(table, stripe, lasting) < pool->geometry.copies ||
	    stripe_stores(table, stripe) & pool->draining)
		verdict = unravel(pool, stripe);
	return verdict == CHORE_STUCK ? copy_lost(pool, stripe) : verdict;
}

static enum chore mend(struct pool *pool, uint32_t number)
{
	const struct stripe *found = stripe_find(&pool->table, number);
	struct stripe stripe = found ? *found : (struct stripe){};
	uint32_t nr_live = 0;

	if (!found || !is_idle(pool, &stripe))
		return CHORE_FINE;
	for_each_member(position, &stripe) {
		if (is_live(&pool->table, stripe.slots[position])) {
			copies_tidy(pool, table_extent(&pool->table, stripe.slots[position]));
			nr_live++;
		}
	}
	for_each_member(position, &stripe) {
		uint32_t slot = stripe.slots[position];

		if (!nr_live || (!is_live(&pool->table, slot) &&
				 table_on(&pool->table, slot, pool->written_off & ~pool->present)))
			dismiss(pool, slot);
	}
	found = stripe_find(&pool->table, number);
	if (!found || !is_idle(pool, found))
		return CHORE_FINE;
	stripe = *found;
	return mend_idle(pool, &stripe, nr_live);
}

enum chore cold_visit(struct pool *pool, uint32_t slot, uint32_t pass)
{
	const struct stripe *stripe = stripe_at(&pool->table, slot);
	enum chore verdict;

	for_each_member(position, stripe) {
		if (stripe->slots[position] < slot)
			return CHORE_FINE;
	}
	if (pass < pool->geometry.copies &&
	    stripe_protection(&pool->table, stripe, pool->present) != pass)
		return CHORE_FINE;
	verdict = mend(pool, stripe->number);
	return pass < pool->geometry.copies && verdict == CHORE_STUCK ? CHORE_FINE : verdict;
}

void cold_step(struct pool *pool)
{
	struct cold *self = &pool->cold;

	for (uint32_t left = self->noted.nr; left; left--) {
		uint32_t stripe = notes_oldest(&self->noted);

		notes_drop_oldest(&self->noted);
		if (mend(pool, stripe) == CHORE_WAIT) {
			cold_note(pool, stripe);
			break;
		}
	}
	cooling_step(pool);
}
