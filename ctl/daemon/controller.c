// SPDX-License-Identifier: GPL-2.0
#include <sys/signalfd.h>
#include <unistd.h>

#include "daemon/questions.h"
#include "daemon/report.h"
#include "daemon/stores.h"
#include "util/log.h"

#define REPORT_NS SECOND_NS
#define JOBS_AT_ONCE 64
#define MEASURE_TIMEOUT_NS (2 * SECOND_NS)
#define PINS_RETRY_NS (60 * SECOND_NS)

static void end_with(struct controller *self, enum outcome outcome)
{
	self->outcome = MAX(self->outcome, outcome);
	self->leaving |= outcome == OUTCOME_FINISHED;
	self->mover.stopping = self->load.stopping = true;
	/* The table may no longer hold the stores, so nothing more is written to them. */
	for (uint32_t i = 0; outcome > OUTCOME_FINISHED && i < HOTBLK_MAX_DEVICES; i++)
		saver_forget_store(&self->saver, i);
}

static void check(struct controller *self, int err)
{
	if (err == -ESTALE)
		end_with(self, OUTCOME_STALE);
	else if (err)
		end_with(self, err == -ENODEV ? OUTCOME_GONE : OUTCOME_FAILED);
}

static void write_report(struct controller *self)
{
	self->report_ns = self->loop.now_ns + REPORT_NS;
	report_write(self);
	if (planner_unmet_bounds(&self->planner) && !self->had_unmet_bounds)
		log_warning(
			"no placement meets some readers' latency bounds; see 'hotblkctl explain'");
	self->had_unmet_bounds |= planner_unmet_bounds(&self->planner) > 0;
	if (self->options->progress)
		self->options->progress(self->options->context);
}

static void restart_pins(struct controller *self)
{
	self->view.pins = self->volume->record.pins;
	self->was_settled = false;
	self->pins_ns = UINT64_MAX;
	pins_restart(&self->planner.pins);
	drain_restart(&self->planner.drain);
}

static bool settled(const struct controller *self)
{
	return self->planner.pins.settled && self->planner.drain.settled;
}

static const struct policy_ops *choose_policy(const struct controller *self)
{
	const char *name = self->volume->has_record ? self->volume->record.policy : POLICY_DEFAULT;
	const struct policy_ops *policy = self->options->settings.policy ?: policy_find(name);

	if (!policy)
		log_warning("this release has no policy '%s'; using " POLICY_DEFAULT, name);
	return policy ?: policy_find(POLICY_DEFAULT);
}

static void take_event(void *context, const struct kernel_event *event)
{
	struct controller *self = context;

	switch (event->type) {
	case HOTBLK_EVENT_INVALIDATED:
		check(self, stores_drop(self, event->device, event->extent, event->nr_extents));
		break;
	case HOTBLK_EVENT_STATE:
		if (event->state == HOTBLK_STATE_FAILED)
			check(self, stores_notice_failures(self));
		break;
	case HOTBLK_EVENT_RECONFIGURE:
		volume_reread_record(self->volume);
		stores_describe(self);
		check(self, stores_steer(self));
		restart_pins(self);
		self->policy_is_stale = choose_policy(self) != self->planner.ops;
		break;
	case HOTBLK_EVENT_STOPPING:
		end_with(self, OUTCOME_FINISHED);
		break;
	case HOTBLK_EVENT_RELOADED:
		/* One that came before this controller attached changes nothing. */
		check(self, netlink_check(&self->volume->link));
		break;
	case HOTBLK_EVENT_UNSPEC:
		end_with(self, OUTCOME_STALE);
		break;
	case HOTBLK_EVENT_REMOVED:
		end_with(self, OUTCOME_GONE);
		break;
	default:
		break;
	}
}

static void events_ready(struct loop_op *op, int32_t result)
{
	struct controller *self = container_of(op, struct controller, event_op);

	netlink_read_events(self->events, take_event, self);
	loop_poll(&self->loop, op, netlink_fd(self->events));
}

static void signal_ready(struct loop_op *op, int32_t result)
{
	struct controller *self = container_of(op, struct controller, signal_op);
	struct signalfd_siginfo info;

	/* It stays pending, so that a command that stands in for a controller ends by it. */
	if (self->options->goal != DAEMON_RUN || read(self->signal_fd, &info, sizeof(info)) > 0)
		end_with(self, OUTCOME_FINISHED);
	else
		loop_poll(&self->loop, op, self->signal_fd);
}

static void question_ready(struct loop_op *op, int32_t result)
{
	struct controller *self = container_of(op, struct controller, question_op);

	questions_answer(self->questions_fd, &self->planner);
	loop_poll(&self->loop, op, self->questions_fd);
}

static void think_again(struct loop_op *op, int32_t result)
{
	container_of(op, struct controller, thought.op)->thinking = false;
}

static void heat_ready(struct loop_op *op, int32_t result)
{
	struct controller *self = container_of(op, struct controller, heat_op);

	feed_read(&self->feed);
	self->feed.sampling = view_can_wait(&self->view);
	if (!self->feed.sampling)
		loop_poll(&self->loop, op, feed_fd(&self->feed));
}

/* An ending controller waits for its I/O, and steers nothing meanwhile. */
static bool can_end_soon(const struct controller *self)
{
	for (uint32_t i = 0; i < self->volume->kernel.nr_devices; i++) {
		if (self->load.devices[i].health.stalled)
			return false;
	}
	return true;
}

static void tick(struct loop_op *op, int32_t result)
{
	struct controller *self = container_of(op, struct controller, tick.op);
	const struct health *origin = &self->load.devices[HOTBLK_ORIGIN].health;
	uint64_t now_ns = self->loop.now_ns;

	/* I/O that an ending controller waits for may itself wait for a new connection. */
	loop_after(&self->loop, &self->tick, PLANNER_TICK_NS);
	self->view.now_ns = now_ns;
	load_sample(&self->load);
	recovery_tend_origin(self->recovery, self->volume, origin->stalled || origin->nr_errors,
			     now_ns);
	if (self->outcome != OUTCOME_RUNNING)
		return;
	check(self, stores_steer(self));
	nodes_sample(self->nodes, &self->load, &self->view);
	recovery_tend_stores(self->recovery, self->volume, now_ns);
	if (stores_lock_freed(self) || now_ns >= self->fences_end_ns ||
	    (self->policy_is_stale && can_end_soon(self)))
		end_with(self, OUTCOME_STALE);
	if (self->feed.ring)
		feed_tick(&self->feed);
	if (self->feed.sampling && !view_can_wait(&self->view)) {
		self->feed.sampling = false;
		loop_poll(&self->loop, &self->heat_op, feed_fd(&self->feed));
	}
	if (now_ns >= self->pins_ns && settled(self))
		restart_pins(self);
	if (now_ns >= self->save_ns) {
		self->save_ns = now_ns + self->options->settings.save_interval_ns;
		saver_start(&self->saver);
	}
	if (now_ns >= self->report_ns) {
		write_report(self);
		tenants_expire(&self->tenants);
	}
}

static bool take_access(void *context, const struct access *access)
{
	struct controller *self = context;

	self->view.now_ns = self->loop.now_ns;
	tenants_resolve(&self->tenants, access->reader);
	return planner_access(&self->planner, access);
}

static void job_ended(void *context, const struct job *job)
{
	struct controller *self = context;

	self->view.now_ns = self->loop.now_ns;
	planner_done(&self->planner, job);
	/* A store that failed meanwhile has been emptied of all but these. */
	if (self->volume->kernel.devices[job->device].state == HOTBLK_STATE_FAILED)
		check(self, stores_drop(self, job->device, job->first_extent, job->nr_items));
}

static void store_written(void *context, uint32_t device, int err)
{
	check(context, stores_count_write(context, device, err));
}

static void slot_changing(void *context, uint32_t slot, enum slot_state state)
{
	struct controller *self = context;
	const struct slot *entry = &self->map.slots[slot];

	saver_touch(&self->saver, slot);
	if (self->feed.ring && slot_has_extent(entry) && state != SLOT_LIVE)
		feed_watch(&self->feed, entry->extent);
}

static void take_copy(void *context, const struct hotblk_copy *copy)
{
	struct map *map = context;

	/* A reload during the dump is noticed right after it. */
	if (copy->device < map->nr_devices && copy->slot < map->stores[copy->device].nr_slots)
		map_set(map, map_slot(map, copy->device, copy->slot), copy->extent, SLOT_LIVE);
}

static void open_planner(struct controller *self)
{
	const struct kernel_volume *kernel = &self->volume->kernel;
	uint32_t nr_slots[HOTBLK_MAX_DEVICES];

	for (uint32_t i = 0; i < kernel->nr_devices; i++)
		nr_slots[i] = kernel->devices[i].nr_slots;
	map_init(&self->map, nr_slots, kernel->nr_devices);
	self->view = (struct view){
		.map = &self->map,
		.now_ns = clock_now_ns(),
		.extent_bytes = kernel_extent_bytes(kernel),
		.nr_extents = kernel_nr_extents(kernel),
		.max_copies = self->options->settings.max_copies,
		.write_budget_bytes = self->options->settings.write_budget_bytes,
		.copy_bytes_per_second = self->options->settings.copy_bytes_per_second,
		.threads = true,
	};
	view_init(&self->view);
	self->view.constants = self->options->settings.constants;
	tenants_init(&self->tenants, &self->options->settings, &self->tracer, self->nodes,
		     &self->view);
	planner_init(&self->planner, &self->map, &self->view, choose_policy(self));
	self->planner.pins_only = self->options->goal != DAEMON_RUN;
	restart_pins(self);
}

/* A stand-in does without heat if there is none. */
static int open_heat(struct controller *self)
{
	struct hotblk_heat_config config;
	int err = 0;

	tracer_configure(&config, self->volume->link.volume, self->view.extent_bytes);
	if (self->options->goal == DAEMON_RUN)
		err = tracer_start_pinned(&self->tracer, &config, self->volume->name);
	else if (tracer_open_pinned(&self->tracer, self->volume->name))
		return 0;
	return err ?: feed_open(&self->feed, &self->tracer, take_access, self);
}

static void connect_parts(struct controller *self)
{
	const struct settings *settings = &self->options->settings;

	self->saver = (struct saver){ .loop = &self->loop,
				      .planner = &self->planner,
				      .kernel = &self->volume->kernel,
				      .devices = self->devices };
	self->load = (struct load){ .loop = &self->loop, .view = &self->view };
	self->mover = (struct mover){ .loop = &self->loop,
				      .link = &self->volume->link,
				      .kernel = &self->volume->kernel,
				      .devices = self->devices,
				      .map = &self->map,
				      .nr_lanes = settings->copies_in_flight,
				      .hold_ms = settings->hold_time_ns / MS_NS,
				      .job_ended = job_ended,
				      .store_written = store_written,
				      .context = self };
	self->heat_op.done = heat_ready;
	self->event_op.done = events_ready;
	self->signal_op.done = signal_ready;
	self->question_op.done = question_ready;
	self->tick.op.done = tick;
	self->thought.op.done = think_again;
}

int controller_open(struct controller *self)
{
	bool consistent;
	int err;

	for (uint32_t i = 0; i < HOTBLK_MAX_DEVICES; i++)
		self->devices[i] = DEVICE_CLOSED;
	connect_parts(self);
	open_planner(self);
	stores_describe(self);
	err = loop_init(&self->loop);
	/* Only drops can disturb the dump, and each of them is an event too. */
	err = err ?: netlink_dump(&self->volume->link, take_copy, &self->map, &consistent);
	err = err ?: stores_open(self);
	err = err ?: netlink_check(&self->volume->link);
	err = err ?: mover_init(&self->mover);
	if (err)
		return err;
	saver_load(&self->saver);
	self->map.changing = slot_changing;
	self->map.listener = self;
	write_report(self);
	return open_heat(self);
}

void controller_close(struct controller *self)
{
	if (self->loop.now_ns)
		loop_exit(&self->loop);
	feed_close(&self->feed);
	tracer_close(&self->tracer);
	load_destroy(&self->load);
	mover_destroy(&self->mover);
	saver_destroy(&self->saver);
	planner_destroy(&self->planner);
	view_destroy(&self->view);
	map_destroy(&self->map);
	for (uint32_t i = 0; i < HOTBLK_MAX_DEVICES; i++)
		device_close(&self->devices[i]);
}

/* Nothing is placed before it is known which store is the fastest. */
static bool devices_measured(struct controller *self)
{
	if (self->measured)
		return true;
	for (uint32_t i = 0; i < self->volume->kernel.nr_devices; i++) {
		if (!load_measured(&self->load, i) &&
		    self->loop.now_ns < self->start_ns + MEASURE_TIMEOUT_NS)
			return false;
	}
	self->measured = true;
	check(self, stores_steer(self));
	nodes_sample(self->nodes, &self->load, &self->view);
	return true;
}

/* Returns true if there may be more to do at once. An eviction ends as it starts, so they are counted. */
static bool plan_and_start(struct controller *self)
{
	bool more = self->outcome == OUTCOME_RUNNING && planner_think(&self->planner);
	struct job job;

	for (uint32_t i = 0; i < JOBS_AT_ONCE; i++) {
		if (!mover_has_room(&self->mover) || !planner_next(&self->planner, &job))
			return more;
		mover_start(&self->mover, &job);
	}
	return true;
}

static void dispatch(struct controller *self)
{
	bool pins_were_settled = self->planner.pins.settled;

	self->view.now_ns = self->loop.now_ns;
	if (devices_measured(self) && plan_and_start(self) && !self->thinking) {
		self->thinking = true;
		loop_after(&self->loop, &self->thought, 0);
	}
	check(self, self->mover.err);

	if (self->planner.pins.settled != pins_were_settled)
		write_report(self);
	if (settled(self) && !self->was_settled) {
		self->was_settled = true;
		if (self->planner.pins.nr_missing || self->planner.drain.nr_left)
			self->pins_ns = MIN(self->pins_ns, self->loop.now_ns + PINS_RETRY_NS);
		write_report(self);
		if (self->options->goal == DAEMON_SETTLE)
			end_with(self, OUTCOME_FINISHED);
	}
}

void controller_run(struct controller *self)
{
	int err = 0;

	self->start_ns = self->loop.now_ns = clock_now_ns();
	self->save_ns = self->start_ns + self->options->settings.save_interval_ns;
	loop_poll(&self->loop, &self->event_op, netlink_fd(self->events));
	loop_poll(&self->loop, &self->signal_op, self->signal_fd);
	if (self->questions_fd >= 0)
		loop_poll(&self->loop, &self->question_op, self->questions_fd);
	if (self->feed.ring)
		loop_poll(&self->loop, &self->heat_op, feed_fd(&self->feed));
	loop_after(&self->loop, &self->tick, PLANNER_TICK_NS);
	if (self->options->goal == DAEMON_SAVE)
		end_with(self, OUTCOME_FINISHED);
	else
		load_start(&self->load, self->devices, self->volume->kernel.nr_devices);

	while (!err && (self->outcome == OUTCOME_RUNNING || self->loop.nr_transfers ||
			self->mover.nr_busy)) {
		err = loop_turn(&self->loop);
		dispatch(self);
	}
	if (!err && self->outcome == OUTCOME_FINISHED)
		err = netlink_check(&self->volume->link) ?: saver_finish(&self->saver);
	while (self->loop.nr_transfers && !loop_turn(&self->loop))
		;
	check(self, err);
}
