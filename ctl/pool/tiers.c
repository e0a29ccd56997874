// SPDX-License-Identifier: GPL-2.0
#include <math.h>

#include "pool/copies.h"
#include "pool/place.h"

#define STILL_SLOWER 2 /* for a store that counts as fast already */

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

void tiers_open(struct pool *pool)
{
	uint32_t nr_entries = MIN(geometry_nr_extents(&pool->geometry), pool->table.map.nr_slots);

	popularity_init(&pool->tiers.heat, CLAMP(2 * nr_entries, MIN_ENTRIES, MAX_ENTRIES),
			MIN_ENTRIES);
	pool->tiers.leading = pool->planner->ops == &adaptive_policy;
}

void tiers_close(struct tiers *tiers)
{
	popularity_destroy(&tiers->heat);
}

static float visits_of(const struct pool *pool, uint32_t extent)
{
	return popularity_visits(&pool->tiers.heat, popularity_find(&pool->tiers.heat, extent));
}

static bool is_written(const struct pool *pool, uint32_t extent)
{
	const struct popularity_entry *entry = popularity_find(&pool->tiers.heat, extent);

	return entry && entry->writes * READS_PER_WRITE > entry->reads;
}

static uint32_t headroom(const struct pool *pool, uint32_t device)
{
	return table_reserve(&pool->table, device) +
	       CLAMP(pool->geometry.stores[device].nr_slots / 32, 1, 64);
}

static uint32_t room_to_come(const struct pool *pool, uint32_t device)
{
	return pool->table.map.stores[device].nr_free + pool->table.map.stores[device].nr_going +
	       copier_replacing(pool, device);
}

uint64_t tiers_roomy(const struct pool *pool)
{
	uint64_t stores = 0;

	for_each_device(device, pool->tiers.fast) {
		if (pool->table.map.stores[device].nr_free >
		    pool->geometry.stores[device].nr_slots / 4 + headroom(pool, device))
			stores |= DEVICE_BIT(device);
	}
	return stores;
}

/* Writes are fast only if each copy is, so where that cannot be, one fast copy for the reads will do. */
static bool wants_all_fast(const struct pool *pool, uint32_t extent)
{
	return (is_written(pool, extent) || ranges_contain(&pool->view->pins, extent)) &&
	       geometry_count_domains(&pool->geometry, pool->tiers.fast) >= pool->geometry.copies;
}

static uint32_t fast_copies_lacking(const struct pool *pool, uint32_t extent)
{
	uint32_t wanted = wants_all_fast(pool, extent) ? pool->geometry.copies : !!pool->tiers.fast;

	return wanted -
	       MIN(wanted, geometry_count_domains(&pool->geometry,
						  copies_kept(pool, extent) & pool->tiers.fast));
}

/* In visits. An extent's first fast copy serves its reads, and further ones mainly its writes. */
static float copy_worth(const struct pool *pool, uint32_t extent, uint64_t other_holders)
{
	const struct popularity_entry *entry = popularity_find(&pool->tiers.heat, extent);
	float visits = popularity_visits(&pool->tiers.heat, entry);

	if (!(other_holders & pool->tiers.fast))
		return visits;
	if (!is_written(pool, extent))
		return visits * OFFLOAD_SHARE;
	return visits * entry->writes / MAX(entry->reads, entry->writes);
}

static float slot_worth(const struct pool *pool, uint32_t slot)
{
	uint32_t extent = table_extent(&pool->table, slot);

	return copy_worth(pool, extent,
			  copies_kept(pool, extent) &
				  ~DEVICE_BIT(table_device(&pool->table, slot)));
}

/* For a copy on the @stores, away from those that are @staying. */
static uint32_t place_beside(const struct pool *pool, uint32_t extent, uint64_t stores,
			     uint64_t staying)
{
	if (map_count(&pool->table.map, extent) + 1 >= HOTBLK_MAX_COPIES)
		return 0;
	return place_choose(pool,
			    &(struct wish){ .among = stores & ~table_holders(&pool->table, extent,
									     ANY_LIVE, 0),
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
	uint32_t extent = table_extent(&pool->table, slot);
	uint64_t staying = copies_kept(pool, extent) &
			   ~DEVICE_BIT(table_device(&pool->table, slot));

	return place_beside(pool, extent, ~pool->tiers.fast, staying);
}

/* The least worthy of a few copies that could leave the store, or NO_SLOT. */
static uint32_t choose_victim(struct pool *pool, uint32_t device)
{
	const struct map *map = &pool->table.map;
	uint32_t victim = NO_SLOT, nr_samples = 0;
	float lowest = INFINITY;

	for (uint32_t i = 0; i < VICTIM_DRAWS && nr_samples < VICTIM_SAMPLES; i++) {
		uint32_t slot = map_slot(map, device,
					 random_below(&pool->random, map->stores[device].nr_slots));
		uint32_t extent = map->slots[slot].extent;
		float worth;

		if (map->slots[slot].state != SLOT_LIVE ||
		    table_is(&pool->table, slot, ANY_GOING) ||
		    ranges_contain(&pool->view->pins, extent) || !copies_steady(pool, extent))
			continue;
		nr_samples++;
		worth = slot_worth(pool, slot);
		if (worth < lowest && (copies_spare(pool, slot) || place_below(pool, slot))) {
			lowest = worth;
			victim = slot;
		}
	}
	return victim;
}

static bool start(struct pool *pool, enum errand_reason reason, uint32_t extent, uint32_t device,
		  uint32_t slot)
{
	return device &&
	       (reason == ERRAND_CHORE ||
		budget_allows_copy(&pool->planner->budget, pool->view, device)) &&
	       copier_start(pool, (struct errand){ reason, extent, device, slot,
						   is_written(pool, extent) });
}

static bool move_down(struct pool *pool, uint32_t slot)
{
	if (!copies_spare(pool, slot))
		return start(pool, ERRAND_DOWN, table_extent(&pool->table, slot),
			     place_below(pool, slot), slot);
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
		struct wish wish = { .beside = copies_kept(pool, extent) & ~DEVICE_BIT(device),
				     .liked = UINT64_MAX };
		float rank = place_penalty(pool, &wish, device) + place_use(pool, device);

		if (table_on(&pool->table, slot, place_writable(pool) & ~pool->tiers.fast) &&
		    rank > highest && !table_is(&pool->table, slot, ANY_GOING) &&
		    copies_spare(pool, slot)) {
			highest = rank;
			found = slot;
		}
	}
	return found;
}

/* Beside a fast copy, spare ones on slow stores would only slow the writes. */
static bool shuns_slow_spares(const struct pool *pool, uint32_t extent)
{
	return wants_all_fast(pool, extent) && copies_kept(pool, extent) & pool->tiers.fast;
}

static void leave_slow_stores(struct pool *pool, uint32_t extent)
{
	uint32_t slot;

	if (!shuns_slow_spares(pool, extent))
		return;
	while ((slot = spare_slow_copy(pool, extent)) != NO_SLOT)
		copies_replace(pool, slot);
}

int tiers_pin(struct pool *pool, uint32_t extent)
{
	if (!fast_copies_lacking(pool, extent)) {
		leave_slow_stores(pool, extent);
		return 0;
	}
	if (!copier_has_room(pool, ERRAND_CHORE))
		return -EAGAIN;
	if (start(pool, ERRAND_CHORE, extent, place_among(pool, extent, pool->tiers.fast), NO_SLOT))
		return -EINPROGRESS;
	for_each_device(device,
			pool->tiers.fast &
				~geometry_domain_mates(&pool->geometry, copies_kept(pool, extent) &
										pool->tiers.fast)) {
		if (!pool->chores.squeezed &&
		    pool->table.map.stores[device].nr_free <= table_reserve(&pool->table, device) &&
		    (copier_replacing(pool, device) ||
		     (pool->table.map.stores[device].nr_going && !journal_idle(&pool->journal))))
			return -EAGAIN;
	}
	return -ENOSPC;
}

static bool deserves_slot(struct pool *pool, uint32_t extent, uint32_t device)
{
	uint32_t victim;

	if (!(pool->tiers.fast >> device & 1) ||
	    pool->table.map.stores[device].nr_free > headroom(pool, device))
		return true;
	victim = choose_victim(pool, device);
	return victim != NO_SLOT && sqrtf(copy_worth(pool, extent, copies_kept(pool, extent))) -
						    sqrtf(slot_worth(pool, victim)) >
					    PROOF;
}

static bool add_copy(struct pool *pool, uint32_t extent, uint32_t device)
{
	return device && deserves_slot(pool, extent, device) &&
	       start(pool, ERRAND_UP, extent, device, NO_SLOT);
}

static void move_up(struct pool *pool, uint32_t extent)
{
	if (!fast_copies_lacking(pool, extent) ||
	    !add_copy(pool, extent, place_among(pool, extent, pool->tiers.fast)))
		leave_slow_stores(pool, extent);
}

/* A store for one more copy of a very hot extent that is seldom written, if its own are loaded. */
static uint32_t relieving_store(const struct pool *pool, uint32_t extent)
{
	uint32_t device;

	if (!pool->tiers.leading || pool->low_on_space || is_written(pool, extent) ||
	    popularity_reads(&pool->tiers.heat, extent) < VERY_HOT_READS)
		return 0;
	device = place_among(pool, extent, pool->tiers.fast ?: UINT64_MAX);
	return device && offload_by_copy(pool->view, NULL, extent, device) ? device : 0;
}

static void consider(struct pool *pool, uint32_t extent)
{
	if (stripes_member(&pool->table, extent) != NO_SLOT)
		cold_thaw(pool, extent, false);
	if (!copies_steady(pool, extent))
		return;
	if (fast_copies_lacking(pool, extent) || wants_all_fast(pool, extent))
		move_up(pool, extent);
	else
		add_copy(pool, extent, relieving_store(pool, extent));
}

static bool wants_change(const struct pool *pool, const struct popularity_entry *entry)
{
	const struct tiers *self = &pool->tiers;
	uint64_t kept = copies_kept(pool, entry->extent);

	if (stripes_member(&pool->table, entry->extent) != NO_SLOT)
		return self->leading && entry->visits >= WARM_VISITS;
	if (entry->visits < WARM_VISITS ||
	    (!wants_all_fast(pool, entry->extent) && entry->reads < entry->writes))
		return false;
	if (fast_copies_lacking(pool, entry->extent))
		return self->leading || kept & self->fast;
	return wants_all_fast(pool, entry->extent) ? self->leading && kept & ~self->fast :
						     relieving_store(pool, entry->extent) != 0;
}

bool tiers_access(struct pool *pool, const struct access *access)
{
	struct tiers *self = &pool->tiers;
	struct popularity_entry *entry = popularity_touch(&self->heat, access->extent);
	uint32_t nr = MIN((uint64_t)access->reads + access->writes, ACCESSES_PER_VISIT);

	entry->reads += (float)access->reads;
	entry->writes += (float)access->writes;
	entry->visits += 1 + (float)nr / ACCESSES_PER_VISIT;
	popularity_advance(&self->heat, 1);
	if (wants_change(pool, entry)) {
		self->candidates[self->top++ % TIERS_CANDIDATES] = access->extent;
		self->nr_candidates = MIN(self->nr_candidates + 1, TIERS_CANDIDATES);
	}
	return entry->visits >= WARM_VISITS;
}

void tiers_ended(struct pool *pool, const struct errand *errand, int err)
{
	struct tiers *self = &pool->tiers;
	const struct planner *planner = pool->planner;

	if (errand->reason == ERRAND_POLICY && err && planner->ops->copy_failed)
		planner->ops->copy_failed(planner->policy, errand->extent, err);
	if (!err && errand->reason == ERRAND_UP && self->nr_under_way < TIERS_UNDER_WAY)
		self->under_way[self->nr_under_way++] = errand->extent;
}

/* Returns false while it has to wait for the extent's last change to be recorded. */
static bool go_on(struct pool *pool, uint32_t extent)
{
	if (!copies_steady(pool, extent))
		return journal_idle(&pool->journal);
	move_up(pool, extent);
	return true;
}

static void make_room(struct pool *pool)
{
	for_each_device(device, pool->chores.squeezed ? 0 : pool->tiers.fast) {
		while (room_to_come(pool, device) < headroom(pool, device) &&
		       copier_has_room(pool, ERRAND_DOWN)) {
			uint32_t before = room_to_come(pool, device),
				 victim = choose_victim(pool, device);

			if (victim == NO_SLOT || !move_down(pool, victim) ||
			    room_to_come(pool, device) == before)
				break;
		}
	}
}

static void obey(struct pool *pool, const struct action *action)
{
	const struct map *map = &pool->table.map;
	uint32_t slot = action->kind == ACTION_EVICT ?
				map_find(map, action->extent, action->device) :
				action->victim;

	if (action->kind == ACTION_CODE)
		cold_propose(pool, action->extent);
	if (action->kind == ACTION_COPY && stripes_member(&pool->table, action->extent) != NO_SLOT)
		cold_thaw(pool, action->extent, false);
	if (action->kind > ACTION_EVICT || action->device >= map->nr_devices ||
	    !copies_steady(pool, action->extent))
		return;
	if (action->kind == ACTION_COPY && !(pool->tiers.fast >> action->device & 1) &&
	    shuns_slow_spares(pool, action->extent))
		return;
	if (slot < map->nr_slots && map->slots[slot].state == SLOT_LIVE &&
	    view_evictable(pool->view, slot) && copies_steady(pool, map->slots[slot].extent) &&
	    copies_spare(pool, slot))
		copies_replace(pool, slot);
	if (action->kind == ACTION_COPY && !pool->low_on_space &&
	    map_count(map, action->extent) < pool->view->max_copies &&
	    map_find(map, action->extent, action->device) == NO_SLOT)
		start(pool, ERRAND_POLICY, action->extent,
		      place_among(pool, action->extent, DEVICE_BIT(action->device)), NO_SLOT);
}

static void follow_policy(struct pool *pool)
{
	struct planner *planner = pool->planner;

	if (planner_think(planner))
		pool->wake_ns = 0;
	for (uint32_t i = 0; i < TIERS_UNDER_WAY && copier_has_room(pool, ERRAND_POLICY); i++) {
		struct action action = { .victim = NO_SLOT };

		if (!planner->ops->propose(planner->policy, &action))
			break;
		obey(pool, &action);
	}
}

void tiers_step(struct pool *pool)
{
	struct tiers *self = &pool->tiers;

	for (uint32_t i = self->nr_under_way; i-- && copier_has_room(pool, ERRAND_UP);) {
		if (go_on(pool, self->under_way[i]))
			self->under_way[i] = self->under_way[--self->nr_under_way];
	}
	make_room(pool);
	if (pool->goal != POOL_RUN || pool->chores.squeezed)
		return;
	for (; self->nr_candidates && copier_has_room(pool, ERRAND_UP); self->nr_candidates--)
		consider(pool, self->candidates[--self->top % TIERS_CANDIDATES]);
	if (!self->leading)
		follow_policy(pool);
}

static void classify(struct pool *pool)
{
	struct tiers *self = &pool->tiers;
	struct device_load *devices = pool->view->devices;
	uint64_t fast = 0, nr_slots = 0;
	uint32_t slowest = 0;

	for_each_device(device, place_writable(pool)) {
		if (!slowest || devices[device].idle_latency_ns > devices[slowest].idle_latency_ns)
			slowest = device;
	}
	/* For a policy that needs an origin, the slowest store stands in. */
	devices[HOTBLK_ORIGIN].idle_latency_ns = devices[HOTBLK_ORIGIN].latency_ns =
		devices[slowest].idle_latency_ns;
	for_each_device(device, place_writable(pool)) {
		if (devices[device].idle_latency_ns &&
		    view_far_slower(pool->view, slowest, device,
				    self->fast >> device & 1 ? STILL_SLOWER : FAR_SLOWER)) {
			fast |= DEVICE_BIT(device);
			nr_slots += pool->geometry.stores[device].nr_slots;
		}
	}
	if (fast != self->fast)
		chores_restart(pool);
	self->fast = fast;
	self->heat.reads_per_step = MAX(nr_slots / pool->geometry.copies * VISITS_PER_HALF_LIFE,
					MIN_ENTRIES) /
				    STEPS_PER_HALF_LIFE;
}

/* Spare copies on the fast stores go when their slots are needed. This finds the others. */
static void patrol(struct pool *pool)
{
	const struct map *map = &pool->table.map;

	for (uint32_t i = 0; i < PATROL_SLOTS; i++) {
		uint32_t slot = pool->tiers.patrol++ % map->nr_slots,
			 extent = map->slots[slot].extent;

		if (map->slots[slot].state == SLOT_LIVE &&
		    !table_on(&pool->table, slot, pool->tiers.fast) &&
		    !(copies_kept(pool, extent) & pool->tiers.fast) &&
		    visits_of(pool, extent) < 1 && copies_spare(pool, slot) &&
		    copies_steady(pool, extent))
			copies_replace(pool, slot);
	}
}

void tiers_tick(struct pool *pool)
{
	classify(pool);
	if (pool->tiers.leading && pool->goal == POOL_RUN)
		patrol(pool);
}

void tiers_explain(struct pool *pool, uint32_t extent, struct explanation *explanation)
{
	const struct popularity_entry *entry = popularity_find(&pool->tiers.heat, extent);
	uint64_t kept = copies_kept(pool, extent), fast = pool->tiers.fast;

	if (map_first(&pool->table.map, extent) == NO_SLOT)
		explain_say(explanation, "It has not been written, so it takes no room.");
	else if (stripes_member(&pool->table, extent) != NO_SLOT)
		explain_say(explanation, "It is cold, so it has one plain copy, in a stripe.");
	else if (!fast)
		explain_say(
			explanation,
			"No store is much faster than the others, so it stays where there was most room.");
	else if (!(kept & fast))
		explain_say(explanation,
			    "It is not used enough to take a place on the fast stores.");
	else if (kept & ~fast && wants_all_fast(pool, extent))
		explain_say(explanation,
			    "It has a fast copy for its reads, and too few writes to earn more.");
	else if (kept & ~fast)
		explain_say(
			explanation,
			"It has a fast copy for its reads, until a hotter extent needs that slot.");
	else
		explain_say(
			explanation,
			"All its copies are fast, for its writes too, until a hotter extent needs those slots.");
	explain_fact(explanation, "recent_reads", popularity_reads(&pool->tiers.heat, extent));
	explain_fact(explanation, "recent_writes", entry ? entry->writes : 0);
	explain_fact(explanation, "visits", visits_of(pool, extent));
}
