// SPDX-License-Identifier: GPL-2.0
#include <poll.h>
#include <signal.h>
#include <sys/signalfd.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

#include "daemon/daemon.h"
#include "daemon/report.h"
#include "daemon/service.h"
#include "util/log.h"

/* Under systemd a bad file must not leave a pool without a controller. */
int service_run(const char *name, struct daemon_options *options)
{
	AUTO_VOLUME struct volume volume = VOLUME_CLOSED;
	int bad = reload_read(&options->settings, name, options);
	int err = options->supervised ? 0 : bad;

	err = err   ?:
		      volume_open(&volume, name,
				  VOLUME_LOCKED |
					  (options->signal_fd ? VOLUME_UNSOUGHT : VOLUME_ACTIVE));
	if (err || !volume.active)
		return err;
	bad = bad ?: reload_check(&options->settings, &volume.record);
	if (bad && !options->supervised)
		return bad;
	if (bad) {
		log_warning("running with the default settings until that is fixed");
		settings_defaults(&options->settings);
	}
	options->settings_refused = bad;
	options->goal = DAEMON_RUN;
	options->program = "/proc/self/exe";
	return options->signal_fd ? daemon_run_thread(&volume, options) :
				    daemon_run(&volume, options);
}

/* Returns false if it is told to end meanwhile. */
static bool rest(int signal_fd)
{
	struct pollfd ready = { signal_fd ?: -1, POLLIN, 0 };
	struct signalfd_siginfo info = {};

	return poll(&ready, 1, SECOND_NS / MS_NS) <= 0 ||
	       read(signal_fd, &info, sizeof(info)) <= 0 || info.ssi_signo != SIGTERM;
}

/* Returns 1 if the volume is active. A command that stands in for a controller does not count as one. */
static int look(const char *name, uint32_t *pid)
{
	AUTO_VOLUME struct volume volume = VOLUME_CLOSED;
	int err = volume_open(&volume, name, VOLUME_LOCKED | VOLUME_UNSOUGHT);
	AUTO_JSON struct json_object *report = report_read(name);

	*pid = json_get_bool(report, "temporary") ? 0 : volume.kernel.controller_pid;
	return err ?: volume.active;
}

int service_stand_by(const char *name, struct daemon_options *options)
{
	uint32_t pid;
	int result;

	options->supervised = true;
	while ((result = look(name, &pid)) > 0) {
		if (!pid) {
			result = service_run(name, options);
			if (result != DAEMON_DISMISSED)
				break;
			continue;
		}
		if (!options->signal_fd)
			sd_notifyf(0, "READY=1\nWATCHDOG=1\nSTATUS=standing by for process %u",
				   pid);
		if (!rest(options->signal_fd))
			return 0;
	}
	return result;
}
