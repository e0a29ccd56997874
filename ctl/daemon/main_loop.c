// SPDX-License-Identifier: GPL-2.0
/* A controller's event loop: it hands events, heat, signals and ticks to the controller's ops. */
#include <poll.h>
#include <signal.h>
#include <sys/signalfd.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

#include "daemon/report.h"
#include "daemon/stores.h"
#include "util/log.h"

#define WATCHDOG_NS (5 * SECOND_NS)
#define IDLE_NS (2 * SECOND_NS) /* without an access, before it sleeps */
#define NAP_NS (10 * SECOND_NS)
#define MAX_SLEEP_NS (600 * SECOND_NS)

/* Those that have ended with I/O in a store that hangs. */
static _Thread_local struct controller *retired;

static void destroy(struct controller *self)
{
	if (self->loop.now_ns)
		loop_exit(&self->loop);
	load_destroy(&self->load);
	self->ops->close(self);
	view_destroy(&self->view);
	for (uint32_t i = 0; i < HOTBLK_MAX_DEVICES; i++)
		device_close(&self->devices[i]);
	free(self);
}

static void reap_retired(void)
{
	for (struct controller **link = &retired, *old; (old = *link);) {
		if (loop_reap(&old->loop)) {
			*link = old->next_retired;
			destroy(old);
		} else {
			link = &old->next_retired;
		}
	}
}

void controller_wait_for_retired(void)
{
	for (reap_retired(); retired; reap_retired())
		clock_sleep(PLANNER_TICK_NS);
}

/* To the next controller it is as if this one had been killed: the store stays locked meanwhile. */
void controller_free(struct controller *self)
{
	feed_close(&self->feed);
	tracer_close(&self->tracer);
	planner_destroy(&self->planner);
	if (!self->loop.nr_abandoned) {
		destroy(self);
		return;
	}
	for (uint32_t i = 0; i < HOTBLK_MAX_DEVICES; i++) {
		if (!(self->stores.hung & DEVICE_BIT(i)))
			device_close(&self->devices[i]);
	}
	self->next_retired = retired;
	retired = self;
}

static const struct policy_ops *choose_policy(const struct controller *self)
{
	const char *name = self->volume->has_record ? self->volume->record.policy : POLICY_DEFAULT;
	const struct policy_ops *policy = self->options->settings.policy ?: policy_find(name);

	if (!policy)
		log_warning("this release has no policy '%s'; using " POLICY_DEFAULT, name);
	return policy ?: policy_find(POLICY_DEFAULT);
}

static void wake_up(struct controller *self)
{
	if (self->asleep)
		loop_after(&self->loop, &self->tick, 0);
	self->asleep = false;
}

static void take_event(void *context, const struct kernel_event *event)
{
	struct controller *self = context;

	view_set_time(&self->view, self->loop.now_ns);
	switch (event->type) {
	case HOTBLK_EVENT_STATE:
		if (event->state == HOTBLK_STATE_FAILED)
			controller_check(self, stores_notice_failures(self));
		break;
	case HOTBLK_EVENT_RECONFIGURE:
		volume_reread_record(self->volume);
		view_set_pins(&self->view, &self->volume->record.pins);
		stores_describe(self);
		controller_check(self, stores_steer(self));
		self->policy_is_stale = choose_policy(self) != self->planner.ops;
		break;
	case HOTBLK_EVENT_STOPPING:
		self->dismissed = !self->leaving || self->dismissed;
		controller_end(self, OUTCOME_FINISHED);
		break;
	case HOTBLK_EVENT_RELOADED:
		/* One that came before this controller attached changes nothing. */
		controller_check(self, netlink_check(&self->volume->link));
		break;
	case HOTBLK_EVENT_REMOVED:
		controller_end(self, OUTCOME_GONE);
		break;
	default:
		break;
	}
	self->ops->event(self, event);
}

static void events_ready(struct loop_op *op, int32_t result)
{
	struct controller *self = container_of(op, struct controller, event_op);

	wake_up(self);
	netlink_read_events(self->events, take_event, self);
	loop_poll(&self->loop, op, netlink_fd(self->events));
}

static void signal_ready(struct loop_op *op, int32_t result)
{
	struct controller *self = container_of(op, struct controller, signal_op);
	struct signalfd_siginfo info = {};

	wake_up(self);
	/* It stays pending, so that a command that stands in for a controller ends by it. */
	if (self->options->goal != DAEMON_RUN ||
	    (read(self->signal_fd, &info, sizeof(info)) > 0 && info.ssi_signo != SIGHUP &&
	     info.ssi_signo != SIGCONT)) {
		self->dismissed = false;
		controller_end(self, OUTCOME_FINISHED);
		return;
	}
	self->reload->wanted |= info.ssi_signo == SIGHUP;
	self->devices_changed |= info.ssi_signo == SIGCONT;
	loop_poll(&self->loop, op, self->signal_fd);
}

static void question_ready(struct loop_op *op, int32_t result)
{
	struct controller *self = container_of(op, struct controller, question_op);

	questions_answer(self);
	loop_poll(&self->loop, op, self->questions_fd);
}

static void think_again(struct loop_op *op, int32_t result)
{
	container_of(op, struct controller, thought.op)->thinking = false;
}

static void heat_ready(struct loop_op *op, int32_t result)
{
	struct controller *self = container_of(op, struct controller, heat_op);

	wake_up(self);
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

/* A miss wakes the controller at once. A hit or a write only leaves an event, which this finds. */
static void nap_ended(struct loop_op *op, int32_t result)
{
	struct controller *self = container_of(op, struct controller, nap.op);

	if (poll(&(struct pollfd){ feed_fd(&self->feed), POLLIN, 0 }, 1, 0) ||
	    self->loop.now_ns > self->load.sample_ns + MAX_SLEEP_NS)
		wake_up(self);
	self->napping = self->asleep;
	if (self->napping)
		loop_after(&self->loop, &self->nap, NAP_NS);
}

/* A networked device is watched even while it is idle, and a lost one is looked for. */
static bool may_sleep(struct controller *self)
{
	const struct kernel_volume *kernel = &self->volume->kernel;

	if (!self->options->among_many || !self->ops->is_idle || !self->feed.ring ||
	    self->outcome != OUTCOME_RUNNING || self->loop.now_ns < self->active_ns + IDLE_NS ||
	    self->feed.nr_active || self->loop.nr_transfers || retired || self->reload->wanted ||
	    self->reload->reading || kernel->nr_devices <= self->volume->record.nr_stores)
		return false;
	for (uint32_t i = 0; i < kernel->nr_devices; i++) {
		if (kernel->devices[i].state >= HOTBLK_STATE_FAILED ||
		    self->load.devices[i].watched || self->stores.awaiting_lock[i])
			return false;
	}
	return self->ops->is_idle(self);
}

static void plan_next_tick(struct controller *self)
{
	self->asleep = may_sleep(self);
	if (!self->asleep) {
		loop_after(&self->loop, &self->tick, PLANNER_TICK_NS);
		return;
	}
	report_update(self);
	if (self->feed.sampling)
		loop_poll(&self->loop, &self->heat_op, feed_fd(&self->feed));
	self->feed.sampling = false;
	if (!self->napping)
		loop_after(&self->loop, &self->nap, NAP_NS);
	self->napping = true;
}

static void tend(struct controller *self)
{
	const struct health *origin = &self->load.devices[HOTBLK_ORIGIN].health;
	uint64_t now_ns = self->loop.now_ns;

	view_set_time(&self->view, now_ns);
	if (self->options->goal == DAEMON_RUN && !self->options->signal_fd &&
	    now_ns >= self->watchdog_ns) {
		self->watchdog_ns = now_ns + WATCHDOG_NS;
		sd_notify(0, "WATCHDOG=1");
	}
	load_sample(&self->load);
	reap_retired();
	controller_check(self, stores_give_up_hung(self));
	reconnector_tend_origin(self->reconnector, self->volume,
				origin->stalled || origin->nr_errors, now_ns);
	if (self->outcome != OUTCOME_RUNNING) {
		netlink_check(&self->volume->link); /* see the pool's tick() */
		return;
	}
	controller_check(self, stores_steer(self));
	nodes_sample(self->nodes, &self->load, &self->view);
	reconnector_tend_stores(self->reconnector, self->volume, now_ns);
	reload_step(self->reload);
	if (stores_lock_freed(self) || now_ns >= self->stores.fences_end_ns ||
	    ((self->policy_is_stale || self->reload->changed) && can_end_soon(self)))
		controller_end(self, OUTCOME_STALE);
	if (self->feed.ring)
		feed_tick(&self->feed);
	if (self->feed.sampling && !view_can_wait(&self->view)) {
		self->feed.sampling = false;
		loop_poll(&self->loop, &self->heat_op, feed_fd(&self->feed));
	}
	self->ops->tick(self);
	if (now_ns >= self->reporter.due_ns) {
		report_update(self);
		tenants_forget(&self->tenants);
	}
}

/* An ending controller ticks too: I/O that it waits for may itself wait for a new connection. */
static void tick(struct loop_op *op, int32_t result)
{
	struct controller *self = container_of(op, struct controller, tick.op);

	tend(self);
	plan_next_tick(self);
}

static part_set take_access(void *context, const struct access *access)
{
	struct controller *self = context;

	view_set_time(&self->view, self->loop.now_ns);
	tenants_resolve(self, access->reader);
	self->active_ns = self->loop.now_ns;
	return self->ops->access(self, access);
}

static void open_planner(struct controller *self)
{
	const struct kernel_volume *kernel = &self->volume->kernel;

	self->map = self->ops->make_map(self);
	self->view = (struct view){
		.map = self->map,
		.now_ns = clock_now_ns(),
		.extent_bytes = kernel_extent_bytes(kernel),
		.nr_extents = kernel_nr_extents(kernel),
		.min_copies = self->volume->record.copies,
		.max_copies = MIN(self->options->settings.max_copies +
					  MAX(self->volume->record.copies, 1) - 1,
				  HOTBLK_MAX_COPIES),
		.write_budget_bytes = self->options->settings.write_budget_bytes,
		.copy_bytes_per_second = self->options->settings.copy_bytes_per_second,
		.memory_bytes = self->options->settings.memory_bytes,
		.takes_pieces = kernel->takes_pieces,
		.threads = true,
	};
	view_init(&self->view);
	self->view.constants = self->options->settings.constants;
	tenants_init(self);
	planner_init(&self->planner, self->map, &self->view, choose_policy(self));
	self->planner.pins_only = self->options->goal != DAEMON_RUN;
	view_set_pins(&self->view, &self->volume->record.pins);
}

/* Without heat it can still do all but find out what is hot. */
static void open_tracer(struct controller *self)
{
	struct hotblk_heat_config config;

	tracer_configure(&config, self->volume->link.volume, self->view.extent_bytes,
			 kernel_cache_slots(&self->volume->kernel));
	if (self->options->goal != DAEMON_RUN && self->options->goal != DAEMON_ADMIT)
		tracer_open_pinned(&self->tracer, self->volume->name);
	else if (self->options->goal == DAEMON_RUN &&
		 tracer_start_pinned(&self->tracer, &config, self->volume->name,
				     record_shares(&self->volume->record)))
		log_warning("running without heat: nothing is copied, moved or coded for its use");
}

int controller_open(struct controller *self)
{
	int err;

	for (uint32_t i = 0; i < HOTBLK_MAX_DEVICES; i++)
		self->devices[i] = DEVICE_CLOSED;
	self->load = (struct load){ .loop = &self->loop, .view = &self->view };
	self->heat_op.done = heat_ready;
	self->event_op.done = events_ready;
	self->signal_op.done = signal_ready;
	self->question_op.done = question_ready;
	self->tick.op.done = tick;
	self->thought.op.done = think_again;
	self->nap.op.done = nap_ended;
	open_planner(self);
	stores_describe(self);
	reap_retired();
	open_tracer(self);
	err = loop_init(&self->loop) ?: self->ops->open(self);
	if (err)
		return err;
	if (self->tracer.entries && feed_open(&self->feed, &self->tracer, take_access, self))
		tracer_close(&self->tracer);
	report_update(self);
	return 0;
}

static bool dispatch(struct controller *self)
{
	view_set_time(&self->view, self->loop.now_ns);
	return self->ops->dispatch(self) || self->outcome == OUTCOME_RUNNING ||
	       self->loop.nr_transfers;
}

void controller_run(struct controller *self)
{
	int err = 0;

	self->start_ns = self->active_ns = self->loop.now_ns = clock_now_ns();
	loop_poll(&self->loop, &self->event_op, netlink_fd(self->events));
	loop_poll(&self->loop, &self->signal_op, self->signal_fd);
	if (self->questions_fd >= 0)
		loop_poll(&self->loop, &self->question_op, self->questions_fd);
	if (self->feed.ring)
		loop_poll(&self->loop, &self->heat_op, feed_fd(&self->feed));
	loop_after(&self->loop, &self->tick, PLANNER_TICK_NS);
	if (self->options->goal >= DAEMON_SAVE)
		controller_end(self, OUTCOME_FINISHED);
	else
		load_start(&self->load, self->devices, self->volume->kernel.nr_devices);

	while (!err && !self->stores.hung && dispatch(self)) {
		if (self->loop.nr_transfers)
			wake_up(self);
		err = loop_turn(&self->loop);
	}
	wake_up(self);
	if (!err && self->outcome == OUTCOME_FINISHED && self->ops->finish)
		err = self->ops->finish(self);
	/* Beside a store that hangs, a mirror volume's other jobs still close their transactions. */
	do {
		if (self->stores.hung && !self->ops->defers_io)
			dispatch(self);
	} while (self->loop.nr_transfers && !loop_turn(&self->loop));
	controller_check(self, err);
}
