// SPDX-License-Identifier: GPL-2.0
/* create, start, stop, remove and resize */
#include "cli/command.h"
#include "daemon/daemon.h"
#include "daemon/report.h"
#include "heat/tracer.h"
#include "kernel/mapper.h"
#include "util/log.h"
#include "util/units.h"
#include "volume/change.h"
#include "volume/lifecycle.h"

/* Heat is counted from now on, with a controller or without. */
static void announce(struct volume *volume)
{
	struct hotblk_heat_config config;
	struct tracer tracer;

	tracer_configure(&config, volume->link.volume, kernel_extent_bytes(&volume->kernel));
	if (tracer_start_pinned(&tracer, &config, volume->name))
		log_warning("the volume works, but without heat no controller can run");
	tracer_close(&tracer);
	printf("/dev/mapper/%s is active%s: %s on %s, with %u %s.\n", volume->name,
	       volume->kernel.read_only ? " and read-only" : "",
	       format_size(volume->kernel.sectors * SECTOR_BYTES).text,
	       address_shown(volume->record.origin_path).text, volume->kernel.nr_devices - 1,
	       volume->kernel.nr_devices == 2 ? "store" : "stores");
	if (!volume->kernel.controller_pid)
		printf("'hotblkctl run %s' copies what is hot.\n", volume->name);
}

static int run_create(const struct arguments *args)
{
	const struct policy_ops *policy = policy_find(POLICY_DEFAULT);
	AUTO_FREE const char **stores = NULL;
	struct create_options options = {
		.origin = arg_value(args, "origin"),
		.nr_stores = arg_values(args, "store", &stores),
	};
	AUTO_VOLUME struct volume volume = VOLUME_CLOSED;
	int err = arg_extent(args, &options.extent_bytes) ?:
			  arg_policy(arg_value(args, "policy"), &policy);

	if (err)
		return err;
	if (!options.origin || !options.nr_stores)
		return fail(ERR_USAGE, "--%s is missing; see 'hotblkctl help create'",
			    options.origin ? "store" : "origin");
	options.stores = stores;
	options.policy = policy->name;

	err = volume_open(&volume, arg_operand(args, 0), VOLUME_LOCKED | VOLUME_NEW);
	if (err)
		return err;
	report_remove(volume.name);
	volume.consent = arg_consent(args);
	err = volume_create(&volume, &options);
	if (!err)
		announce(&volume);
	return err;
}

const struct command create_command = {
	.name = "create",
	.operands = "NAME",
	.summary = "Put a mirror volume on a device, and activate it",
	.details = "The origin keeps its data and its layout. What the stores held is lost.\n"
		   "Use the volume as /dev/mapper/NAME, and the origin no longer.\n"
		   "A device is a path or a URI; see 'hotblkctl help store add'.\n",
	.examples =
		"  hotblkctl create data --origin /dev/sdb --store /dev/nvme0n1\n"
		"  hotblkctl create vms --origin /dev/md0 --store /dev/sdc /dev/sdd --extent 1M\n"
		"  hotblkctl create far --origin nbd://10.0.0.7/archive --store /dev/nvme0n1\n",
	.options =
		(const struct command_option[]){
			{ "origin", "DEV", "the device that has the data" },
			{ "store", "DEV...", "up to 63 faster devices for the copies" },
			{ "extent", "SIZE", "a power of two from 32K to 64M (256K)" },
			{ "policy", "NAME", "what decides on copies (" POLICY_DEFAULT ")" },
			{ "force", NULL, "take a store that holds a filesystem or a label" },
			OPTION_TAKE_OVER,
			{},
		},
	.run = run_create,
};

static int run_start(const struct arguments *args)
{
	AUTO_VOLUME struct volume volume = VOLUME_CLOSED;
	AUTO_FREE const char **stores = NULL;
	int err = volume_open(&volume, arg_operand(args, 0), VOLUME_LOCKED | VOLUME_UNSOUGHT);

	if (err)
		return err;
	if (volume.active)
		return fail(-EEXIST, "%s is already active", volume.name);
	report_remove(volume.name);
	arg_values(args, "store", &stores);
	volume.consent = arg_consent(args);
	err = volume_find_stopped(&volume, stores) ?:
		      volume_start(&volume, arg_value(args, "origin"), arg_flag(args, "read-only"));
	if (!err)
		announce(&volume);
	return err;
}

const struct command start_command = {
	.name = "start",
	.operands = "NAME",
	.summary = "Find a volume's devices, and activate it",
	.details = "Stores are found by label, and the origin by its identity. Missing stores are\n"
		   "left out. Saved copies come into use as the controller compares them.\n",
	.examples = "  hotblkctl start data\n"
		    "  hotblkctl start data --origin /dev/sdc --read-only\n",
	.options =
		(const struct command_option[]){
			{ "origin", "DEV", "use this origin, and remember it" },
			{ "store", "URI...", "look for stores here too, and remember them" },
			{ "read-only", NULL, "write to no device" },
			OPTION_TAKE_OVER,
			{},
		},
	.run = run_start,
};

static int deactivate(struct volume *volume, bool save)
{
	int err = volume->active ? mapper_check_unused(volume->name) : 0;

	if (!err && volume->active) {
		if (save || volume->kernel.controller_pid)
			daemon_stop(volume);
		err = volume_deactivate(volume);
	}
	if (!volume->active) {
		tracer_unpin(volume->name);
		report_remove(volume->name);
	}
	return err;
}

static int run_stop(const struct arguments *args)
{
	AUTO_VOLUME struct volume volume = VOLUME_CLOSED;
	int err = volume_open(&volume, arg_operand(args, 0), VOLUME_LOCKED | VOLUME_ACTIVE);

	return err ?: deactivate(&volume, true);
}

const struct command stop_command = {
	.name = "stop",
	.operands = "NAME",
	.summary = "Save a volume's map, end its controller, and deactivate it",
	.details = "The origin can be used by itself afterwards, for writing too.\n",
	.examples = "  umount /dev/mapper/data && hotblkctl stop data\n",
	.run = run_stop,
};

static int run_remove(const struct arguments *args)
{
	AUTO_VOLUME struct volume volume = VOLUME_CLOSED;
	int err = volume_open(&volume, arg_operand(args, 0), VOLUME_LOCKED);

	err = err ?: deactivate(&volume, false);
	return err || !volume.has_record ? err : volume_erase(&volume);
}

const struct command remove_command = {
	.name = "remove",
	.operands = "NAME",
	.summary = "Deactivate a volume, and take the labels off its stores",
	.details = "The origin has all the data, after a crash too, and is not written to.\n",
	.examples = "  hotblkctl remove data && mount /dev/sdb /srv\n",
	.run = run_remove,
};

static int run_resize(const struct arguments *args)
{
	AUTO_VOLUME struct volume volume = VOLUME_CLOSED;
	int err = volume_open(&volume, arg_operand(args, 0), VOLUME_LOCKED | VOLUME_ACTIVE);

	err = err ?: volume_grow(&volume);
	if (!err)
		announce(&volume);
	return err;
}

const struct command resize_command = {
	.name = "resize",
	.operands = "NAME",
	.summary = "Grow an active volume to the size of its origin",
	.details = "A volume does not shrink. 'start' grows it by itself.\n",
	.examples =
		"  lvextend -L +1T vg/slow && hotblkctl resize data && resize2fs /dev/mapper/data\n",
	.run = run_resize,
};
