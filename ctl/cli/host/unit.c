// SPDX-License-Identifier: GPL-2.0
/* What systemd, udev and a controller call. None of it calls systemd back. */
#include <signal.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "cli/command.h"
#include "cli/manage/manage.h"
#include "daemon/service.h"
#include "meta/catalog.h"
#include "system/system.h"
#include "util/process.h"
#include "verify/verify.h"
#include "volume/mirror/attach.h"
#include "volume/mirror/image.h"
#include "volume/pool/witness.h"

#define WAIT_NS (30 * SECOND_NS) /* well within the 90 s that a mount waits for its device */
#define WRITE_BACK_NS (10 * SECOND_NS) /* a shutdown waits so long for the origin to be whole */

static int start(struct volume *volume)
{
	static const char *const none[] = { NULL };
	const struct start_options options = { .wait_ns = WAIT_NS,
					       .stores = none,
					       .without = none };
	int err = volume->active ? 0 : start_volume(volume, &options);

	if (err && volume->has_record && !volume->active)
		udev_release_origin(&volume->record);
	return err;
}

/* A controller calls it, and the volume may have been stopped or detached since that has looked. */
static int attach(struct volume *volume)
{
	static const char *const none[] = { NULL };

	if (volume->active || !catalog_load(volume->name, &volume->record) ||
	    !attach_is_wanted(&volume->record) || !attach_find_owner(&volume->record))
		return 0;
	return start_volume(volume, &(struct start_options){ .stores = none, .without = none });
}

static int run(const char *name)
{
	sigset_t hangup;

	sigemptyset(&hangup);
	sigaddset(&hangup, SIGHUP);
	sigprocmask(SIG_BLOCK, &hangup, NULL);
	return service_stand_by(name, &(struct daemon_options){});
}

static int run_fleet(void)
{
	return fleet_run(&(struct fleet_options){ &(struct daemon_options){},
						  .serves = units_share_controller });
}

static int stop(struct volume *volume)
{
	if (!volume->active)
		image_release(volume);
	return volume->active ? stop_volume(volume, true, clock_now_ns() + WRITE_BACK_NS) : 0;
}

static int note(struct volume *volume)
{
	if (volume->active)
		volume_hook(volume, contents_changed);
	return 0;
}

/* It takes no lock, so that no command can hold it up. */
static int witness(const char *name)
{
	AUTO_VOLUME struct volume volume = VOLUME_CLOSED;
	int err = volume_open(&volume, name, VOLUME_ACTIVE);

	return err ?: witness_note(&volume) ? 0 : -EIO;
}

/* It ends with the controller that has started it. */
static int scrub(const char *name)
{
	AUTO_VOLUME struct volume volume = VOLUME_CLOSED;
	int err = volume_open(&volume, name, VOLUME_ACTIVE);

	prctl(PR_SET_PDEATHSIG, SIGKILL);
	if (!err && volume_is_pool(&volume))
		return fail(-EINVAL, "%s is a pool, which its controller scrubs", name);
	return err ?: verify_scheduled(&volume);
}

/* It outlives the command that has started it, and so keeps nothing of that one's caller. */
static int keep(const char *name)
{
	AUTO_VOLUME struct volume volume = VOLUME_CLOSED;

	process_close_files(STDERR_FILENO, -1);
	if (chdir("/"))
		return fail_errno("cannot go to /: %m");
	return volume_open(&volume, name, VOLUME_ACTIVE) ?: image_keep(&volume);
}

/* Each has one function, which says what its operand is. */
static const struct unit_action {
	const char *name;
	int (*on_volume)(struct volume *volume);
	void (*on_device)(dev_t devno);
	int (*on_text)(const char *text);
	int (*alone)(void);
} actions[] = {
	{ "start", .on_volume = start },
	{ "run", .on_text = run },
	{ "attach", .on_volume = attach },
	{ "fleet", .alone = run_fleet },
	{ "stop", .on_volume = stop },
	{ "hold", .on_text = hold_begin },
	{ "scrub", .on_text = scrub },
	{ "keep", .on_text = keep },
	{ "witness", .on_text = witness },
	{ "note", .on_volume = note },
	{ "probe", .on_device = udev_print_waiting_volume },
	{ "identify", .on_device = udev_print_role },
	{ "generate", .on_text = units_generate },
	{ "serve", .on_text = exports_restore },
	{},
};

static int run_unit(const struct arguments *args)
{
	const char *name = arg_operand(args, 0), *text = arg_operand(args, 1);
	AUTO_VOLUME struct volume volume = VOLUME_CLOSED;
	const struct unit_action *action = actions;
	dev_t devno;
	int err;

	while (action->name && strcmp(action->name, name) != 0)
		action++;
	if (!action->name)
		return misuse(args->command, "unknown action '%s'", name);
	if (!text != !!action->alone)
		return misuse(args->command, "%s",
			      text ? "that action takes no SUBJECT" : "SUBJECT is missing");
	if (action->alone)
		return action->alone();
	if (action->on_text)
		return action->on_text(text);
	if (action->on_volume)
		return volume_open(&volume, text, VOLUME_LOCKED | VOLUME_UNSOUGHT) ?:
			       action->on_volume(&volume);
	err = device_resolve(text, &devno);
	if (!err)
		action->on_device(devno);
	return err;
}

const struct command unit_command = {
	.name = "unit",
	.operands = "ACTION [SUBJECT]",
	.summary = "Do a step for systemd or udev",
	.details =
		"  start NAME       unless it is active; it waits 30 s for missing devices\n"
		"  run NAME         whenever it has no other controller, with bad settings too\n"
		"  fleet            the same for all volumes that have no unit of their own\n"
		"  attach NAME      under its device again, unless it was stopped\n"
		"  stop NAME        if it is active; it keeps what is still dirty after 10 s\n"
		"  hold NAME        keep it open until it is stopped, so that LVM does not remove it\n"
		"  scrub NAME       go on with a mirror volume's scrub, at a low priority\n"
		"  keep NAME        confirm the lock of its image in Ceph, and share its heat\n"
		"  witness NAME     remember how far a pool's map has come\n"
		"  note NAME        remember the filesystem on its origin, to find that by,\n"
		"                   and follow its partition table\n"
		"  probe DEV        name the volume that still waits for this device\n"
		"  identify DEV     say whether it is a store or an origin, and whose\n"
		"  generate FOLDER  write the order of each volume's units\n"
		"  serve FOLDER     export again what is saved there\n",
	.examples = "  hotblkctl unit probe /dev/sdb\n",
	.run = run_unit,
};
