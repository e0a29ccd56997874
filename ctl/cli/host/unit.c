// SPDX-License-Identifier: GPL-2.0
/* What systemd and udev call. None of it calls systemd back. */
#include <signal.h>
#include <systemd/sd-daemon.h>

#include "cli/command.h"
#include "cli/manage/lifecycle.h"
#include "daemon/report.h"
#include "system/exports.h"
#include "system/udev.h"
#include "system/units.h"
#include "util/log.h"

#define WAIT_NS (30 * SECOND_NS) /* well within the 90 s that a mount waits for its device */

static int start(const char *name)
{
	static const char *const none[] = { NULL };
	AUTO_VOLUME struct volume volume = VOLUME_CLOSED;
	int err = volume_open(&volume, name, VOLUME_LOCKED | VOLUME_UNSOUGHT);

	if (err || volume.active)
		return err;
	err = start_volume(&volume, &(struct start_options){ .wait_ns = WAIT_NS,
							     .stores = none,
							     .without = none });
	if (err && volume.has_record && !volume.active)
		udev_release_origin(&volume.record);
	return err;
}

/* Returns 1 once the volume needs a controller, and 0 if it has been stopped. */
static int stand_by(const char *name)
{
	for (;; clock_sleep(SECOND_NS)) {
		AUTO_VOLUME struct volume volume = VOLUME_CLOSED;
		int err = volume_open(&volume, name, VOLUME_LOCKED | VOLUME_UNSOUGHT);
		AUTO_JSON struct json_object *report = report_read(name);

		if (err || !volume.active)
			return err;
		if (!volume.kernel.controller_pid || json_get_bool(report, "temporary"))
			return 1;
		sd_notifyf(0, "READY=1\nWATCHDOG=1\nSTATUS=standing by for process %u",
			   volume.kernel.controller_pid);
	}
}

static int run(const char *name)
{
	sigset_t hangup;
	int result;

	sigemptyset(&hangup);
	sigaddset(&hangup, SIGHUP);
	sigprocmask(SIG_BLOCK, &hangup, NULL);
	while ((result = stand_by(name)) > 0) {
		result = run_controller(name, &(struct daemon_options){ .supervised = true });
		if (result != DAEMON_DISMISSED)
			break;
	}
	return result;
}

static int stop(const char *name)
{
	AUTO_VOLUME struct volume volume = VOLUME_CLOSED;
	int err = volume_open(&volume, name, VOLUME_LOCKED | VOLUME_UNSOUGHT);

	return err || !volume.active ? err : stop_volume(&volume, true);
}

static int note(const char *name)
{
	AUTO_VOLUME struct volume volume = VOLUME_CLOSED;
	int err = volume_open(&volume, name, VOLUME_LOCKED | VOLUME_UNSOUGHT);

	if (!err && volume.active)
		volume_hook(&volume, contents_changed);
	return err;
}

static int probe(const char *path)
{
	dev_t devno;
	int err = device_resolve(path, &devno);

	if (!err)
		udev_print_waiting_volume(devno);
	return err;
}

static int identify(const char *path)
{
	dev_t devno;
	int err = device_resolve(path, &devno);

	if (!err)
		udev_print_role(devno);
	return err;
}

static int run_unit(const struct arguments *args)
{
	static const struct {
		const char *name;
		int (*run)(const char *subject);
	} actions[] = { { "start", start },
			{ "run", run },
			{ "stop", stop },
			{ "note", note },
			{ "probe", probe },
			{ "identify", identify },
			{ "generate", units_generate },
			{ "serve", exports_restore } };

	for (size_t i = 0; i < ARRAY_SIZE(actions); i++) {
		if (!strcmp(actions[i].name, arg_operand(args, 0)))
			return actions[i].run(arg_operand(args, 1));
	}
	return fail(ERR_USAGE, "unknown action '%s'; see 'hotblkctl help unit'",
		    arg_operand(args, 0));
}

const struct command unit_command = {
	.name = "unit",
	.operands = "ACTION SUBJECT",
	.summary = "Do a step for systemd or udev",
	.details = "  start NAME       unless it is active; it waits 30 s for missing devices\n"
		   "  run NAME         whenever it has no other controller, with bad settings too\n"
		   "  stop NAME        if it is active\n"
		   "  note NAME        remember the filesystem on its origin, to find that by,\n"
		   "                   and follow its partition table\n"
		   "  probe DEV        name the volume that still waits for this device\n"
		   "  identify DEV     say whether it is a store or an origin, and whose\n"
		   "  generate FOLDER  write the order of each volume's units\n"
		   "  serve FOLDER     export again what is saved there\n",
	.examples = "  hotblkctl unit probe /dev/sdb\n",
	.run = run_unit,
};
