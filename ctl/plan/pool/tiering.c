// SPDX-License-Identifier: GPL-2.0
#include <math.h>

#include "plan/pool/planners.h"
#include "pool/copies.h"
#include "pool/jobs.h"

#define MIN_ENTRIES 4096
#define MAX_ENTRIES (1U << 20)
#define VISITS_PER_HALF_LIFE 32 /* of each extent that the fast stores hold */
#define STEPS_PER_HALF_LIFE 64
#define ACCESSES_PER_VISIT 64 /* those of one tick count little, or a scan would seem hot */
#define WARM_VISITS 3.2f
#define PROOF 1.5f /* between the roots of two counts, each of which has an error of 0.5 at most */
#define VERY_HOT_READS 32
#define READS_PER_WRITE 16 /* with more, one fast copy is enough */
#define OFFLOAD_SHARE 0.5f /* of the first copy's worth, for one that only takes load off it */

#define VICTIM_SAMPLES 16
#define VICTIM_DRAWS 128
#define PATROL_SLOTS 64

void tiering_init(struct tiering *self, struct coding *coding, struct planner *planner)
{
	struct pool *pool = coding->pool;
	uint32_t nr_entries = MIN(geometry_nr_extents(&pool->geometry), pool->table.map.nr_slots);

	*self = (struct tiering){ pool, coding, planner, .leading = coding->by_age };
	popularity_init(&self->heat, NULL, CLAMP(2 * nr_entries, MIN_ENTRIES, MAX_ENTRIES),
			MIN_ENTRIES);
}

void tiering_destroy(struct tiering *self)
{
	popularity_destroy(&self->heat);
}

static float visits_of(const struct tiering *self, uint32_t extent)
{
	return popularity_visits(&self->heat, popularity_find(&self->heat, extent));
}

static bool is_written(const struct tiering *self, uint32_t extent)
{
	const struct popularity_entry *entry = popularity_find(&self->heat, extent);

	return entry && entry->writes * READS_PER_WRITE > entry->reads;
}

static uint32_t room_to_come(const struct pool *pool, uint32_t device)
{
	return pool->table.map.stores[device].nr_free + pool->table.map.stores[device].nr_going +
	       copy_jobs_replacing(pool, device);
}

/* Writes are fast only if each copy is, so where that cannot be, one fast copy for the reads will do. */
static bool wants_all_fast(const struct tiering *self, uint32_t extent)
{
	const struct pool *pool = self->pool;

	return (is_written(self, extent) || ranges_contain(&pool->view->pins, extent)) &&
	       geometry_count_domains(&pool->geometry, pool->fast) >= pool->geometry.copies;
}

static uint32_t fast_copies_lacking(const struct tiering *self, uint32_t extent)
{
	const struct pool *pool = self->pool;
	uint32_t wanted = wants_all_fast(self, extent) ? pool->geometry.copies : !!pool->fast;

	return wanted - MIN(wanted, geometry_count_domains(&pool->geometry,
							   copies_kept(pool, extent) & pool->fast));
}

/* In visits. An extent's first fast copy serves its reads, and further ones mainly its writes. */
static float copy_worth(const struct tiering *self, uint32_t extent, uint64_t other_holders)
{
	const struct popularity_entry *entry = popularity_find(&self->heat, extent);
	float visits = popularity_visits(&self->heat, entry);

	if (!(other_holders & self->pool->fast))
		return visits;
	if (!is_written(self, extent))
		return visits * OFFLOAD_SHARE;
	return visits * entry->writes / MAX(entry->reads, entry->writes);
}

static uint64_t kept_beside(const struct pool *pool, uint32_t slot)
{
	return copies_kept(pool, table_extent(&pool->table, slot)) &
	       ~DEVICE_BIT(table_device(&pool->table, slot));
}

static float slot_worth(const struct tiering *self, uint32_t slot)
{
	return copy_worth(self, table_extent(&self->pool->table, slot),
			  kept_beside(self->pool, slot));
}

/* For a copy on the @stores, away from those that are @staying. */
static uint32_t place_beside(const struct pool *pool, uint32_t extent, uint64_t stores,
			     uint64_t staying)
{
	if (map_count(&pool->table.map, extent) + 1 >= HOTBLK_MAX_COPIES)
		return 0;
	return place_choose(pool,
			    &(struct wish){ .among = stores & ~table_stores(&pool->table, extent),
					    .beside = staying,
					    .liked = stores });
}

/* In a domain where the @stores have no copy yet. */
static uint32_t place_among(const struct pool *pool, uint32_t extent, uint64_t stores)
{
	return place_beside(pool, extent, stores, copies_kept(pool, extent) & stores);
}

static uint32_t place_below(const struct pool *pool, uint32_t slot)
{
	return place_beside(pool, table_extent(&pool->table, slot), ~pool->fast,
			    kept_beside(pool, slot));
}

/* The least worthy of a few copies that could leave the store, or NO_SLOT. */
static uint32_t choose_victim(struct tiering *self, uint32_t device)
{
	struct pool *pool = self->pool;
	const struct map *map = &pool->table.map;
	uint32_t victim = NO_SLOT, nr_samples = 0;
	float lowest = INFINITY;

	for (uint32_t i = 0; i < VICTIM_DRAWS && nr_samples < VICTIM_SAMPLES; i++) {
		uint32_t slot = map_slot(map, device,
					 pool_random_below(pool, map->stores[device].nr_slots));
		uint32_t extent = map->slots[slot].extent;
		float worth;

		if (map->slots[slot].state != SLOT_LIVE ||
		    table_is(&pool->table, slot, ANY_GOING) ||
		    ranges_contain(&pool->view->pins, extent) || !copies_steady(pool, extent))
			continue;
		nr_samples++;
		worth = slot_worth(self, slot);
		if (worth < lowest && (copies_spare(pool, slot) || place_below(pool, slot))) {
			lowest = worth;
			victim = slot;
		}
	}
	return victim;
}

static bool start(struct tiering *self, struct copy_plan plan)
{
	struct pool *pool = self->pool;

	plan.hold = is_written(self, plan.extent);
	plan.context = self;
	return plan.device &&
	       (plan.recovery || budget_allows_copy(pool->budget, pool->view, plan.device)) &&
	       copy_jobs_start(pool, plan);
}

static bool move_down(struct tiering *self, uint32_t slot)
{
	struct pool *pool = self->pool;

	if (!copies_spare(pool, slot))
		return start(self, (struct copy_plan){ table_extent(&pool->table, slot),
						       place_below(pool, slot), .slot = slot });
	copies_replace(pool, slot);
	return true;
}

/* The worst placed of the spare copies on slow stores, or NO_SLOT. */
static uint32_t spare_slow_copy(const struct pool *pool, uint32_t extent)
{
	uint32_t slot, found = NO_SLOT;
	float highest = -1;

	for_each_live(slot, &pool->table, extent) {
		uint32_t device = table_device(&pool->table, slot);
		struct wish wish = { .beside = kept_beside(pool, slot), .liked = UINT64_MAX };
		float rank = place_penalty(pool, &wish, device) + place_use(pool, device);

		if (table_on(&pool->table, slot, presence_writable(&pool->stores) & ~pool->fast) &&
		    rank > highest && !table_is(&pool->table, slot, ANY_GOING) &&
		    copies_spare(pool, slot)) {
			highest = rank;
			found = slot;
		}
	}
	return found;
}

/* Beside a fast copy, spare ones on slow stores would only slow the writes. */
static bool shuns_slow_spares(const struct tiering *self, uint32_t extent)
{
	return wants_all_fast(self, extent) && copies_kept(self->pool, extent) & self->pool->fast;
}

static void leave_slow_stores(struct tiering *self, uint32_t extent)
{
	uint32_t slot;

	if (!shuns_slow_spares(self, extent))
		return;
	while ((slot = spare_slow_copy(self->pool, extent)) != NO_SLOT)
		copies_replace(self->pool, slot);
}

enum visit tiering_pin(struct tiering *self, uint32_t extent)
{
	struct pool *pool = self->pool;
	struct copy_plan plan = { .extent = extent, .slot = NO_SLOT, .recovery = true };
	uint64_t taken = geometry_domain_mates(&pool->geometry,
					       copies_kept(pool, extent) & pool->fast);

	if (!fast_copies_lacking(self, extent)) {
		leave_slow_stores(self, extent);
		return VISIT_FINE;
	}
	if (!copy_jobs_have_room(pool, true))
		return VISIT_WAIT;
	plan.device = place_among(pool, extent, pool->fast);
	if (start(self, plan))
		return VISIT_STARTED;
	for_each_device(device, pool->squeezed ? 0 : pool->fast & ~taken) {
		const struct map_store *store = &pool->table.map.stores[device];

		if (store->nr_free <= table_reserve(&pool->table, device) &&
		    (copy_jobs_replacing(pool, device) ||
		     (store->nr_going && !journal_idle(&pool->journal))))
			return VISIT_WAIT;
	}
	return VISIT_STUCK;
}

static bool deserves_slot(struct tiering *self, uint32_t extent, uint32_t device)
{
	struct pool *pool = self->pool;
	uint32_t victim;

	if (!(pool->fast >> device & 1) ||
	    pool->table.map.stores[device].nr_free > place_headroom(pool, device))
		return true;
	victim = choose_victim(self, device);
	return victim != NO_SLOT && sqrtf(copy_worth(self, extent, copies_kept(pool, extent))) -
						    sqrtf(slot_worth(self, victim)) >
					    PROOF;
}

static void moved_up(void *context, uint32_t extent, int err)
{
	struct tiering *self = context;

	if (!err && self->nr_under_way < TIERING_UNDER_WAY)
		self->under_way[self->nr_under_way++] = extent;
}

static bool add_copy(struct tiering *self, uint32_t extent, uint32_t device)
{
	return device && deserves_slot(self, extent, device) &&
	       start(self, (struct copy_plan){ extent, device, NO_SLOT, .ended = moved_up });
}

static void move_up(struct tiering *self, uint32_t extent)
{
	if (!fast_copies_lacking(self, extent) ||
	    !add_copy(self, extent, place_among(self->pool, extent, self->pool->fast)))
		leave_slow_stores(self, extent);
}

/* A store for one more copy of a very hot extent that is seldom written, if its own are loaded. */
static uint32_t relieving_store(const struct tiering *self, uint32_t extent)
{
	const struct pool *pool = self->pool;
	uint32_t device;

	if (!self->leading || pool->low_on_space || is_written(self, extent) ||
	    popularity_reads(&self->heat, extent) < VERY_HOT_READS)
		return 0;
	device = place_among(pool, extent, pool->fast ?: UINT64_MAX);
	return device && offload_by_copy(pool->view, NULL, extent, device) ? device : 0;
}

static void consider(struct tiering *self, uint32_t extent)
{
	struct pool *pool = self->pool;

	if (stripes_member(&pool->table, extent) != NO_SLOT)
		thaw_extent(pool, extent, false);
	if (!copies_steady(pool, extent))
		return;
	if (fast_copies_lacking(self, extent) || wants_all_fast(self, extent))
		move_up(self, extent);
	else
		add_copy(self, extent, relieving_store(self, extent));
}

static bool wants_change(const struct tiering *self, const struct popularity_entry *entry)
{
	const struct pool *pool = self->pool;
	uint64_t kept = copies_kept(pool, entry->extent);

	if (stripes_member(&pool->table, entry->extent) != NO_SLOT)
		return self->leading && entry->visits >= WARM_VISITS;
	if (entry->visits < WARM_VISITS ||
	    (!wants_all_fast(self, entry->extent) && entry->reads < entry->writes))
		return false;
	if (fast_copies_lacking(self, entry->extent))
		return self->leading || kept & pool->fast;
	return wants_all_fast(self, entry->extent) ? self->leading && kept & ~pool->fast :
						     relieving_store(self, entry->extent) != 0;
}

bool tiering_access(struct tiering *self, const struct access *access)
{
	uint32_t nr = MIN((uint64_t)access->reads + access->writes, ACCESSES_PER_VISIT);
	struct popularity_entry *entry;

	if (map_first(&self->pool->table.map, access->extent) == NO_SLOT)
		return false;
	entry = popularity_touch(&self->heat, access->extent);
	entry->reads += (float)access->reads;
	entry->writes += (float)access->writes;
	entry->visits += 1 + (float)nr / ACCESSES_PER_VISIT;
	popularity_advance(&self->heat, 1);
	if (wants_change(self, entry)) {
		self->candidates[self->top++ % TIERING_CANDIDATES] = access->extent;
		self->nr_candidates = MIN(self->nr_candidates + 1, TIERING_CANDIDATES);
	}
	if (entry->visits >= WARM_VISITS || access->writes)
		table_apply_to_copies(&self->pool->table, access->extent, EV_TOUCH);
	return !self->leading && self->planner->ops->access(self->planner->policy, access);
}

/* Returns false while it has to wait for the extent's last change to be recorded. */
static bool go_on(struct tiering *self, uint32_t extent)
{
	if (!copies_steady(self->pool, extent))
		return journal_idle(&self->pool->journal);
	move_up(self, extent);
	return true;
}

static void make_room(struct tiering *self)
{
	struct pool *pool = self->pool;

	for_each_device(device, pool->squeezed ? 0 : pool->fast) {
		while (room_to_come(pool, device) < place_headroom(pool, device) &&
		       copy_jobs_have_room(pool, false)) {
			uint32_t before = room_to_come(pool, device),
				 victim = choose_victim(self, device);

			if (victim == NO_SLOT || !move_down(self, victim) ||
			    room_to_come(pool, device) == before)
				break;
		}
	}
}

static void obeyed(void *context, uint32_t extent, int err)
{
	const struct planner *planner = ((struct tiering *)context)->planner;

	if (err && planner->ops->copy_failed)
		planner->ops->copy_failed(planner->policy, extent, err);
}

static void obey(struct tiering *self, const struct action *action)
{
	struct pool *pool = self->pool;
	const struct map *map = &pool->table.map;
	uint32_t slot = action->kind == ACTION_EVICT ?
				map_find(map, action->extent, action->device) :
				action->victim;

	if (action->kind == ACTION_CODE)
		coding_propose(self->coding, action->extent);
	if (action->kind == ACTION_COPY && stripes_member(&pool->table, action->extent) != NO_SLOT)
		thaw_extent(pool, action->extent, false);
	if (action->kind > ACTION_EVICT || action->device >= map->nr_devices ||
	    !copies_steady(pool, action->extent))
		return;
	if (action->kind == ACTION_COPY && !(pool->fast >> action->device & 1) &&
	    shuns_slow_spares(self, action->extent))
		return;
	if (slot < map->nr_slots && map->slots[slot].state == SLOT_LIVE &&
	    view_evictable(pool->view, slot) && copies_steady(pool, map->slots[slot].extent) &&
	    copies_spare(pool, slot))
		copies_replace(pool, slot);
	if (action->kind == ACTION_COPY && !pool->low_on_space &&
	    map_count(map, action->extent) < pool->view->max_copies &&
	    map_find(map, action->extent, action->device) == NO_SLOT)
		start(self, (struct copy_plan){
				    action->extent,
				    place_among(pool, action->extent, DEVICE_BIT(action->device)),
				    NO_SLOT, .ended = obeyed });
}

static void follow_policy(struct tiering *self)
{
	struct planner *planner = self->planner;

	if (planner_think(planner))
		link_set_wake(&self->pool->link, 0);
	for (uint32_t i = 0; i < TIERING_UNDER_WAY && copy_jobs_have_room(self->pool, false); i++) {
		struct action action = { .victim = NO_SLOT };

		if (!planner->ops->propose(planner->policy, &action))
			break;
		obey(self, &action);
	}
}

void tiering_step(struct tiering *self)
{
	struct pool *pool = self->pool;

	for (uint32_t i = self->nr_under_way; i-- && copy_jobs_have_room(pool, false);) {
		if (go_on(self, self->under_way[i]))
			self->under_way[i] = self->under_way[--self->nr_under_way];
	}
	make_room(self);
	if (pool->goal != POOL_RUN || pool->squeezed)
		return;
	for (; self->nr_candidates && copy_jobs_have_room(pool, false); self->nr_candidates--)
		consider(self, self->candidates[--self->top % TIERING_CANDIDATES]);
	if (!self->leading)
		follow_policy(self);
}

static void classify(struct tiering *self)
{
	struct pool *pool = self->pool;
	uint64_t nr_slots = 0;

	pool_set_fast(pool, tiers_classify(&self->tiers, pool));
	for_each_device(device, pool->fast)
		nr_slots += pool->geometry.stores[device].nr_slots;
	self->heat.reads_per_step = MAX(nr_slots / pool->geometry.copies * VISITS_PER_HALF_LIFE,
					MIN_ENTRIES) /
				    STEPS_PER_HALF_LIFE;
}

/* Spare copies on the fast stores go when their slots are needed. This finds the others. */
static void patrol(struct tiering *self)
{
	struct pool *pool = self->pool;
	const struct map *map = &pool->table.map;

	for (uint32_t i = 0; i < PATROL_SLOTS; i++) {
		uint32_t slot = self->patrol++ % map->nr_slots, extent = map->slots[slot].extent;

		if (map->slots[slot].state == SLOT_LIVE &&
		    !table_on(&pool->table, slot, pool->fast) &&
		    !(copies_kept(pool, extent) & pool->fast) && visits_of(self, extent) < 1 &&
		    copies_spare(pool, slot) && copies_steady(pool, extent))
			copies_replace(pool, slot);
	}
}

void tiering_tick(struct tiering *self)
{
	classify(self);
	if (self->leading && self->pool->goal == POOL_RUN)
		patrol(self);
}

static const char *reason_for(const struct tiering *self, uint32_t extent)
{
	const struct pool *pool = self->pool;
	uint64_t kept = copies_kept(pool, extent);

	if (map_first(&pool->table.map, extent) == NO_SLOT)
		return "It has not been written, so it takes no room.";
	if (stripes_member(&pool->table, extent) != NO_SLOT)
		return "It is cold, so it has one plain copy, in a stripe.";
	if (!pool->fast)
		return "No store is much faster than the others, so it stays where there was most room.";
	if (!(kept & pool->fast))
		return "It is not used enough to take a place on the fast stores.";
	if (!(kept & ~pool->fast))
		return "All its copies are fast, for its writes too, until a hotter extent needs those slots.";
	if (wants_all_fast(self, extent))
		return "It has a fast copy for its reads, and too few writes to earn more.";
	return "It has a fast copy for its reads, until a hotter extent needs that slot.";
}

void tiering_explain(struct tiering *self, uint32_t extent, struct explanation *explanation)
{
	const struct popularity_entry *entry = popularity_find(&self->heat, extent);

	*explanation = (struct explanation){};
	if (!self->leading)
		planner_explain(self->planner, extent, explanation);
	else if (ranges_contain(&self->pool->view->pins, extent))
		explain_say(explanation, "It is pinned.");
	explain_say(explanation, "%s", reason_for(self, extent));
	explain_fact(explanation, "recent_reads", popularity_reads(&self->heat, extent));
	explain_fact(explanation, "recent_writes", entry ? entry->writes : 0);
	explain_fact(explanation, "visits", visits_of(self, extent));
}
