// SPDX-License-Identifier: GPL-2.0
#include "plan/pool/control.h"
#include "pool/copies.h"
#include "pool/jobs.h"
#include "util/log.h"

#define LOAD_SLOTS 32768U /* in a step */

static bool has_lost_data(const struct table *table)
{
	for (uint32_t slot = 0; table->map.nr_flawed && slot < table->map.nr_slots; slot++) {
		if (table_is(table, slot, IS_POISONED) ||
		    (table_is(table, slot, IS_CORRUPT) && !table_is(table, slot, ANY_MEMBER) &&
		     table_reference(table, table_extent(table, slot), UINT64_MAX) == NO_SLOT))
			return true;
	}
	return false;
}

static int load_from_stores(struct pool *pool, struct log_scan *logs, int err)
{
	uint64_t vouched = pool->options.vouched_generation;

	if (err)
		return fail(err, "no store has a map of the pool that this release can read");
	if (logs->diverged)
		return fail(-ENOTUNIQ,
			    "the stores have run apart; stop the pool, and see what 'start' says");
	if (vouched ? logs->newest->state.generation < vouched : !log_scan_has_quorum(logs))
		return fail(
			-ENOLINK,
			"too many stores are missing; stop the pool, and see what 'start' says");
	if (log_scan_load(logs, log_scan_usable(logs), &pool->table))
		return fail(-EBADMSG, "the newest map is damaged on each store that has it");
	if (!pool->options.takes_intent && has_lost_data(&pool->table))
		return fail(
			-EPROTO,
			"the pool has damage that the loaded module would return as data; load the new module");
	return 0;
}

/* The kernel knows nothing of stripes and checksums, so those come from the log. */
static int load_from_kernel(struct pool *pool, struct log_scan *logs, int err)
{
	link_dump(&pool->link, 0, table_add, &pool->table);
	if (err || pool->link.err)
		return err;
	if (logs->newest->state.generation < pool->options.kernel.generation)
		return -ESTALE;
	return log_scan_complete(logs, &pool->table);
}

static void recorded(struct journal *journal, uint32_t slot)
{
	struct pool_control *self = container_of(journal, struct pool_control, pool.journal);
	uint32_t extent = copies_recorded(&self->pool, slot);

	if (extent == NO_EXTENT)
		return;
	provision_recorded(&self->provision, extent);
	copies_tidy(&self->pool, extent);
	pool_note_extent(&self->pool, extent);
}

static bool is_loading(const struct pool *pool)
{
	return pool->journal.kernel.mode == HOTBLK_MODE_LOADING;
}

/* A store that comes back with an older stamp than it left with has been rolled back. */
static void doubt_returning(struct pool *pool, const struct log_scan *logs)
{
	struct table *table = &pool->table;
	uint64_t joining = log_scan_usable(logs) & ~pool->stores.present, behind;

	link_raise_stamps(&pool->link, joining, table->ledger.stamps);
	behind = joining & log_scan_behind(logs, &table->ledger);
	for (uint32_t slot = 0; behind && slot < table->map.nr_slots; slot++) {
		uint32_t extent = table_extent(table, slot), sum;

		if (!table_is(table, slot, ANY_LIVE) || !table_on(table, slot, behind))
			continue;
		/* The only copy of an extent is as good as it gets, unless a checksum can tell. */
		if (!(table_holders(table, extent, ANY_LIVE, IS_CORRUPT) & ~behind) &&
		    !extent_sum(table, extent, &sum))
			continue;
		link_tell_slot(&pool->link, HOTBLK_OP_DEMOTE, slot);
		table_apply(table, slot, EV_UNSYNC);
		table_apply(table, slot, EV_ROLL_BACK);
	}
	if (behind)
		table->ledger.scrub_cursor = 1;
	link_ask(&pool->link);
}

/* A module that keeps no intent block would write to sealed extents unnoticed. */
static void begin_tracking(struct pool *pool, const struct log_scan *logs)
{
	const struct geometry *geometry = &pool->geometry;
	uint64_t stamp = MAX(log_scan_top_stamp(logs), 1);

	pool->sealing = pool->options.takes_intent;
	for_each_device(device, geometry_all(geometry)) {
		stamp = MAX(stamp, pool->table.ledger.stamps[device]);
		pool->sealing &= log_room(&geometry->stores[device]) >= log_least_room(geometry);
	}
	for (uint32_t slot = 0; !pool->sealing && slot < pool->table.map.nr_slots; slot++)
		table_apply(&pool->table, slot, EV_VOID);
	if (!is_loading(pool) && pool->journal.kernel.intent.tag)
		doubt_returning(pool, logs);
	if (pool->options.takes_intent)
		journal_track(&pool->journal, (struct hotblk_intent_head){
						      htole64(intent_tag(geometry)), htole64(stamp),
						      htole64(pool->options.region_shift) });
}

static int load(struct pool *pool)
{
	const struct pool_options *options = &pool->options;
	AUTO_FREE struct log_scan *logs = xcalloc(1, sizeof(*logs));
	uint64_t unusable;
	int err;

	*logs = (struct log_scan){ .geometry = &pool->geometry,
				   .read = options->ops->read,
				   .context = options->context,
				   .online = options->online,
				   .activation = is_loading(pool) ? 0 :
								    options->kernel.activation };
	err = log_scan_read(logs);
	if (is_loading(pool))
		link_fail(&pool->link, load_from_stores(pool, logs, err));
	else
		err = load_from_kernel(pool, logs, err);
	if (pool->link.err)
		return pool->link.err;

	unusable = geometry_all(&pool->geometry) & ~log_scan_usable(logs);
	if (!err)
		presence_abandon_hope(&pool->stores,
				      is_loading(pool) ? unusable : unusable & ~logs->members);
	for_each_device(device, unusable)
		presence_fail(&pool->stores, device);
	if (!options->read_only && err)
		log_error(
			"no store with the newest map is online; first writes wait until one is back");
	if (options->read_only || err)
		return pool->link.err;
	begin_tracking(pool, logs);
	if (!pool->link.err)
		journal_open(&pool->journal, logs, ~options->seed,
			     options->networked && pool->goal == POOL_RUN, recorded);
	return pool->link.err;
}

int pool_control_open(struct pool_control *self, const struct pool_options *options,
		      struct planner *planner)
{
	struct pool *pool = &self->pool;

	pool_connect(pool, options, planner->view, &planner->budget);
	copy_jobs_init(pool);
	stripe_jobs_init(pool);
	check_jobs_init(pool);
	provision_init(&self->provision, pool);
	failover_init(&self->failover, &self->provision);
	deferred_init(&self->deferred, &self->provision);
	coding_init(&self->coding, pool, planner->ops == &adaptive_policy);
	tiering_init(&self->tiering, &self->coding, planner);
	recovery_init(&self->recovery, &self->tiering);
	regions_init(&self->regions, &self->failover);
	sealing_init(&self->sealing, pool);
	scrub_init(&self->scrub, pool);
	return load(pool);
}

void pool_control_close(struct pool_control *self)
{
	provision_destroy(&self->provision);
	tiering_destroy(&self->tiering);
	pool_destroy(&self->pool);
}

static inline uint32_t load_flags(state_set states, state_set barred)
{
	return (states & IS_UNSYNCED ? HOTBLK_CHANGE_F_UNSYNCED : 0) |
	       (states & ANY_CODED ? HOTBLK_CHANGE_F_CODED : 0) |
	       (states & IS_POISONED ? HOTBLK_CHANGE_F_POISON : 0) |
	       (states & barred ? HOTBLK_CHANGE_F_CORRUPT : 0);
}

/* Sends one request's worth of the slots before @end. */
static void load_batch(struct pool_control *self, uint32_t end)
{
	const struct map *map = &self->pool.table.map;
	struct link *link = &self->pool.link;
	const struct hotblk_change *answers = link_batch(link, HOTBLK_MAX_CHANGES);
	/* In a read-only pool no check will clear a copy that is behind. */
	state_set barred = IS_CORRUPT | (self->pool.options.read_only ? IS_BEHIND : 0);
	uint32_t slot = self->nr_loaded, nr = 0;

	for (; slot < end && nr + 1 < HOTBLK_MAX_CHANGES; slot++) {
		if (map->slots[slot].state != SLOT_LIVE)
			continue;
		link_tell_slot(link, HOTBLK_OP_LOAD, slot)->flags =
			load_flags(map_states(map, slot), barred);
		nr++;
		if (map_states(map, slot) & IS_BEHIND && self->pool.options.takes_intent) {
			link_tell_slot(link, HOTBLK_OP_DEMOTE, slot);
			nr++;
		}
	}
	self->nr_loaded = slot;
	link_ask(link);
	for (uint32_t i = 0; i < nr && !link->err; i++) {
		if (answers[i].result)
			link_fail(link, fail(-EIO, "the kernel refuses the pool's map: %s",
					     strerror(-answers[i].result)));
	}
}

/* The kernel defers all I/O meanwhile, so this need not wait for the snapshot. Returns true when it is done. */
static bool load_kernel(struct pool_control *self)
{
	struct pool *pool = &self->pool;
	uint32_t end = MIN(self->nr_loaded + LOAD_SLOTS, pool->table.map.nr_slots);

	if (!self->nr_loaded)
		journal_tell_mode(&pool->journal, HOTBLK_MODE_LOADING);
	while (self->nr_loaded < end)
		load_batch(self, end);
	if (end < pool->table.map.nr_slots)
		link_set_wake(&pool->link, 0);
	return end == pool->table.map.nr_slots && !pool->link.err;
}

/* Nothing has changed since the snapshot began. A frozen extent was being discarded. */
static void become_ready(struct pool_control *self)
{
	struct pool *pool = &self->pool;
	struct table *table = &pool->table;

	self->ready = true;
	for (uint32_t slot = 0; slot < table->map.nr_slots; slot++) {
		table_apply(table, slot, EV_RECORD);
		if (table_is(table, slot, IS_CODED))
			members_clean_up(pool, slot);
		if (table_is(table, slot, ANY_FROZEN))
			copies_doom(pool, slot);
	}
	/* A kernel that is loading has had no writes, so none is at risk. */
	if (is_loading(pool))
		presence_examined(&pool->stores);
}

static void step_read_only(struct pool_control *self)
{
	struct pool *pool = &self->pool;

	for_each_device(device, presence_members(&pool->stores) & ~pool->stores.present)
		presence_settle(&pool->stores, device);
	if (is_loading(pool))
		journal_tell_mode(&pool->journal, HOTBLK_MODE_PAUSED);
	deferred_step(&self->deferred);
}

static bool at_rest(const struct pool_control *self)
{
	const struct pool *pool = &self->pool;

	return self->ready && !self->deferred.postponed && !self->deferred.news &&
	       journal_idle(&pool->journal) && failover_idle(&self->failover) &&
	       provision_idle(&self->provision) && !pool->stripe_jobs.nr_busy &&
	       !pool->copy_jobs.nr_busy && !pool->check_jobs.nr_busy &&
	       sealing_has_voted(&self->sealing);
}

static void step_jobs(struct pool *pool)
{
	job_queue_step(&pool->copy_jobs);
	job_queue_step(&pool->stripe_jobs);
	job_queue_step(&pool->check_jobs);
}

/* Nothing is placed before it is known which stores are fast. */
static void step_planners(struct pool_control *self)
{
	struct pool *pool = &self->pool;

	if (pool_now(pool) >= self->tick_ns && pool->measured) {
		self->tick_ns = pool_now(pool) + PLANNER_TICK_NS / 2;
		pool_watch_space(pool, provision_count_blank(&self->provision));
		tiering_tick(&self->tiering);
		recovery_tick(&self->recovery);
	}
	budget_update(pool->budget, pool->view);
	if (!self->tick_ns)
		return;
	tiering_step(&self->tiering);
	recovery_step(&self->recovery);
	rebuild_step(pool);
	coding_step(&self->coding);
	pace_count(&pool->pace, pool_now(pool), check_jobs_paced(pool));
	if (pool->goal == POOL_RUN && pool->recovery.settled)
		sealing_step(&self->sealing);
	scrub_step(&self->scrub);
	pace_count(&pool->pace, pool_now(pool), check_jobs_paced(pool));
}

static void step_ready(struct pool_control *self)
{
	struct pool *pool = &self->pool;

	if (pool->goal < POOL_LEAVE && pool->journal.kernel.mode == HOTBLK_MODE_RUNNING)
		regions_step(&self->regions);
	failover_step(&self->failover);
	if (pool->journal.kernel.mode != HOTBLK_MODE_RUNNING && pool->goal != POOL_CLOSE &&
	    presence_members(&pool->stores) == pool->stores.present)
		journal_tell_mode(&pool->journal, HOTBLK_MODE_RUNNING);
	deferred_step(&self->deferred);
	if (pool->goal >= POOL_LEAVE)
		provision_finish_all(&self->provision, true);
	if (provision_step(&self->provision))
		deferred_announce(&self->deferred);
	step_jobs(pool);
	if (pool->journal.kernel.mode == HOTBLK_MODE_RUNNING)
		sealing_vote(&self->sealing);
	if (pool->goal < POOL_LEAVE)
		step_planners(self);
	/* Each present store has been flushed since the pool was paused. */
	if (pool->goal == POOL_CLOSE && at_rest(self))
		journal_mark_clean(&pool->journal);
}

static bool is_working(const struct pool_control *self)
{
	return self->ready && self->pool.journal.phase != JOURNAL_STALLED;
}

void pool_control_step(struct pool_control *self)
{
	struct pool *pool = &self->pool;

	link_set_wake(&pool->link, UINT64_MAX);
	journal_step(&pool->journal);
	if (is_loading(pool) && !self->ready && !load_kernel(self))
		return;
	if (pool->link.err)
		return;
	if (!self->ready && pool->journal.state.generation)
		become_ready(self);
	if (pool->options.read_only)
		step_read_only(self);
	else if (is_working(self))
		step_ready(self);
	else
		step_jobs(pool);
	journal_step(&pool->journal);
	link_ask(&pool->link);
	if (is_working(self) && (pool->stores.unexamined || deferred_is_due(&self->deferred)))
		link_set_wake(&pool->link, 0);
}

void pool_control_sample(struct pool_control *self, uint64_t nr_requests)
{
	struct pool *pool = &self->pool;
	uint64_t stores = pool->stores.present & ~pool->fast, latency_ns = 0;

	for_each_device(device, stores)
		latency_ns = MAX(latency_ns, pool->view->devices[device].idle_latency_ns);
	pace_sample(&pool->pace, pool_now(pool), nr_requests, latency_ns);
}

bool pool_control_done(const struct pool_control *self)
{
	const struct pool *pool = &self->pool;

	if (pool->goal == POOL_RUN)
		return false;
	if (pool->link.err || pool->journal.phase == JOURNAL_STALLED)
		return pool->link.err || !pool->options.read_only || !is_loading(pool);
	if (pool->goal == POOL_RECOVER)
		return pool->recovery.settled && journal_idle(&pool->journal) &&
		       !self->scrub.demanded;
	return at_rest(self) && (pool->goal == POOL_LEAVE || pool->journal.state.clean);
}

static void take_unsynced(struct pool_control *self, uint32_t device, uint32_t extent)
{
	struct pool *pool = &self->pool;
	uint32_t slot, found = NO_SLOT, nr = 0;

	for_each_live(slot, &pool->table, extent) {
		if (table_device(&pool->table, slot) == device &&
		    table_is(&pool->table, slot, IS_SYNCED)) {
			found = slot;
			nr++;
		}
	}
	/* The report may be older than the last change, and then it would leave no synced copy. */
	if (nr != 1 || !(table_holders(&pool->table, extent, IS_SYNCED, 0) & ~DEVICE_BIT(device)))
		return;
	if (!self->ready) {
		table_apply(&pool->table, found, EV_UNSYNC);
		return;
	}
	copies_set_synced(pool, found, false);
	pool_note_extent(pool, extent);
}

static void retake_marks(void *context, const struct hotblk_marked *marked)
{
	if (marked->marks & HOTBLK_MARK_UNSYNCED)
		take_unsynced(context, marked->copy.device, marked->copy.extent);
}

void pool_control_event(struct pool_control *self, const struct kernel_event *event)
{
	bool some_lost = event->type == HOTBLK_EVENT_UNSPEC;

	if (event->type == HOTBLK_EVENT_UNSYNCED)
		take_unsynced(self, event->device, event->extent);
	if (some_lost) {
		presence_notice_failures(&self->pool.stores);
		link_dump(&self->pool.link, 0, retake_marks, self);
	}
	if (some_lost || event->type == HOTBLK_EVENT_DEFERRED)
		deferred_announce(&self->deferred);
}
