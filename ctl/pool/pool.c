// SPDX-License-Identifier: GPL-2.0
#include "pool/copies.h"
#include "pool/needs.h"
#include "pool/place.h"
#include "util/log.h"

#define LOAD_SLOTS 32768U /* in a step */
#define AMPLE_SPACE 0.75 /* after it was low */

static int load_from_stores(struct pool *pool, struct log_scan *logs, int err)
{
	uint64_t usable = log_scan_usable(logs);

	if (err)
		return fail(err, "no store has a map of the pool that this release can read");
	if (logs->diverged)
		return fail(-ENOTUNIQ,
			    "the stores have run apart; stop the pool, and see what 'start' says");
	if (pool->vouched_generation ? logs->newest->state.generation < pool->vouched_generation :
				       !log_scan_has_quorum(logs))
		return fail(
			-ENOLINK,
			"too many stores are missing; stop the pool, and see what 'start' says");
	if (log_scan_load(logs, usable, &pool->table))
		return fail(-EBADMSG, "the newest map is damaged on each store that has it");
	return 0;
}

static void take_copy(void *table, const struct hotblk_marked *marked)
{
	table_add(table, marked);
}

int pool_open(struct pool *pool)
{
	AUTO_FREE struct log_scan *logs = xcalloc(1, sizeof(*logs));
	bool loading = pool->kernel.mode == HOTBLK_MODE_LOADING;
	uint64_t usable;
	int err;

	firsts_open(&pool->firsts);
	copier_open(&pool->copier, pool->nr_lanes);
	tiers_open(pool);
	weaver_open(&pool->weaver, pool->nr_lanes);
	cold_open(pool);
	*logs = (struct log_scan){ .geometry = &pool->geometry,
				   .read = pool->ops->read,
				   .context = pool->host,
				   .online = pool->online,
				   .activation = loading ? 0 : pool->kernel.activation };
	err = log_scan_read(logs);
	usable = log_scan_usable(logs);
	if (loading)
		pool->err = load_from_stores(pool, logs, err);
	else
		pool->err = pool->ops->dump(pool->host, 0, take_copy, &pool->table);
	if (pool->err)
		return pool->err;
	if (!loading && !err)
		err = logs->newest->state.generation < pool->kernel.generation ?
			      -ESTALE :
			      log_scan_load_stripes(logs, &pool->table);

	for_each_device(device, geometry_all(&pool->geometry) & ~pool->present)
		pool->presence.away_since_ns[device] = pool_now(pool);
	pool->presence.unexamined = pool->presence.awaited = geometry_all(&pool->geometry) &
							     ~pool->present;
	pool->presence.unhoped = err ? 0 : ~usable & (loading ? UINT64_MAX : ~logs->members);
	pool->presence.to_flush = pool->present;
	for_each_device(device, geometry_all(&pool->geometry) & ~usable)
		presence_fail(pool, device);
	chores_restart(pool);
	pool->deferred = true;
	if (pool->read_only)
		pool->journal.members = usable;
	else if (!err)
		journal_open(pool, logs, usable);
	else
		log_error(
			"no store with the newest map is online; first writes wait until one is back");
	return pool->err;
}

void pool_close(struct pool *pool)
{
	journal_close(&pool->journal);
	firsts_close(&pool->firsts);
	copier_close(&pool->copier);
	tiers_close(&pool->tiers);
	weaver_close(&pool->weaver);
}

static inline uint32_t load_flags(state_set states)
{
	return (states & IS_UNSYNCED ? HOTBLK_CHANGE_F_UNSYNCED : 0) |
	       (states & ANY_CODED ? HOTBLK_CHANGE_F_CODED : 0) |
	       (states & IS_CORRUPT ? HOTBLK_CHANGE_F_CORRUPT : 0);
}

/* The kernel holds all I/O meanwhile, so this need not wait for the snapshot. Returns true when it is done. */
static bool load_kernel(struct pool *pool)
{
	const struct table *table = &pool->table;
	uint32_t slot = pool->nr_loaded, end = MIN(slot + LOAD_SLOTS, table->map.nr_slots);

	if (!slot)
		pool_tell_state(pool, HOTBLK_MODE_LOADING);
	while (slot < end) {
		for (; slot < end && pool->nr_changes < HOTBLK_MAX_CHANGES; slot++) {
			if (table->map.slots[slot].state == SLOT_LIVE)
				pool->changes[pool->nr_changes++] = (struct hotblk_change){
					{ table_extent(table, slot), table_device(table, slot),
					  map_store_slot(&table->map, slot) },
					HOTBLK_OP_LOAD,
					.flags = load_flags(map_states(&table->map, slot))
				};
		}
		pool_insist(pool);
	}
	pool->nr_loaded = end;
	if (end < table->map.nr_slots)
		pool->wake_ns = 0;
	return end == table->map.nr_slots && !pool->err;
}

/* Nothing has changed since the snapshot began. A frozen extent was being discarded. */
static void become_ready(struct pool *pool)
{
	struct table *table = &pool->table;

	pool->ready = true;
	for (uint32_t slot = 0; slot < table->map.nr_slots; slot++) {
		table_apply(table, slot, EV_RECORD);
		if (table_is(table, slot, IS_CODED))
			cold_disown(pool, slot);
		if (table_is(table, slot, ANY_FROZEN))
			copies_doom(pool, slot);
	}
	if (pool->kernel.mode == HOTBLK_MODE_LOADING) {
		pool->presence.unsettled = pool->presence.unexamined;
		pool->presence.unexamined = 0;
	}
}

static void step_read_only(struct pool *pool)
{
	for_each_device(device, pool->journal.members & ~pool->present) {
		pool->err = pool->err ?:
				    pool->ops->set_state(pool->host, device, HOTBLK_STATE_HEALTHY);
		pool->present |= DEVICE_BIT(device);
	}
	if (pool->kernel.mode == HOTBLK_MODE_LOADING)
		pool_tell_state(pool, HOTBLK_MODE_PAUSED);
	needs_step(pool);
}

/* What is provided ahead of a writer may yet be given back. */
static void watch_space(struct pool *pool)
{
	double used = 0, all = (double)table_free_extents(&pool->table, place_writable(pool)) *
			       pool->geometry.copies;

	for_each_device(device, place_writable(pool))
		used += place_used_slots(pool, device);
	all += used;
	used -= firsts_count_blank(&pool->firsts) * pool->geometry.copies;
	pool->low_on_space = used > all * (pool->low_on_space ? AMPLE_SPACE : POOL_LOW_SPACE);
}

static bool at_rest(const struct pool *pool)
{
	return pool->ready && !pool->deferred && !pool->news && journal_idle(&pool->journal) &&
	       presence_idle(&pool->presence) && firsts_idle(&pool->firsts) &&
	       !pool->weaver.nr_busy && !pool->copier.nr_busy;
}

static void work(struct pool *pool)
{
	if (pool_now(pool) >= pool->tick_ns && pool->measured) {
		pool->tick_ns = pool_now(pool) + PLANNER_TICK_NS / 2;
		watch_space(pool);
		tiers_tick(pool);
		chores_tick(pool);
	}
	budget_update(&pool->planner->budget, pool->view);
	if (pool->tick_ns) {
		tiers_step(pool);
		chores_step(pool);
		cold_step(pool);
	}
}

static void step_ready(struct pool *pool)
{
	presence_step(pool);
	if (pool->kernel.mode != HOTBLK_MODE_RUNNING && pool->goal != POOL_CLOSE &&
	    !(pool->journal.members & ~pool->present))
		pool_tell_state(pool, HOTBLK_MODE_RUNNING);
	needs_step(pool);
	if (pool->goal >= POOL_LEAVE)
		firsts_finish_all(pool, true);
	firsts_step(pool);
	copier_step(pool);
	weaver_step(pool);
	if (pool->goal < POOL_LEAVE)
		work(pool);
	else
		pool->deferred = false;
	/* Each present store has been flushed since the pool was paused. */
	if (pool->goal == POOL_CLOSE && at_rest(pool))
		pool->journal.clean_wanted = true;
}

static void wind_down(struct pool *pool)
{
	copier_step(pool);
	weaver_step(pool);
}

void pool_step(struct pool *pool)
{
	pool->wake_ns = UINT64_MAX;
	journal_step(pool);
	if (pool->kernel.mode == HOTBLK_MODE_LOADING && !pool->ready && !load_kernel(pool))
		return;
	if (!pool->ready && pool->journal.state.generation && !pool->err)
		become_ready(pool);
	if (pool->err)
		return;
	if (pool->read_only)
		step_read_only(pool);
	else if (pool->ready && pool->journal.phase != JOURNAL_STALLED)
		step_ready(pool);
	else
		wind_down(pool);
	journal_step(pool);
	pool_ask(pool);
	if (pool->ready && pool->journal.phase != JOURNAL_STALLED &&
	    (pool->news || pool->presence.unexamined || (pool->deferred && !pool->again_ns)))
		pool->wake_ns = 0;
}

bool pool_done(const struct pool *pool)
{
	if (pool->err || pool->journal.phase == JOURNAL_STALLED)
		return pool->goal != POOL_RUN &&
		       (pool->err || !pool->read_only || pool->kernel.mode != HOTBLK_MODE_LOADING);
	if (pool->goal == POOL_MEND)
		return pool->chores.settled && journal_idle(&pool->journal);
	return pool->goal != POOL_RUN && at_rest(pool) &&
	       (pool->goal == POOL_LEAVE || pool->journal.state.clean);
}

static void mark_unsynced(struct pool *pool, uint32_t slot)
{
	if (!pool->ready || pool->read_only) {
		table_apply(&pool->table, slot, EV_UNSYNC);
		return;
	}
	copies_set_synced(pool, slot, false);
	chores_note(pool, table_extent(&pool->table, slot));
}

void pool_unsynced(struct pool *pool, uint32_t device, uint32_t extent)
{
	uint32_t slot, found = NO_SLOT, nr = 0;

	for_each_live(slot, &pool->table, extent) {
		if (table_device(&pool->table, slot) == device &&
		    !table_is(&pool->table, slot, IS_UNSYNCED)) {
			found = slot;
			nr++;
		}
	}
	/* The report may be older than the last change, and then it would leave no synced copy. */
	if (nr == 1 &&
	    table_holders(&pool->table, extent, ANY_LIVE, IS_UNSYNCED) & ~DEVICE_BIT(device))
		mark_unsynced(pool, found);
}

static void retake_marks(void *context, const struct hotblk_marked *marked)
{
	if (marked->marks & HOTBLK_MARK_UNSYNCED)
		pool_unsynced(context, marked->copy.device, marked->copy.extent);
}

void pool_reread_marks(struct pool *pool)
{
	pool_notice_failures(pool);
	pool_ask(pool);
	pool->err = pool->err ?: pool->ops->dump(pool->host, 0, retake_marks, pool);
	pool->news = true;
}

bool pool_access(struct pool *pool, const struct access *access)
{
	if (map_first(&pool->table.map, access->extent) == NO_SLOT)
		return false;
	if (tiers_access(pool, access) || access->writes)
		cold_touch(pool, access->extent);
	return !pool->tiers.leading && pool->planner->ops->access(pool->planner->policy, access);
}
