// SPDX-License-Identifier: GPL-2.0
/* The controller's part in a mirror volume. */
#include "daemon/report.h"
#include "daemon/stores.h"
#include "util/log.h"
#include "volume/mirror/origin.h"

#define JOBS_AT_ONCE 64
#define ALIASES_NS (10 * SECOND_NS) /* the tables below the origin may change at any time */
#define BYPASS_NS (10 * SECOND_NS) /* for so long the module takes no copy of what was written */
#define PINS_RETRY_NS (60 * SECOND_NS)

struct drops {
	uint32_t nr;
	struct hotblk_change changes[HOTBLK_MAX_CHANGES];
};

static int send_drops(struct controller *self, struct drops *drops)
{
	uint32_t nr = drops->nr;

	drops->nr = 0;
	return netlink_change(&self->volume->link, drops->changes, nr);
}

/* The kernel is told even of a copy that it dropped itself, as a newer one may be there now. */
static int drop(struct controller *self, struct drops *drops, uint32_t slot)
{
	const struct slot *entry = &self->map->slots[slot];

	drops->changes[drops->nr++] = (struct hotblk_change){
		.copy = { entry->extent, entry->device, map_store_slot(self->map, slot) },
		.op = HOTBLK_OP_DROP,
	};
	if (ranges_contain(&self->view.pins, entry->extent))
		self->pins_ns = 0;
	map_apply(self->map, slot, EV_DROP);
	return drops->nr == ARRAY_SIZE(drops->changes) ? send_drops(self, drops) : 0;
}

/* Gives up the live copies of some extents: on @device, or on all if that is 0. */
static int drop_extents(struct controller *self, uint32_t device, uint32_t extent,
			uint32_t nr_extents)
{
	struct drops drops = {};
	int err = 0;

	for (uint32_t i = 0; !err && i < nr_extents; i++) {
		for (uint32_t slot = map_first(self->map, extent + i), next;
		     !err && slot != NO_SLOT; slot = next) {
			next = map_next(self->map, slot);
			if (self->map->slots[slot].state == SLOT_LIVE &&
			    (device == HOTBLK_ORIGIN || device == self->map->slots[slot].device))
				err = drop(self, &drops, slot);
		}
	}
	return err ?: send_drops(self, &drops);
}

static int store_failed(struct controller *self, uint32_t device)
{
	const struct map_store *store = &self->map->stores[device];
	struct drops drops = {};
	int err = 0;

	saver_forget_store(&self->saver, device);
	for (uint32_t slot = store->first_slot; !err && slot < store->first_slot + store->nr_slots;
	     slot++) {
		if (self->map->slots[slot].state == SLOT_LIVE ||
		    self->map->slots[slot].state == SLOT_SAVED)
			err = drop(self, &drops, slot);
	}
	return err ?: send_drops(self, &drops);
}

static void restart_pins(struct controller *self)
{
	self->was_settled = false;
	self->pins_ns = UINT64_MAX;
	pins_restart(&self->planner.pins);
	drain_restart(&self->planner.drain);
}

static bool settled(const struct controller *self)
{
	return self->planner.pins.settled && self->planner.drain.settled;
}

static void job_ended(void *context, const struct cache_job *job)
{
	struct controller *self = context;

	self->view.now_ns = self->loop.now_ns;
	planner_done(&self->planner, job);
	/* A store that failed meanwhile has been emptied of all but these. */
	if (self->volume->kernel.devices[job->device].state == HOTBLK_STATE_FAILED)
		controller_check(self,
				 drop_extents(self, job->device, job->first_extent, job->nr_items));
}

static void store_written(void *context, uint32_t device, int err)
{
	controller_check(context, stores_count_write(context, device, err));
}

static void slot_changing(void *context, uint32_t slot, enum slot_state state)
{
	struct controller *self = context;
	const struct slot *entry = &self->map->slots[slot];

	saver_touch(&self->saver, slot);
	if (self->feed.ring && slot_has_extent(entry) && state != SLOT_LIVE)
		feed_watch(&self->feed, entry->extent);
}

static void take_copy(void *context, const struct hotblk_copy *copy)
{
	struct map *map = context;

	/* A reload during the dump is noticed right after it. */
	if (copy->device < map->nr_devices && copy->slot < map->stores[copy->device].nr_slots)
		map_assign(map, map_slot(map, copy->device, copy->slot), copy->extent, EV_LOAD);
}

static struct map *make_map(struct controller *self)
{
	const struct kernel_volume *kernel = &self->volume->kernel;
	uint32_t nr_slots[HOTBLK_MAX_DEVICES];

	for (uint32_t i = 0; i < kernel->nr_devices; i++)
		nr_slots[i] = kernel->devices[i].nr_slots;
	map_init(&self->mirror_map, nr_slots, kernel->nr_devices);
	return &self->mirror_map;
}

static int open_mirror(struct controller *self)
{
	const struct settings *settings = &self->options->settings;
	bool consistent;
	int err;

	self->saver = (struct saver){ .loop = &self->loop,
				      .planner = &self->planner,
				      .kernel = &self->volume->kernel,
				      .devices = self->devices };
	self->mover = (struct mover){ .loop = &self->loop,
				      .link = &self->volume->link,
				      .kernel = &self->volume->kernel,
				      .devices = self->devices,
				      .map = self->map,
				      .nr_lanes = settings->copies_in_flight,
				      .hold_ms = settings->hold_time_ns / MS_NS,
				      .job_ended = job_ended,
				      .store_written = store_written,
				      .context = self };
	self->save_ns = clock_now_ns() + settings->save_interval_ns;
	self->was_bypassed = self->volume->kernel.nr_bypasses;
	self->aliases_ns = clock_now_ns() + ALIASES_NS;
	restart_pins(self);
	/* Only drops can disturb the dump, and each of them is an event too. */
	err = netlink_dump(&self->volume->link, take_copy, self->map, &consistent);
	err = err ?: origin_watch(self->volume) ?: stores_open(self);
	err = err ?: netlink_check(&self->volume->link);
	err = err ?: mover_init(&self->mover);
	if (err)
		return err;
	stores_obey_fences(self);
	saver_load(&self->saver);
	self->map->changing = slot_changing;
	self->map->listener = self;
	return 0;
}

static void close_mirror(struct controller *self)
{
	mover_destroy(&self->mover);
	saver_destroy(&self->saver);
	map_destroy(self->map);
}

static void notice_bypass(struct controller *self)
{
	if (!self->was_bypassed)
		log_warning(
			"something else has written to the origin %s; the copies of that range are dropped",
			self->devices[HOTBLK_ORIGIN].path);
	self->was_bypassed = true;
}

static void take_event(struct controller *self, const struct kernel_event *event)
{
	if (event->type == HOTBLK_EVENT_INVALIDATED)
		controller_check(self, drop_extents(self, event->device, event->extent,
						    event->nr_extents));
	else if (event->type == HOTBLK_EVENT_BYPASSED)
		notice_bypass(self);
	else if (event->type == HOTBLK_EVENT_RECONFIGURE)
		restart_pins(self);
	else if (event->type == HOTBLK_EVENT_UNSPEC)
		controller_end(self, OUTCOME_STALE);
}

static bool take_access(struct controller *self, const struct access *access)
{
	return planner_access(&self->planner, access);
}

static void explain(struct controller *self, uint32_t extent, struct explanation *explanation)
{
	planner_explain(&self->planner, extent, explanation);
}

static void report(const struct controller *self, struct json_object *root)
{
	const struct planner *planner = &self->planner;

	report_task(root, "pins", self, planner->pins.settled, planner->pins.nr_missing);
	report_task(root, "drain", self, planner->drain.settled, planner->drain.nr_left);
}

static void ending(struct controller *self)
{
	self->mover.stopping = true;
	/* The table may no longer hold the stores, so nothing more is written to them. */
	for (uint32_t i = 0; self->outcome > OUTCOME_FINISHED && i < HOTBLK_MAX_DEVICES; i++)
		saver_forget_store(&self->saver, i);
}

static void tick(struct controller *self)
{
	uint64_t now_ns = self->loop.now_ns;

	if (now_ns >= self->pins_ns && settled(self))
		restart_pins(self);
	if (now_ns >= self->aliases_ns) {
		self->aliases_ns = now_ns + ALIASES_NS;
		controller_check(self, origin_watch(self->volume));
	}
	if (now_ns >= self->save_ns) {
		self->save_ns = now_ns + self->options->settings.save_interval_ns;
		saver_start(&self->saver);
	}
}

/* Returns true if there may be more to do at once. An eviction ends as it starts, so they are counted. */
static bool plan_and_start(struct controller *self)
{
	bool more = self->outcome == OUTCOME_RUNNING && planner_think(&self->planner);
	struct cache_job job;

	for (uint32_t i = 0; i < JOBS_AT_ONCE; i++) {
		if (!mover_has_room(&self->mover) || !planner_next(&self->planner, &job))
			return more;
		mover_start(&self->mover, &job);
	}
	return true;
}

static bool dispatch(struct controller *self)
{
	bool pins_were_settled = self->planner.pins.settled;

	if (controller_measured(self) && plan_and_start(self))
		controller_wake(self, 0);
	controller_check(self, self->mover.err);

	if (self->planner.pins.settled != pins_were_settled)
		controller_report(self);
	if (settled(self) && !self->was_settled) {
		self->was_settled = true;
		if (self->planner.pins.nr_missing || self->planner.drain.nr_left)
			self->pins_ns =
				MIN(self->pins_ns,
				    self->loop.now_ns +
					    (self->was_bypassed ? BYPASS_NS : PINS_RETRY_NS));
		controller_report(self);
		if (self->options->goal == DAEMON_SETTLE)
			controller_end(self, OUTCOME_FINISHED);
	}
	return self->mover.nr_busy;
}

static int finish(struct controller *self)
{
	return netlink_check(&self->volume->link) ?: saver_finish(&self->saver);
}

const struct role mirror_role = {
	.make_map = make_map,
	.open = open_mirror,
	.close = close_mirror,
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
