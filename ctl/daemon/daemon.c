// SPDX-License-Identifier: GPL-2.0
#include <signal.h>
#include <sys/signalfd.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

#include "daemon/controller.h"
#include "daemon/daemon.h"
#include "daemon/report.h"
#include "daemon/reserves.h"
#include "daemon/trimmer.h"
#include "util/log.h"
#include "volume/pool/witness.h"

#define POLL_NS (20 * MS_NS)
#define STOP_TIMEOUT_NS (10 * SECOND_NS)
#define DYING_TIMEOUT_NS (500 * MS_NS)
#define PROGRESS_TIMEOUT_NS (60 * SECOND_NS)

static const struct controller_ops *ops_for(const struct volume *volume)
{
	return volume_is_pool(volume) ? &pool_controller : &mirror_controller;
}

/* Returns true once the volume has no controller. With @ask it tells the controller to go. */
static bool wait_for_vacancy(struct volume *volume, bool ask, uint64_t timeout_ns)
{
	uint64_t deadline_ns = clock_now_ns() + timeout_ns;

	while (volume->kernel.controller_pid && clock_now_ns() < deadline_ns) {
		if (ask)
			netlink_notify(&volume->link, HOTBLK_EVENT_STOPPING);
		clock_sleep(POLL_NS);
		if (volume_refresh(volume))
			break;
	}
	return !volume->kernel.controller_pid;
}

static int take_over(struct volume *volume, const struct daemon_options *options)
{
	AUTO_JSON struct json_object *report = report_read(volume->name);
	bool temporary = json_get_bool(report, "temporary") ||
			 (json_get_bool(report, "supervised") && options->goal == DAEMON_RUN &&
			  !options->supervised);

	if (wait_for_vacancy(volume, temporary, temporary ? STOP_TIMEOUT_NS : DYING_TIMEOUT_NS))
		return ops_for(volume)->defers_io && !volume->has_record ?
			       volume_check_changeable(volume) :
			       0;
	return fail(-EBUSY, "%s already has a controller, process %u; end that one first",
		    volume->name, volume->kernel.controller_pid);
}

static int control_table(struct controller *self)
{
	struct volume *volume = self->volume;
	int err;

	volume_reread_record(volume);
	err = controller_open(self);
	if (!err && self->options->goal == DAEMON_RUN && volume->lock_fd >= 0)
		log_info("controlling %s with the policy %s", volume->name,
			 self->planner.ops->name);
	if (!err && self->options->goal == DAEMON_RUN && !self->options->signal_fd)
		sd_notifyf(0, "READY=1\nSTATUS=policy %s", self->planner.ops->name);
	if (self->options->goal < DAEMON_SAVE)
		volume_unlock(volume);
	if (!err)
		controller_run(self);
	if (self->outcome == OUTCOME_STALE && !self->leaving)
		return -ESTALE;
	if (self->dismissed && self->options->supervised)
		return DAEMON_DISMISSED;
	return self->outcome == OUTCOME_FAILED ? -EIO : err;
}

static void adopt_settings(struct reload *reload, struct nodes *nodes)
{
	nodes_close(nodes);
	memcpy(&reload->options->settings, &reload->settings, sizeof(reload->settings));
	nodes_open(nodes, &reload->options->settings, true);
	reload->changed = false;
	log_info("the new settings are in force");
}

static int control(struct volume *volume, struct daemon_options *options, int signal_fd)
{
	AUTO_FREE struct reload *reload = xcalloc(1, sizeof(*reload));
	CLEANUP(netlink_close) struct netlink events = {};
	AUTO_FREE struct reconnector *reconnector = xcalloc(1, sizeof(*reconnector));
	AUTO_FREE struct nodes *nodes = xcalloc(1, sizeof(*nodes));
	AUTO_CLOSE int questions_fd = options->goal == DAEMON_RUN ? questions_open(volume->name) :
								    -1;
	int err = netlink_open(&events, volume->link.volume);

	/* Listen first, so that no event falls between the dump and the first poll. */
	err = err ?: netlink_listen(&events, HOTBLK_GROUP_EVENTS);
	if (err)
		return err;
	reconnector->program = options->program;
	reload->options = options;
	reload->volume = volume;
	nodes_open(nodes, &options->settings, options->goal == DAEMON_RUN);
	do {
		struct controller *self;

		err = netlink_attach(&volume->link, &volume->kernel);
		if (err)
			break;
		self = xcalloc(1, ops_for(volume)->controller_bytes);
		self->ops = ops_for(volume);
		if (reload->changed)
			adopt_settings(reload, nodes);
		self->options = options;
		self->reload = reload;
		self->volume = volume;
		self->events = &events;
		self->signal_fd = signal_fd;
		self->questions_fd = questions_fd;
		self->nodes = nodes;
		self->reconnector = reconnector;
		err = control_table(self);
		controller_free(self);
	} while (err == -ESTALE);
	reload_close(reload);
	nodes_close(nodes);
	reconnector_close(reconnector);
	return err == -ENODEV ? 0 : err;
}

/* A reload changes the settings. */
static int control_alone(struct volume *volume, const struct daemon_options *given)
{
	AUTO_FREE struct daemon_options *options = memcpy(xcalloc(1, sizeof(*options)), given,
							  sizeof(*given));
	dev_t devno = volume->link.volume;
	AUTO_CLOSE int signal_fd = -1;
	sigset_t signals, before;
	int err;

	sigemptyset(&signals);
	sigaddset(&signals, SIGINT);
	sigaddset(&signals, SIGTERM);
	sigaddset(&signals, SIGHUP);
	signal_fd = signalfd(-1, &signals, SFD_CLOEXEC | SFD_NONBLOCK);
	if (signal_fd < 0)
		return fail_errno("cannot watch for signals: %m");
	sigprocmask(SIG_BLOCK, &signals, &before);
	if (ops_for(volume)->defers_io)
		reserves_take(options->goal == DAEMON_RUN);
	err = control(volume, options, signal_fd);
	reserves_return();

	/* Closing the socket is what gives up the post. */
	netlink_close(&volume->link);
	if (options->goal == DAEMON_RUN && err != DAEMON_DISMISSED)
		return err;
	sigprocmask(SIG_SETMASK, &before, NULL);
	if (err == DAEMON_DISMISSED)
		return err;
	err = netlink_open(&volume->link, devno) ?: err;
	if (!err)
		witness_note(volume);
	return err;
}

/* The volume's devices stay locked until all I/O to them has ended, so a thread may as well wait for that. */
int daemon_run_thread(struct volume *volume, struct daemon_options *options)
{
	int err = take_over(volume, options);

	if (!err && ops_for(volume)->defers_io)
		reserves_take(true);
	err = err ?: control(volume, options, options->signal_fd);
	netlink_close(&volume->link);
	volume_unlock(volume);
	trimmer_wait();
	controller_wait_for_retired();
	return err;
}

int daemon_run(struct volume *volume, const struct daemon_options *options)
{
	return take_over(volume, options) ?: control_alone(volume, options);
}

void daemon_stop(struct volume *volume)
{
	struct daemon_options options = { .goal = DAEMON_SAVE };
	bool had_controller = volume->kernel.controller_pid;

	settings_defaults(&options.settings);
	if (!wait_for_vacancy(volume, true, STOP_TIMEOUT_NS))
		log_warning("the controller, process %u, does not answer",
			    volume->kernel.controller_pid);
	else if (!volume->kernel.read_only && ops_for(volume)->needs_saving(volume, had_controller))
		daemon_run(volume, &options);
}

/* Lets other commands in while it waits, and stands in if there is no controller. */
static int await_controller(struct volume *volume, const struct daemon_options *options)
{
	int err = 0;

	if (volume->kernel.controller_pid) {
		volume_unlock(volume);
		clock_sleep(POLL_NS);
	} else {
		err = daemon_run(volume, options);
		volume_unlock(volume);
	}
	err = err ?: volume_lock(volume) ?: volume_refresh(volume);
	if (!err)
		volume_reread_record(volume);
	return err;
}

/* It changes whenever the controller gets anything done. */
static uint64_t work_done(const struct volume *volume, struct json_object *report)
{
	uint64_t sum = volume->kernel.copied_bytes + volume->kernel.pool.generation +
		       json_get_u64(report, "unverified_copies") +
		       json_get_u64(json_get(report, "ledger"), "scrubbed_bytes");

	for (uint32_t i = 0; i < volume->kernel.nr_devices; i++)
		sum += volume->kernel.devices[i].nr_copies;
	return sum;
}

int daemon_settle(struct volume *volume, const struct daemon_options *options,
		  enum daemon_task task, uint64_t *nr_left)
{
	static const char *const keys[] = { "pins", "drain", "heal", "ready", "scrub" };
	static const char *const names[] = { "pin", "drain", "healing", "change", "scrub" };
	uint64_t generation = volume->record.generation, progress = UINT64_MAX, deadline_ns = 0;
	int err = 0;

	while (!err) {
		AUTO_JSON struct json_object *report = report_read(volume->name);
		struct json_object *state = json_get(report, keys[task]);

		*nr_left = json_get_u64(state, "left");
		if (json_get_u64(report, "stalled_generation") >= generation)
			return fail(-ENODEV,
				    "too few of the stores of %s are online to change its map",
				    volume->name);
		/* A controller of an earlier release may not know the task. */
		if (report && !state && volume->kernel.controller_pid)
			return -EOPNOTSUPP;
		if (json_get_u64(state, "settled_generation") >= generation)
			break;
		if (work_done(volume, report) != progress ||
		    (task == DAEMON_HEAL && json_get_bool(report, "awaiting_stores")))
			deadline_ns = clock_now_ns() + PROGRESS_TIMEOUT_NS;
		else if (clock_now_ns() > deadline_ns)
			return fail(-ETIMEDOUT,
				    "the %s is recorded, but the controller is not copying",
				    names[task]);
		progress = work_done(volume, report);
		if (options->progress)
			options->progress(options->context);
		err = await_controller(volume, options);
	}
	return err;
}

int daemon_admit(struct volume *volume)
{
	struct daemon_options options = { .goal = DAEMON_ADMIT };
	uint64_t nr_left;

	settings_defaults(&options.settings);
	if (!volume->kernel.controller_pid)
		report_remove(volume->name);
	return daemon_settle(volume, &options, DAEMON_READY, &nr_left);
}
