// SPDX-License-Identifier: GPL-2.0
/* Finds the extents that have gone cold, and gathers them into stripes. */
#include "pool/copies.h"
#include "pool/place.h"

#define WEIGHT_OF_TURNS 0.25f
#define STEPS_AT_ONCE 8192U
#define GATHERING_NS (200 * MS_NS) /* of a policy's proposals */
#define SLOTS_BETWEEN_LOOKS 2 /* time slots, under a published policy */

static uint64_t period_ns(const struct pool *pool)
{
	return pool->tiers.leading ? pool->code_after_ns :
				     SLOTS_BETWEEN_LOOKS * pool->view->constants.time_slot_ns;
}

static bool is_uncoded(const void *context, uint32_t extent)
{
	const struct pool *pool = context;

	return pool->cold.code.k && table_holders(&pool->table, extent, ANY_LIVE, 0) &&
	       !table_holders(&pool->table, extent, ANY_CODED, 0);
}

void cold_open(struct pool *pool)
{
	pool->view->uncoded = is_uncoded;
	pool->view->pool = pool;
	pool->cold.look_ns = pool_now(pool) + period_ns(pool);
}

void cold_touch(struct pool *pool, uint32_t extent)
{
	table_apply_to_copies(&pool->table, extent, EV_TOUCH);
}

void cold_propose(struct pool *pool, uint32_t extent)
{
	if (table_holders(&pool->table, extent, IS_ACTIVE, 0))
		return;
	table_apply_to_copies(&pool->table, extent, EV_COOL);
	pool->cold.proposed_ns = pool->cold.proposed_ns ?: pool_now(pool);
}

static void search_again(struct pool *pool)
{
	pool->cold.unsearched = geometry_all(&pool->geometry);
	pool->cold.proposed_ns = 0;
	memset(pool->cold.cursors, 0, sizeof(pool->cold.cursors));
}

/* An extent is cold if it has not been active between two looks. */
static void look(struct pool *pool)
{
	struct table *table = &pool->table;
	struct cold *self = &pool->cold;
	uint32_t end = MIN(self->look_cursor + STEPS_AT_ONCE, table->map.nr_slots);

	for (; self->look_cursor < end; self->look_cursor++) {
		uint32_t extent = table_extent(table, self->look_cursor);

		if (!table_is_first(table, self->look_cursor))
			continue;
		if (table_holders(table, extent, IS_ACTIVE, 0))
			table_apply_to_copies(table, extent, EV_AGE);
		else if (pool->tiers.leading)
			table_apply_to_copies(table, extent, EV_COOL);
	}
	pool->wake_ns = 0;
	if (end < table->map.nr_slots)
		return;
	self->look_cursor = 0;
	self->look_ns = pool_now(pool) + period_ns(pool);
	search_again(pool);
}

/* They would soon be full of cold data, and then no stripe could be made. */
static uint64_t small_and_fast(const struct pool *pool)
{
	uint64_t stores = 0;
	uint32_t most = 0;

	for_each_device(device, geometry_all(&pool->geometry))
		most = MAX(most, pool->geometry.stores[device].nr_slots);
	for_each_device(device, pool->tiers.fast)
		stores |= pool->geometry.stores[device].nr_slots < most / 2 ? DEVICE_BIT(device) :
									      0;
	return stores;
}

/* A store that is away counts, so that the code does not get narrower in silence. */
static uint64_t choose_code(struct pool *pool)
{
	uint64_t all = geometry_all(&pool->geometry) & ~pool->draining,
		 slow = all & ~small_and_fast(pool);
	uint32_t nr_slow = geometry_count_domains(&pool->geometry, slow);
	struct code *code = &pool->cold.code;

	*code = pool->code.given ? pool->code.code : code_default(nr_slow, pool->geometry.copies);
	for_each_device(device, pool->journal.members) {
		if (log_room(&pool->geometry.stores[device]) < log_least_room(&pool->geometry))
			*code = (struct code){};
	}
	return (code->k + code->m <= nr_slow ? slow : all) & pool->present;
}

static bool is_candidate(const struct pool *pool, uint32_t slot, const struct stripe *stripe)
{
	uint32_t extent = table_extent(&pool->table, slot);

	if (!table_is(&pool->table, slot, IS_COLD) || table_is(&pool->table, slot, IS_FENCED) ||
	    !copies_steady(pool, extent) || ranges_contain(&pool->view->pins, extent) ||
	    table_holders(&pool->table, extent, IS_UNSYNCED, 0) ||
	    table_holders(&pool->table, extent, IS_SURPLUS, 0) ||
	    table_holders(&pool->table, extent, IS_ACTIVE, 0) ||
	    table_holders(&pool->table, extent, ANY_LIVE, 0) & ~pool->present)
		return false;
	for_each_member(position, stripe) {
		if (table_extent(&pool->table, stripe->slots[position]) == extent)
			return false;
	}
	return true;
}

/* The store's next cold copy. It stays the next until it is used. */
static uint32_t next_candidate(struct pool *pool, uint32_t device, const struct stripe *stripe,
			       uint32_t *nr_steps)
{
	const struct map_store *store = &pool->table.map.stores[device];
	uint32_t *cursor = &pool->cold.cursors[device];

	for (; *cursor < store->nr_slots && *nr_steps < STEPS_AT_ONCE; ++*cursor, ++*nr_steps) {
		if (is_candidate(pool, store->first_slot + *cursor, stripe))
			return store->first_slot + *cursor;
	}
	if (*cursor == store->nr_slots)
		pool->cold.unsearched &= ~DEVICE_BIT(device);
	return NO_SLOT;
}

/* The fullest store has the most left to code. Among equals they take turns, so that all share the reads. */
static float claim_to_data(const struct pool *pool, uint32_t device)
{
	return place_use(pool, device) - WEIGHT_OF_TURNS * (float)pool->cold.nr_taken[device] /
						 (float)pool->geometry.stores[device].nr_slots;
}

/* Fills the positions from @nr on with copies on the @stores, one in each domain if they are to stay there. */
static uint32_t take_data(struct pool *pool, struct stripe *stripe, uint32_t nr, uint64_t stores,
			  bool staying, uint32_t *nr_steps)
{
	while (nr < stripe->code.k && *nr_steps < STEPS_AT_ONCE) {
		uint64_t taken =
			staying ? geometry_domain_mates(&pool->geometry,
							stripe_stores(&pool->table, stripe)) :
				  0;
		uint32_t next = 0;

		for_each_device(device, stores & pool->cold.unsearched & ~taken)
			next = next && claim_to_data(pool, next) >= claim_to_data(pool, device) ?
				       next :
				       device;
		if (!next)
			break;
		stripe->slots[nr] = next_candidate(pool, next, stripe, nr_steps);
		nr += stripe->slots[nr] != NO_SLOT;
	}
	return nr;
}

/* The parity goes to the emptiest stores, and so does data that has no copy in a domain of its own. */
static bool gather(struct pool *pool, uint64_t stores, struct weave *weave, uint32_t *nr_steps)
{
	struct stripe *stripe = &weave->stripe;
	uint32_t nr = take_data(pool, stripe, 0, stores, true, nr_steps);
	struct wish wish = { .among = stores,
			     .beside = stripe_stores(&pool->table, stripe),
			     .liked = UINT64_MAX };

	if (take_data(pool, stripe, nr, pool->present, false, nr_steps) < stripe->code.k)
		return false;
	for (; nr < stripe->code.k + stripe->code.m; nr++) {
		uint32_t device = place_choose(pool, &wish);

		if (!device || !budget_allows_copy(&pool->planner->budget, pool->view, device))
			return false;
		wish.beside |= DEVICE_BIT(device);
		weave->stores |= DEVICE_BIT(device);
	}
	return true;
}

void cooling_step(struct pool *pool)
{
	struct cold *self = &pool->cold;
	uint32_t nr_steps = 0;
	uint64_t stores;

	if (pool->goal != POOL_RUN || pool->blind ||
	    (!self->unsearched && !self->proposed_ns &&
	     pool_now(pool) < MIN(self->look_ns, self->choose_ns)))
		return;
	self->choose_ns = pool_now(pool) + SECOND_NS;
	stores = choose_code(pool);
	if (pool_now(pool) >= self->look_ns && self->code.k)
		look(pool);
	else if (pool_now(pool) >= self->look_ns)
		self->look_ns = pool_now(pool) + period_ns(pool);
	if (self->proposed_ns && !self->unsearched &&
	    pool_due(pool, self->proposed_ns + GATHERING_NS))
		search_again(pool);
	while (self->unsearched && !pool->weaver.nr_chores && weaver_has_room(pool, false)) {
		struct weave weave = { .kind = WEAVE_ENCODE, .stripe.code = self->code };

		memset(weave.stripe.slots, 0xff, sizeof(weave.stripe.slots));
		if (!self->code.k || !gather(pool, stores, &weave, &nr_steps)) {
			if (nr_steps >= STEPS_AT_ONCE)
				pool->wake_ns = 0;
			else
				self->unsearched = 0;
			return;
		}
		/* If this fails, they wait for the next look. */
		for_each_member(position, &weave.stripe) {
			table_apply_to_copies(&pool->table,
					      table_extent(&pool->table,
							   weave.stripe.slots[position]),
					      EV_TAKE_COLD);
			self->nr_taken[table_device(&pool->table, weave.stripe.slots[position])]++;
		}
		weave.stripe.number = stripes_new_number(&pool->table);
		weaver_start(pool, &weave);
	}
}
