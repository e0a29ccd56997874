// SPDX-License-Identifier: GPL-2.0
#include "plan/pool/planners.h"
#include "pool/copies.h"
#include "pool/jobs.h"

#define WEIGHT_OF_TURNS 0.25f
#define STEPS_AT_ONCE 8192U
#define GATHERING_NS (200 * MS_NS) /* of a policy's proposals */
#define SLOTS_BETWEEN_LOOKS 2 /* time slots, under a published policy */

static uint64_t period_ns(const struct coding *self)
{
	return self->by_age ? self->pool->options.code_after_ns :
			      SLOTS_BETWEEN_LOOKS * self->pool->view->constants.time_slot_ns;
}

static bool is_uncoded(const void *context, uint32_t extent)
{
	const struct coding *self = context;
	const struct pool *pool = self->pool;

	return self->code.k && table_stores(&pool->table, extent) &&
	       !table_any(&pool->table, extent, ANY_CODED);
}

void coding_init(struct coding *self, struct pool *pool, bool by_age)
{
	*self = (struct coding){ .pool = pool, .by_age = by_age };
	view_set_pool(pool->view, self, is_uncoded);
	self->look_ns = pool_now(pool) + period_ns(self);
}

/* Only a sealed extent is coded, and one that is cold need not wait its turn for that. */
static void cool(struct pool *pool, uint32_t extent)
{
	table_apply_to_copies(&pool->table, extent, EV_COOL);
	if (pool->sealing && table_any(&pool->table, extent, IS_OPEN) &&
	    !table_any(&pool->table, extent, ANY_CODED) &&
	    !(table_stores(&pool->table, extent) & ~pool->stores.present))
		damage_suspect(pool, extent);
}

void coding_propose(struct coding *self, uint32_t extent)
{
	struct pool *pool = self->pool;

	if (table_any(&pool->table, extent, IS_ACTIVE))
		return;
	cool(pool, extent);
	self->proposed_ns = self->proposed_ns ?: pool_now(pool);
}

static void search_again(struct coding *self)
{
	self->unsearched = geometry_all(&self->pool->geometry);
	self->proposed_ns = 0;
	memset(self->cursors, 0, sizeof(self->cursors));
}

/* An extent is cold if it has not been active between two looks. */
static void look(struct coding *self)
{
	struct pool *pool = self->pool;
	struct table *table = &pool->table;
	uint32_t end = MIN(self->look_cursor + STEPS_AT_ONCE, table->map.nr_slots);

	for (; self->look_cursor < end; self->look_cursor++) {
		uint32_t extent = table_extent(table, self->look_cursor);

		if (!table_is_first(table, self->look_cursor))
			continue;
		if (table_any(table, extent, IS_ACTIVE))
			table_apply_to_copies(table, extent, EV_AGE);
		else if (self->by_age)
			cool(pool, extent);
	}
	link_set_wake(&pool->link, 0);
	if (end < table->map.nr_slots)
		return;
	self->look_cursor = 0;
	self->look_ns = pool_now(pool) + period_ns(self);
	search_again(self);
}

/* They would soon be full of cold data, and then no stripe could be made. */
static uint64_t small_and_fast(const struct pool *pool)
{
	uint64_t stores = 0;
	uint32_t most = 0;

	for_each_device(device, geometry_all(&pool->geometry))
		most = MAX(most, pool->geometry.stores[device].nr_slots);
	for_each_device(device, pool->fast)
		stores |= pool->geometry.stores[device].nr_slots < most / 2 ? DEVICE_BIT(device) :
									      0;
	return stores;
}

/* A store that is away counts, so that the code does not get narrower in silence. */
static uint64_t choose_code(struct coding *self)
{
	struct pool *pool = self->pool;
	uint64_t all = geometry_all(&pool->geometry) & ~pool->stores.draining,
		 slow = all & ~small_and_fast(pool);
	uint32_t nr_slow = geometry_count_domains(&pool->geometry, slow);
	struct code *code = &self->code;

	*code = pool->options.code.given ? pool->options.code.code :
					   code_default(nr_slow, pool->geometry.copies);
	for_each_device(device, presence_members(&pool->stores)) {
		if (log_room(&pool->geometry.stores[device]) < log_least_room(&pool->geometry))
			*code = (struct code){};
	}
	return (code->k + code->m <= nr_slow ? slow : all) & pool->stores.present;
}

static bool is_candidate(const struct pool *pool, uint32_t slot, const struct stripe *stripe)
{
	uint32_t extent = table_extent(&pool->table, slot);

	if (!table_is(&pool->table, slot, IS_COLD) || table_is(&pool->table, slot, IS_FENCED) ||
	    !copies_steady(pool, extent) || ranges_contain(&pool->view->pins, extent) ||
	    table_any(&pool->table, extent,
		      IS_UNSYNCED | IS_SURPLUS | IS_ACTIVE | IS_DISPUTED | IS_POISONED) ||
	    (pool->sealing && !table_is(&pool->table, slot, IS_SEALED)) ||
	    table_stores(&pool->table, extent) & ~pool->stores.present)
		return false;
	for_each_member(position, stripe) {
		if (table_extent(&pool->table, stripe->slots[position]) == extent)
			return false;
	}
	return true;
}

/* The store's next cold copy. It stays the next until it is used. */
static uint32_t next_candidate(struct coding *self, uint32_t device, const struct stripe *stripe,
			       uint32_t *nr_steps)
{
	const struct map_store *store = &self->pool->table.map.stores[device];
	uint32_t *cursor = &self->cursors[device];

	for (; *cursor < store->nr_slots && *nr_steps < STEPS_AT_ONCE; ++*cursor, ++*nr_steps) {
		if (is_candidate(self->pool, store->first_slot + *cursor, stripe))
			return store->first_slot + *cursor;
	}
	if (*cursor == store->nr_slots)
		self->unsearched &= ~DEVICE_BIT(device);
	return NO_SLOT;
}

/* The fullest store has the most left to code. Among equals they take turns, so that all share the reads. */
static float claim_to_data(const struct coding *self, uint32_t device)
{
	return place_use(self->pool, device) -
	       WEIGHT_OF_TURNS * (float)self->nr_taken[device] /
		       (float)self->pool->geometry.stores[device].nr_slots;
}

/* Fills the positions from @nr on with copies on the @stores, one in each domain if they are to stay there. */
static uint32_t take_data(struct coding *self, struct stripe *stripe, uint32_t nr, uint64_t stores,
			  bool staying, uint32_t *nr_steps)
{
	while (nr < stripe->code.k && *nr_steps < STEPS_AT_ONCE) {
		uint64_t used = staying ? stripe_stores(&self->pool->table, stripe) : 0;
		uint64_t taken = geometry_domain_mates(&self->pool->geometry, used);
		uint32_t next = 0;

		for_each_device(device, stores & self->unsearched & ~taken) {
			if (!next || claim_to_data(self, device) > claim_to_data(self, next))
				next = device;
		}
		if (!next)
			break;
		stripe->slots[nr] = next_candidate(self, next, stripe, nr_steps);
		nr += stripe->slots[nr] != NO_SLOT;
	}
	return nr;
}

/* The parity goes to the emptiest stores, and so does data that has no copy in a domain of its own. */
static bool gather(struct coding *self, uint64_t stores, struct stripe_plan *plan,
		   uint32_t *nr_steps)
{
	struct pool *pool = self->pool;
	struct stripe *stripe = &plan->stripe;
	uint32_t nr = take_data(self, stripe, 0, stores, true, nr_steps);
	struct wish wish = { stores, stripe_stores(&pool->table, stripe), .liked = UINT64_MAX };

	if (take_data(self, stripe, nr, pool->stores.present, false, nr_steps) < stripe->code.k)
		return false;
	for (; nr < stripe->code.k + stripe->code.m; nr++) {
		uint32_t device = place_choose(pool, &wish);

		if (!device || !budget_allows_copy(pool->budget, pool->view, device))
			return false;
		wish.beside |= DEVICE_BIT(device);
		plan->stores |= DEVICE_BIT(device);
	}
	return true;
}

void coding_step(struct coding *self)
{
	struct pool *pool = self->pool;
	uint32_t nr_steps = 0;
	uint64_t stores;

	if (pool->goal != POOL_RUN || pool->options.blind ||
	    (!self->unsearched && !self->proposed_ns &&
	     pool_now(pool) < MIN(self->look_ns, self->choose_ns)))
		return;
	self->choose_ns = pool_now(pool) + SECOND_NS;
	stores = choose_code(self);
	if (pool_now(pool) >= self->look_ns && self->code.k)
		look(self);
	else if (pool_now(pool) >= self->look_ns)
		self->look_ns = pool_now(pool) + period_ns(self);
	if (self->proposed_ns && !self->unsearched &&
	    link_due(&pool->link, self->proposed_ns + GATHERING_NS))
		search_again(self);
	while (self->unsearched && !pool->stripe_jobs.nr_recovering &&
	       stripe_jobs_have_room(pool, false)) {
		struct stripe_plan plan = { .task = STRIPE_ENCODE, .stripe.code = self->code };

		memset(plan.stripe.slots, 0xff, sizeof(plan.stripe.slots));
		if (!self->code.k || !gather(self, stores, &plan, &nr_steps)) {
			if (nr_steps >= STEPS_AT_ONCE)
				link_set_wake(&pool->link, 0);
			else
				self->unsearched = 0;
			return;
		}
		/* If this fails, they wait for the next look. */
		for_each_member(position, &plan.stripe) {
			const struct slot *slot =
				&pool->table.map.slots[plan.stripe.slots[position]];

			table_apply_to_copies(&pool->table, slot->extent, EV_TAKE_COLD);
			self->nr_taken[slot->device]++;
		}
		plan.stripe.number = stripes_new_number(&pool->table);
		stripe_jobs_start(pool, &plan);
	}
}
