// SPDX-License-Identifier: GPL-2.0
/* The controller of a pool. */
#include <linux/fs.h>
#include <sys/ioctl.h>
#include <sys/random.h>
#include <sys/wait.h>

#include "daemon/findings.h"
#include "daemon/report.h"
#include "daemon/stores.h"
#include "daemon/trimmer.h"
#include "plan/pool/control.h"
#include "pool/copies.h"
#include "pool/jobs.h"
#include "util/log.h"
#include "util/process.h"
#include "util/wall_clock.h"
#include "volume/pool/ledger.h"

#define PAUSE_TIMEOUT_NS (30 * SECOND_NS)
#define WITNESS_RETRY_NS (10 * SECOND_NS)

struct pool_controller {
	struct controller base;
	struct pool_control control;
	struct trim trim;
	struct findings findings;
	uint64_t witnessed; /* the members that the host has been told of */
	pid_t witness_pid;
	uint64_t witness_ns; /* when it may be tried again */
	uint64_t failing; /* the stores that it drains for their bad data */
	bool was_low_on_space, was_ready, was_settled;
};

static struct pool_controller *own(const struct controller *self)
{
	return container_of(self, struct pool_controller, base);
}

static struct pool *pool_of(const struct controller *self)
{
	return &own(self)->control.pool;
}

static bool needs_saving(const struct volume *volume, bool had_controller)
{
	return volume->kernel.pool.mode != HOTBLK_MODE_LOADING;
}

static struct map *make_map(struct controller *self)
{
	struct geometry geometry;

	volume_geometry(self->volume, &geometry);
	pool_init(pool_of(self), &geometry);
	return &pool_of(self)->table.map;
}

static void take_record(struct controller *self)
{
	const struct record *record = &self->volume->record;
	uint64_t draining = 0, evicted = 0, written_off = 0, fast = 0, slow = 0;
	struct pool *pool = pool_of(self);

	for (uint32_t i = 0; i < record->nr_stores; i++) {
		uint64_t store = DEVICE_BIT(geometry_find(&pool->geometry, record->stores[i].id)) &
				 geometry_all(&pool->geometry);

		draining |= record->stores[i].draining ? store : 0;
		evicted |= record->stores[i].evicted ? store : 0;
		written_off |= record->stores[i].written_off ? store : 0;
		fast |= record->stores[i].tier == TIER_FAST ? store : 0;
		slow |= record->stores[i].tier == TIER_SLOW ? store : 0;
	}
	own(self)->was_settled = own(self)->was_ready = false;
	tiers_set(&own(self)->control.tiering.tiers, fast, slow);
	own(self)->failing = scrub_failing_stores(pool, draining);
	presence_set_draining(&pool->stores, draining | own(self)->failing, evicted, written_off);
}

static void take_request(struct controller *self)
{
	if (!self->volume->kernel.read_only && pool_of(self)->goal < POOL_LEAVE)
		findings_take_request(&own(self)->findings, &own(self)->control.scrub,
				      self->volume->name);
}

static void watch_failing(struct controller *self)
{
	const struct pool *pool = pool_of(self);
	uint64_t before = own(self)->failing,
		 failing = scrub_failing_stores(pool, pool->stores.draining & ~before);

	for_each_device(device, failing & ~before)
		log_warning("%s has returned bad data %u times, and is being drained",
			    volume_device_name(self->volume, device).text,
			    pool->table.ledger.nr_bad[device]);
	if (failing != before)
		take_record(self);
}

static int pause_writes(struct controller *self)
{
	uint64_t deadline_ns = clock_now_ns() + PAUSE_TIMEOUT_NS;
	struct kernel_volume *kernel = &self->volume->kernel;
	int err;

	kernel_note(kernel, HOTBLK_ORIGIN, HOTBLK_A_MODE, HOTBLK_MODE_PAUSED);
	while ((err = netlink_set_pool(&self->volume->link, &kernel->pool)) == -EAGAIN &&
	       clock_now_ns() < deadline_ns)
		clock_sleep(MS_NS);
	return err == -EAGAIN ? fail(err, "%s still has writes in flight", self->volume->name) :
				err;
}

static void make_options(struct controller *self, struct pool_options *options)
{
	static const enum pool_goal goals[] = { POOL_RUN, POOL_RECOVER, POOL_CLOSE, POOL_LEAVE };
	const struct settings *settings = &self->options->settings;
	const struct kernel_volume *kernel = &self->volume->kernel;

	*options = (struct pool_options){
		.ops = &controller_link_ops,
		.context = self,
		.kernel = kernel->pool,
		.read_only = kernel->read_only,
		.takes_intent = kernel->takes_intent,
		.blind = !self->tracer.entries,
		.vouched_generation = self->volume->judged_generation,
		.goal = goals[self->options->goal],
		.copies_in_flight = settings->copies_in_flight,
		.hold_ms = settings->hold_time_ns / MS_NS,
		.heal_delay_ns = self->options->goal == DAEMON_SETTLE ? 0 : settings->heal_delay_ns,
		.code = settings->code,
		.code_after_ns = settings->code_after_ns,
		.seal_after_ns = settings->seal_after_ns,
		.region_shift = intent_choose_shift(&pool_of(self)->geometry),
		.scrub_every_ns = settings->scrub_every_ns,
		.drain_after_bad = settings->drain_after_errors,
	};
	for (uint32_t device = 1; device < kernel->nr_devices; device++) {
		if (kernel->devices[device].state != HOTBLK_STATE_FAILED)
			options->online |= DEVICE_BIT(device);
		if (kernel_store_present(&kernel->devices[device]))
			options->present |= DEVICE_BIT(device);
		options->networked |= volume_device_uri(self->volume, device) != NULL;
	}
}

static void slot_changing(void *trim, uint32_t slot, enum slot_state state)
{
	trim_note(trim, slot, state);
}

static int open_pool(struct controller *self)
{
	const struct settings *settings = &self->options->settings;
	struct pool *pool = pool_of(self);
	struct pool_options options;
	int err = self->options->goal == DAEMON_SAVE ? pause_writes(self) : 0;

	/* The logs are read outside the loop. While the pool is loading, no store can be spared. */
	if (!err && self->volume->kernel.pool.mode != HOTBLK_MODE_LOADING)
		volume_fail_hung_stores(self->volume, settings->store_timeout_ns);
	err = err ?: stores_open(self);
	make_options(self, &options);
	if (err || getrandom(&options.seed, sizeof(options.seed), 0) < 0)
		return err ?: fail_errno("cannot get random numbers: %m");
	self->load.idle_check_ns = settings->idle_check_ns;
	loop_allow_workers(&self->loop,
			   NR_STRIPE_JOBS(settings->copies_in_flight) * CODE_MAX_WIDTH);
	err = pool_control_open(&own(self)->control, &options, &self->planner);
	if (err)
		return err;
	take_record(self);
	stores_obey_fences(self);
	take_request(self);
	for_each_device(device, pool->stores.failed) {
		uint64_t lost_ns = reconnector_lost_ns(self->reconnector,
						       pool->geometry.stores[device].id);

		presence_backdate(&pool->stores, device, lost_ns ?: self->view.now_ns);
	}
	trim_init(&own(self)->trim, &pool->link, self->map, settings->trim_after_ns);
	map_listen(self->map, slot_changing, &own(self)->trim);
	return 0;
}

static void close_pool(struct controller *self)
{
	pool_control_close(&own(self)->control);
	trim_destroy(&own(self)->trim);
	findings_destroy(&own(self)->findings);
}

static void take_event(struct controller *self, const struct kernel_event *event)
{
	pool_control_event(&own(self)->control, event);
	if (event->type != HOTBLK_EVENT_RECONFIGURE)
		return;
	take_record(self);
	take_request(self);
}

static part_set take_access(struct controller *self, const struct access *access)
{
	return tiering_access(&own(self)->control.tiering, access) ? ALL_PARTS : 0;
}

static void explain(struct controller *self, uint32_t extent, struct explanation *explanation)
{
	tiering_explain(&own(self)->control.tiering, extent, explanation);
}

/* Before the pool is open, it finds out from the store's state. */
static int store_failed(struct controller *self, uint32_t device)
{
	if (pool_of(self)->link.ops)
		presence_fail(&pool_of(self)->stores, device);
	return 0;
}

static bool is_ready(const struct controller *self)
{
	const struct pool *pool = pool_of(self);

	return pool->journal.kernel.mode != HOTBLK_MODE_LOADING &&
	       (pool->options.read_only ||
		(own(self)->control.ready &&
		 presence_members(&pool->stores) == pool->stores.present));
}

static bool is_settled(const struct pool *pool)
{
	return pool->recovery.settled && !(pool->stores.awaited & ~pool->stores.draining);
}

static void report(const struct controller *self, struct json_object *root)
{
	const struct pool_control *control = &own(self)->control;
	const struct pool *pool = &control->pool;
	struct json_object *devices = json_get(root, "devices");
	bool stalled = pool->journal.phase == JOURNAL_STALLED && !pool->options.read_only;
	AUTO_FREE char *code = xasprintf("%u+%u", control->coding.code.k, control->coding.code.m);

	report_task(root, "pins", self, pool->recovery.settled, control->recovery.nr_unpinned);
	report_task(root, "drain", self, pool->recovery.settled, 0);
	report_task(root, "heal", self, is_settled(pool), pool->recovery.nr_left);
	report_task(root, "ready", self, is_ready(self), 0);
	report_task(root, "scrub", self,
		    !own(self)->findings.rows &&
			    (!own(self)->findings.any_bad || pool->recovery.settled),
		    0);
	ledger_describe(json_add_object(root, "ledger"), &pool->table);
	json_add_u64(root, "flawed_copies", pool->table.map.nr_flawed);
	json_add_u64(root, "failing_stores", own(self)->failing);
	json_add_u64(root, "stalled_generation", stalled ? self->volume->record.generation : 0);
	json_add_text(root, "code", control->coding.code.k ? code : "none");
	json_add_u64(root, "fast_stores", pool->fast);
	json_add_bool(root, "awaiting_stores", pool->stores.awaited & pool->stores.failed);
	json_add_u64(root, "unbalanced_bytes",
		     recovery_imbalance(&control->recovery) * self->view.extent_bytes);
	for_each_device(device, pool->fast ? pool->stores.present : 0)
		json_add_text(json_object_array_get_idx(devices, device), "tier",
			      pool->fast >> device & 1 ? "fast" : "slow");
}

static void ending(struct controller *self)
{
	pool_set_goal(pool_of(self), POOL_LEAVE);
	if (self->outcome > OUTCOME_FINISHED)
		link_fail(&pool_of(self)->link, -ECANCELED);
}

/* A pool that is short of copies has better uses for its stores and its free slots. */
static void trim(struct controller *self)
{
	struct pool *pool = pool_of(self);

	trim_age(&own(self)->trim, 0, 1);
	if (self->outcome == OUTCOME_RUNNING && pool->goal == POOL_RUN && is_ready(self) &&
	    is_settled(pool) && !pool->recovery.nr_left && !pool_is_stopping(pool))
		trimmer_start(self, &own(self)->trim);
	pool_set_trimming(pool, own(self)->trim.batch->device, own(self)->trim.nr);
}

/* The note is a file that may be on the pool itself, so another process writes it. */
static void tell_witness(struct controller *self)
{
	const char *const argv[] = { "hotblkctl", "unit", "witness", self->volume->name, NULL };
	uint64_t members = pool_of(self)->journal.state.members;
	struct pool_controller *state = own(self);
	int status = 0;

	if (state->witness_pid && waitpid(state->witness_pid, &status, WNOHANG)) {
		state->witness_pid = 0;
		state->witnessed = status ? UINT64_MAX : state->witnessed;
		state->witness_ns = status ? self->loop.now_ns + WITNESS_RETRY_NS : 0;
	}
	if (state->witness_pid || self->loop.now_ns < state->witness_ns || !state->control.ready ||
	    !self->options->program ||
	    members == (state->witnessed ?: geometry_all(&pool_of(self)->geometry)))
		return;
	state->witness_pid = process_spawn(self->options->program, argv, -1);
	state->witnessed = state->witness_pid ? members : state->witnessed;
}

static void sample(struct controller *self)
{
	AUTO_FREE struct kernel_volume *now = xcalloc(1, sizeof(*now));

	scrub_set_epoch(&own(self)->control.scrub, clock_wall_ns() - clock_now_ns());
	if (!netlink_get(&self->volume->link, now))
		pool_control_sample(&own(self)->control, now->reads + now->writes);
}

/* An event may be late when memory is short. An idle store is not probed, but may be pulled. */
static void tick(struct controller *self)
{
	struct pool *pool = pool_of(self);

	for_each_device(device, pool->stores.present) {
		uint64_t bytes = 0;

		if (!ioctl(self->devices[device].fd, BLKGETSIZE64, &bytes) && !bytes)
			controller_check(self, stores_fail(self, device));
	}
	deferred_announce(&own(self)->control.deferred);
	sample(self);
	watch_failing(self);
	tell_witness(self);
	trim(self);
	/* The system cannot sleep unless the module hears from the controller. */
	if (pool->journal.phase == JOURNAL_STALLED || !own(self)->control.ready)
		controller_check(self, netlink_check(&self->volume->link));
	if (pool->low_on_space && !own(self)->was_low_on_space) {
		log_warning("%s is over %.0f%% full; add a store, or discard what is not needed",
			    self->volume->name, 100 * POOL_LOW_SPACE);
		controller_check(self, netlink_notify(&self->volume->link, HOTBLK_EVENT_LOW_SPACE));
	}
	own(self)->was_low_on_space = pool->low_on_space;
}

static bool dispatch(struct controller *self)
{
	struct pool *pool = pool_of(self);

	pool_set_measured(pool, stores_measured(self));
	pool_control_step(&own(self)->control);
	trimmer_collect(self, &own(self)->trim);
	pool_set_trimming(pool, own(self)->trim.batch->device, own(self)->trim.nr);
	if (pool->link.err != -ECANCELED)
		controller_check(self, pool->link.err);
	controller_wake(self, pool->link.wake_ns);
	if (findings_answer(&own(self)->findings, self->volume->name) ||
	    pool->recovery.settled != own(self)->was_settled ||
	    is_ready(self) != own(self)->was_ready)
		report_update(self);
	own(self)->was_settled = pool->recovery.settled;
	own(self)->was_ready = is_ready(self);
	/* The next controller would fail a store that a discard still keeps locked. */
	if (!pool_control_done(&own(self)->control) || own(self)->trim.nr)
		return true;
	if (pool->goal == POOL_RECOVER) {
		controller_end(self, OUTCOME_FINISHED);
		controller_wake(self, 0);
		return true;
	}
	return false;
}

static int finish(struct controller *self)
{
	report_update(self);
	if (pool_of(self)->goal == POOL_CLOSE && !pool_of(self)->journal.state.clean)
		log_warning(
			"%s could not be marked clean, so its copies will be compared when it starts",
			self->volume->name);
	return 0;
}

const struct controller_ops pool_controller = {
	.controller_bytes = sizeof(struct pool_controller),
	.defers_io = true,
	.needs_saving = needs_saving,
	.make_map = make_map,
	.open = open_pool,
	.close = close_pool,
	.event = take_event,
	.access = take_access,
	.explain = explain,
	.store_failed = store_failed,
	.report = report,
	.ending = ending,
	.tick = tick,
	.dispatch = dispatch,
	.finish = finish,
};
