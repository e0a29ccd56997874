// SPDX-License-Identifier: GPL-2.0
/* One process for many volumes. Its first thread finds them, and passes signals on to theirs. */
#include <fcntl.h>
#include <malloc.h>
#include <poll.h>
#include <signal.h>
#include <sys/eventfd.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <sys/wait.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

#include "daemon/reserves.h"
#include "daemon/service.h"
#include "kernel/layer.h"
#include "meta/catalog.h"
#include "util/log.h"
#include "util/process.h"
#include "volume/mirror/attach.h"

#define LOOK_MS 1000
#define STACK_BYTES MIB
#define MIN_PAUSE_NS SECOND_NS /* after a failure; it doubles with each */
#define MAX_DOUBLINGS 8
#define WELL_NS (60 * SECOND_NS)
#define EXIT_TIMEOUT_NS (15 * SECOND_NS)

struct member {
	struct member *next;
	struct fleet *fleet;
	char name[DM_NAME_BYTES];
	bool seen; /* by the latest scan */
	uint64_t began_ns, next_ns;
	uint32_t nr_failures;
	pid_t attacher; /* or 0 */

	bool running; /* it has a thread, to which the rest belongs */
	pthread_t thread;
	int pipe_fds[2];
	int err;
	_Atomic bool ended;
};

struct fleet {
	const struct fleet_options *options;
	struct member *members;
	int signal_fd, ended_fd;
	uint64_t last_uevent;
	uint64_t scan_ns; /* when to scan, whatever the uevents */
	bool leaving;
	int err;
};

static void *serve(void *context)
{
	struct member *member = context;
	const struct fleet_options *fleet = member->fleet->options;
	AUTO_FREE struct daemon_options *options = xcalloc(1, sizeof(*options));

	options->config = fleet->each->config;
	options->policy = fleet->each->policy;
	options->signal_fd = member->pipe_fds[0];
	options->among_many = !fleet->only;
	log_set_subject(fleet->only ? NULL : member->name);
	member->err = (fleet->only ? service_run : service_stand_by)(member->name, options);
	member->ended = true;
	eventfd_write(member->fleet->ended_fd, 1);
	return NULL;
}

static void note_end(struct member *member, bool failed)
{
	uint64_t now_ns = clock_now_ns();

	if (!failed || now_ns > member->began_ns + WELL_NS)
		member->nr_failures = 0;
	member->next_ns =
		failed ? now_ns + (MIN_PAUSE_NS << MIN(member->nr_failures, MAX_DOUBLINGS)) : 0;
	member->nr_failures += failed;
	member->fleet->scan_ns = 0;
}

static void start_thread(struct member *member)
{
	pthread_attr_t attributes;
	int err = pipe2(member->pipe_fds, O_CLOEXEC | O_NONBLOCK) ? errno : 0;

	pthread_attr_init(&attributes);
	pthread_attr_setstacksize(&attributes, STACK_BYTES);
	member->ended = false;
	err = err ?: pthread_create(&member->thread, &attributes, serve, member);
	pthread_attr_destroy(&attributes);
	member->running = !err;
	if (!err)
		return;
	log_error("cannot start a thread for %s: %s", member->name, strerror(err));
	close_at(&member->pipe_fds[0]);
	close_at(&member->pipe_fds[1]);
	note_end(member, true);
}

/* A process of its own does it, as the library of device-mapper is not for threads, and LVM may be busy. */
static void start_attacher(struct member *member)
{
	member->attacher =
		process_spawn("/proc/self/exe",
			      (const char *[]){ "hotblkctl", "unit", "attach", member->name, NULL },
			      -1);
	if (!member->attacher)
		note_end(member, true);
}

static void collect(struct member *member)
{
	struct fleet *fleet = member->fleet;
	int status = 0;

	if (member->attacher && waitpid(member->attacher, &status, WNOHANG)) {
		member->attacher = 0;
		note_end(member, status);
	}
	if (!member->running || !member->ended)
		return;
	pthread_join(member->thread, NULL);
	close_at(&member->pipe_fds[0]);
	close_at(&member->pipe_fds[1]);
	member->running = false;
	note_end(member, member->err);
	member->next_ns = MAX(member->next_ns, member->began_ns + MIN_PAUSE_NS);
	if (fleet->options->only && member->err) {
		fleet->err = member->err;
		fleet->leaving = true;
	}
	malloc_trim(0);
}

/* A thread that is stuck misses those that its pipe has no room for. */
static void tell_all(const struct fleet *fleet, int signal)
{
	struct signalfd_siginfo info = { .ssi_signo = signal };

	for (const struct member *member = fleet->members; member; member = member->next) {
		if (member->running && write(member->pipe_fds[1], &info, sizeof(info)) < 0)
			continue;
	}
}

static struct member *find_member(struct fleet *fleet, const char *name)
{
	struct member *member = fleet->members;

	while (member && strcmp(member->name, name) != 0)
		member = member->next;
	if (member)
		return member;
	member = xcalloc(1, sizeof(*member));
	member->next = fleet->members;
	member->fleet = fleet;
	member->pipe_fds[0] = member->pipe_fds[1] = -1;
	STRING_SET(member->name, name);
	fleet->members = member;
	return member;
}

static void tend(struct fleet *fleet, const char *name, void (*start)(struct member *member))
{
	struct member *member = find_member(fleet, name);
	bool busy = member->seen || member->running || member->attacher;

	member->seen = true;
	if (busy || !start)
		return;
	if (clock_now_ns() < member->next_ns) {
		fleet->scan_ns = MIN(fleet->scan_ns, member->next_ns);
		return;
	}
	member->began_ns = clock_now_ns();
	start(member);
}

static bool serves(const struct fleet *fleet, const char *name)
{
	AUTO_FREE struct record *record = xcalloc(1, sizeof(*record));
	const struct fleet_options *options = fleet->options;

	if (options->only)
		return !strcmp(name, options->only);
	return name_valid(name) &&
	       (!options->serves || (catalog_load(name, record) && options->serves(record)));
}

static void forget_unseen(struct fleet *fleet)
{
	for (struct member **link = &fleet->members, *member; (member = *link);) {
		if (member->seen || member->running || member->attacher) {
			member->seen = false;
			link = &member->next;
		} else {
			*link = member->next;
			free(member);
		}
	}
}

static void scan(struct fleet *fleet)
{
	char name[DM_NAME_BYTES];

	fleet->scan_ns = UINT64_MAX;
	for_each_devno(devno, sysfs_list()) {
		if (layers_name_volume(devno, name) && serves(fleet, name) &&
		    (find_member(fleet, name)->running ||
		     (layers_find_volume(name) == devno && netlink_knows(devno))))
			tend(fleet, name, start_thread);
	}
	for_each_record(record) {
		if (attach_is_wanted(record) && serves(fleet, record->name) &&
		    (catalog_started(record->name) || settings_boot(record->name) != BOOT_MANUAL))
			tend(fleet, record->name,
			     find_member(fleet, record->name)->seen || !attach_find_owner(record) ?
				     NULL :
				     start_attacher);
	}
	forget_unseen(fleet);
	fleet->leaving |= fleet->options->only && !fleet->members;
}

/* Each device that comes, goes or gets another table causes a uevent, with udev or without. */
static void look(struct fleet *fleet)
{
	uint64_t uevent = sysfs_count_uevents();

	if (uevent != fleet->last_uevent)
		tell_all(fleet, SIGCONT);
	if (uevent != fleet->last_uevent || clock_now_ns() >= fleet->scan_ns ||
	    (fleet->options->only && !fleet->members->running))
		scan(fleet);
	fleet->last_uevent = uevent;
}

static void await_news(struct fleet *fleet)
{
	struct pollfd ready[] = { { fleet->signal_fd, POLLIN, 0 }, { fleet->ended_fd, POLLIN, 0 } };
	struct signalfd_siginfo info;

	sd_notify(0, "WATCHDOG=1");
	if (poll(ready, ARRAY_SIZE(ready), LOOK_MS) > 0) {
		eventfd_read(fleet->ended_fd, &(eventfd_t){ 0 });
		while (read(fleet->signal_fd, &info, sizeof(info)) > 0) {
			if (info.ssi_signo == SIGHUP)
				tell_all(fleet, SIGHUP);
			fleet->leaving |= info.ssi_signo == SIGINT || info.ssi_signo == SIGTERM;
		}
	}
	for (struct member *member = fleet->members; member; member = member->next)
		collect(member);
}

/* A thread that has not ended by then still has the memory, so the process must end with it. */
static void leave(struct fleet *fleet)
{
	uint64_t deadline_ns = clock_now_ns() + EXIT_TIMEOUT_NS;
	struct member *member;

	tell_all(fleet, SIGTERM);
	while ((member = fleet->members)) {
		if (!member->running) {
			fleet->members = member->next;
			free(member);
		} else if (clock_now_ns() < deadline_ns) {
			await_news(fleet);
		} else {
			log_error("the controller of %s is stuck, and has not saved its map",
				  member->name);
			_exit(EXIT_FAILURE);
		}
	}
}

/* With a fixed threshold and no huge pages, what a volume allocates and does not use takes no memory. */
static void make_room(void)
{
	struct rlimit files;

	mallopt(M_MMAP_THRESHOLD, 64 * KIB);
	mallopt(M_ARENA_MAX, 4);
	prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0);
	if (!getrlimit(RLIMIT_NOFILE, &files)) {
		files.rlim_cur = files.rlim_max;
		setrlimit(RLIMIT_NOFILE, &files);
	}
}

int fleet_run(const struct fleet_options *options)
{
	AUTO_CLOSE int ended_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), signal_fd = -1;
	struct fleet fleet = { options, .ended_fd = ended_fd };
	sigset_t signals;

	if (geteuid())
		return fail(-EPERM, "this command needs root privileges");
	sigemptyset(&signals);
	sigaddset(&signals, SIGINT);
	sigaddset(&signals, SIGTERM);
	sigaddset(&signals, SIGHUP);
	sigaddset(&signals, SIGCHLD);
	fleet.signal_fd = signal_fd = signalfd(-1, &signals, SFD_CLOEXEC | SFD_NONBLOCK);
	if (signal_fd < 0 || ended_fd < 0)
		return fail_errno("cannot watch for signals: %m");
	sigprocmask(SIG_BLOCK, &signals, NULL);
	make_room();
	sd_notify(0, "READY=1");
	if (!options->only)
		log_info("controlling each volume as it appears");
	for (scan(&fleet); !fleet.leaving;) {
		await_news(&fleet);
		if (!fleet.leaving)
			look(&fleet);
	}
	leave(&fleet);
	reserves_return();
	return fleet.err;
}
