// SPDX-License-Identifier: GPL-2.0
/* The controller's part in a pool: it is the host of the pool's logic. */
#include <linux/fs.h>
#include <sys/ioctl.h>
#include <sys/random.h>

#include "daemon/report.h"
#include "daemon/stores.h"
#include "util/log.h"
#include "verify/verify.h"

#define PAUSE_TIMEOUT_NS (30 * SECOND_NS)

static int read_store(void *host, uint32_t device, void *data, size_t bytes, uint64_t offset)
{
	return device_read(&((struct controller *)host)->devices[device], data, bytes, offset);
}

static void submit(void *host, uint32_t device, struct loop_transfer *transfer)
{
	struct controller *self = host;

	transfer->fd = self->devices[device].fd;
	/* A server's cache could take so long to flush that it would seem dead. */
	transfer->unsynced &= !self->volume->kernel.devices[device].fua;
	transfer->may_block = device_may_block(&self->devices[device]);
	loop_transfer(&self->loop, transfer);
}

static struct netlink *link_of(void *host)
{
	return &((struct controller *)host)->volume->link;
}

static int change(void *host, struct hotblk_change *changes, uint32_t nr)
{
	return netlink_change(link_of(host), changes, nr);
}

static int get_needs(void *host, bool again, struct hotblk_need *needs, uint32_t *nr)
{
	return netlink_get_needs(link_of(host), again, needs, nr);
}

/* Anyone may ask for these two, so a reload shows only in a check. */
static int dump(void *host, uint32_t device, marked_fn *each, void *context)
{
	return netlink_dump_marked(link_of(host), device, each, context) ?:
		       netlink_check(link_of(host));
}

static int get_failed(void *host, uint64_t *stores)
{
	struct kernel_volume now;
	int err = netlink_get(link_of(host), &now) ?: netlink_check(link_of(host));

	for (uint32_t i = 1; !err && i < now.nr_devices; i++)
		*stores |= now.devices[i].state == HOTBLK_STATE_FAILED ? DEVICE_BIT(i) : 0;
	return err;
}

static int set_state(void *host, uint32_t device, enum hotblk_state state)
{
	struct controller *self = host;

	if (state == HOTBLK_STATE_FAILED)
		return stores_fail(self, device);
	self->volume->kernel.devices[device].state = state;
	return netlink_set_state(link_of(host), device, state);
}

static int set_pool(void *host, const struct pool_state *state)
{
	return netlink_set_pool(link_of(host), state);
}

static const struct pool_ops host_ops = { read_store, submit,	  change,    get_needs,
					  dump,	      get_failed, set_state, set_pool };

static struct map *make_map(struct controller *self)
{
	volume_geometry(self->volume, &self->pool.geometry);
	table_init(&self->pool.table, &self->pool.geometry);
	return &self->pool.table.map;
}

static void take_record(struct controller *self)
{
	const struct record *record = &self->volume->record;
	struct pool *pool = &self->pool;

	pool->draining = pool->evicted = pool->written_off = 0;
	for (uint32_t i = 0; i < record->nr_stores; i++) {
		uint64_t store = DEVICE_BIT(geometry_find(&pool->geometry, record->stores[i].id)) &
				 geometry_all(&pool->geometry);

		pool->draining |= record->stores[i].draining ? store : 0;
		pool->evicted |= record->stores[i].evicted ? store : 0;
		pool->written_off |= record->stores[i].written_off ? store : 0;
	}
	self->was_settled = self->was_ready = false;
	chores_restart(pool);
}

static void take_suspects(struct controller *self)
{
	AUTO_FREE struct suspect *suspects = NULL;
	size_t nr = suspects_read(self->volume->name, &suspects);

	for (size_t i = 0; i < nr; i++) {
		uint32_t slot = suspect_slot(&suspects[i], &self->pool.table);

		if (slot != NO_SLOT)
			cold_condemn(&self->pool, slot, suspects[i].corrupt);
	}
}

static int pause_writes(struct controller *self)
{
	uint64_t deadline_ns = clock_now_ns() + PAUSE_TIMEOUT_NS;
	struct pool_state *state = &self->volume->kernel.pool;
	int err;

	state->mode = HOTBLK_MODE_PAUSED;
	while ((err = netlink_set_pool(&self->volume->link, state)) == -EAGAIN &&
	       clock_now_ns() < deadline_ns)
		clock_sleep(MS_NS);
	return err == -EAGAIN ? fail(err, "%s still has writes in flight", self->volume->name) :
				err;
}

static int open_pool(struct controller *self)
{
	static const enum pool_goal goals[] = { POOL_RUN, POOL_MEND, POOL_CLOSE, POOL_LEAVE };
	const struct settings *settings = &self->options->settings;
	struct kernel_volume *kernel = &self->volume->kernel;
	struct pool *pool = &self->pool;
	int err = self->options->goal == DAEMON_SAVE ? pause_writes(self) : 0;

	err = err ?: stores_open(self);
	if (err || getrandom(&pool->random, sizeof(pool->random), 0) < 0)
		return err ?: fail_errno("cannot get random numbers: %m");
	for_each_device(device, geometry_all(&pool->geometry)) {
		pool->online |= kernel->devices[device].state != HOTBLK_STATE_FAILED ?
					DEVICE_BIT(device) :
					0;
		pool->networked |= volume_device_uri(self->volume, device) != NULL;
		pool->present |= kernel_store_present(&kernel->devices[device]) ?
					 DEVICE_BIT(device) :
					 0;
	}
	loop_allow_workers(&self->loop, WEAVER_LANES(settings->copies_in_flight) * CODE_MAX_WIDTH);
	pool->ops = &host_ops;
	pool->host = self;
	pool->view = &self->view;
	pool->planner = &self->planner;
	pool->kernel = kernel->pool;
	pool->read_only = kernel->read_only;
	pool->vouched_generation = self->volume->judged_generation;
	pool->goal = goals[self->options->goal];
	pool->nr_lanes = settings->copies_in_flight;
	pool->hold_ms = settings->hold_time_ns / MS_NS;
	pool->heal_delay_ns = pool->goal == POOL_MEND ? 0 : settings->heal_delay_ns;
	pool->code = settings->code;
	pool->code_after_ns = settings->code_after_ns;
	pool->blind = !self->tracer.entries;
	take_record(self);
	err = pool_open(pool);
	stores_obey_fences(self);
	if (!err)
		take_suspects(self);
	for_each_device(device, pool->failed)
		pool->presence.away_since_ns[device] =
			recovery_lost_ns(self->recovery, pool->geometry.stores[device].id) ?:
				self->view.now_ns;
	return err;
}

static void close_pool(struct controller *self)
{
	pool_close(&self->pool);
	table_destroy(&self->pool.table);
}

static void take_event(struct controller *self, const struct kernel_event *event)
{
	if (event->type == HOTBLK_EVENT_NEEDS)
		self->pool.news = true;
	else if (event->type == HOTBLK_EVENT_UNSYNCED)
		pool_unsynced(&self->pool, event->device, event->extent);
	else if (event->type == HOTBLK_EVENT_UNSPEC)
		pool_reread_marks(&self->pool);
	if (event->type != HOTBLK_EVENT_RECONFIGURE)
		return;
	take_record(self);
	take_suspects(self);
}

static bool take_access(struct controller *self, const struct access *access)
{
	return pool_access(&self->pool, access);
}

static void explain(struct controller *self, uint32_t extent, struct explanation *explanation)
{
	*explanation = (struct explanation){};
	if (!self->pool.tiers.leading)
		planner_explain(&self->planner, extent, explanation);
	else if (ranges_contain(&self->view.pins, extent))
		explain_say(explanation, "It is pinned.");
	tiers_explain(&self->pool, extent, explanation);
}

/* Before the pool is open, it finds out from the store's state. */
static int store_failed(struct controller *self, uint32_t device)
{
	if (self->pool.ops)
		presence_fail(&self->pool, device);
	return 0;
}

static bool is_ready(const struct pool *pool)
{
	return pool->kernel.mode != HOTBLK_MODE_LOADING &&
	       (pool->read_only || (pool->ready && !(pool->journal.members & ~pool->present)));
}

static bool is_settled(const struct pool *pool)
{
	return pool->chores.settled && !(pool->presence.awaited & ~pool->draining);
}

static void report(const struct controller *self, struct json_object *root)
{
	const struct pool *pool = &self->pool;
	struct json_object *devices = json_get(root, "devices");
	bool stalled = pool->journal.phase == JOURNAL_STALLED && !pool->read_only;
	AUTO_FREE char *code = xasprintf("%u+%u", pool->cold.code.k, pool->cold.code.m);

	report_task(root, "pins", self, pool->chores.settled, pool->chores.nr_unpinned);
	report_task(root, "drain", self, pool->chores.settled, 0);
	report_task(root, "heal", self, is_settled(pool), pool->chores.nr_left);
	report_task(root, "ready", self, is_ready(pool), 0);
	json_add_u64(root, "stalled_generation", stalled ? self->volume->record.generation : 0);
	json_add_text(root, "code", pool->cold.code.k ? code : "none");
	json_add_u64(root, "fast_stores", pool->tiers.fast);
	json_add_bool(root, "awaiting_stores", pool->presence.awaited & pool->failed);
	json_add_u64(root, "unbalanced_bytes", chores_imbalance(pool) * self->view.extent_bytes);
	for_each_device(device, pool->tiers.fast ? pool->present : 0)
		json_add_text(json_object_array_get_idx(devices, device), "tier",
			      pool->tiers.fast >> device & 1 ? "fast" : "slow");
}

static void ending(struct controller *self)
{
	self->pool.goal = MAX(self->pool.goal, POOL_LEAVE);
	if (self->outcome > OUTCOME_FINISHED && !self->pool.err)
		self->pool.err = -ECANCELED;
}

/* An event may be late when memory is short. An idle store is not probed, but may be pulled. */
static void tick(struct controller *self)
{
	for_each_device(device, self->pool.present) {
		uint64_t bytes = 0;

		if (!ioctl(self->devices[device].fd, BLKGETSIZE64, &bytes) && !bytes)
			controller_check(self, stores_fail(self, device));
	}
	self->pool.news = true;
	/* The system cannot sleep unless the module hears from the controller. */
	if (self->pool.journal.phase == JOURNAL_STALLED || !self->pool.ready)
		controller_check(self, netlink_check(&self->volume->link));
	if (self->pool.low_on_space && !self->was_low_on_space) {
		log_warning("%s is over %.0f%% full; add a store, or discard what is not needed",
			    self->volume->name, 100 * POOL_LOW_SPACE);
		controller_check(self, netlink_notify(&self->volume->link, HOTBLK_EVENT_LOW_SPACE));
	}
	self->was_low_on_space = self->pool.low_on_space;
}

static bool dispatch(struct controller *self)
{
	struct pool *pool = &self->pool;

	pool->measured = controller_measured(self);
	pool_step(pool);
	if (pool->err != -ECANCELED)
		controller_check(self, pool->err);
	controller_wake(self, pool->wake_ns);
	if (pool->chores.settled != self->was_settled || is_ready(pool) != self->was_ready)
		controller_report(self);
	self->was_settled = pool->chores.settled;
	self->was_ready = is_ready(pool);
	if (!pool_done(pool))
		return true;
	if (pool->goal == POOL_MEND) {
		controller_end(self, OUTCOME_FINISHED);
		controller_wake(self, 0);
		return true;
	}
	return false;
}

static int finish(struct controller *self)
{
	controller_report(self);
	if (self->pool.goal == POOL_CLOSE && !self->pool.journal.state.clean)
		log_warning(
			"%s could not be marked clean, so its copies will be compared when it starts",
			self->volume->name);
	return 0;
}

const struct role pool_role = {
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
