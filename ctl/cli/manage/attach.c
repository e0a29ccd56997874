// SPDX-License-Identifier: GPL-2.0
/* attach and detach */
#include "cli/manage/manage.h"
#include "policy/policy.h"

static int run_attach(const struct arguments *args)
{
	struct create_options options = { .origin = arg_value(args, "device"), .attach = true };
	AUTO_VOLUME struct volume volume = VOLUME_CLOSED;

	if (!options.origin)
		return misuse(args->command, "--device is missing");
	if (is_uri(options.origin))
		return fail(ERR_USAGE,
			    "--device is a URI; put a volume on it with 'hotblkctl create'");
	return create_volume(args, &volume, &options);
}

const struct command attach_command = {
	.name = "attach",
	.operands = "NAME",
	.summary = "Put a mirror volume under a logical volume or dm-crypt, while it is in use",
	.details =
		"The device keeps its path, its data and its mounts. What the stores held is lost.\n"
		"The controller attaches the volume again after a boot, and whenever the device's\n"
		"owner has changed its table. Under dm-crypt the stores get only cipher text.\n"
		"A plain disk or partition needs 'hotblkctl create' instead.\n",
	.examples = "  hotblkctl attach data --device /dev/vg/data --store /dev/nvme0n1\n"
		    "  hotblkctl attach vm1 --device /dev/vg/vm1 --store /dev/nvme0n1 --share\n",
	.options = {
		{ "device", "DEV", "the device-mapper device that has the data" },
		{ "store", "DEV...", "up to 63 devices for the copies" },
		OPTION_SHARE,
		{ "extent", "SIZE", "a power of two from 32K to 64M (256K)" },
		{ "policy", "NAME", "what decides on copies (" POLICY_DEFAULT ")" },
		{ "integrity", NULL, "check each read from a store, with dm-integrity" },
		{ "force", NULL, "take a store that holds data, or would get plain text" },
		OPTION_TAKE_OVER,
	},
	.run = run_attach,
};

static int run_detach(const struct arguments *args)
{
	AUTO_VOLUME struct volume volume = VOLUME_CLOSED;
	int err = volume_open(&volume, arg_operand(args, 0), VOLUME_LOCKED);

	if (!err && !volume.record.attachment && !volume.kernel.attached)
		return fail(-EINVAL,
			    "%s was made with 'create'; unmount it, and use 'hotblkctl remove'",
			    volume.name);
	return err ?: remove_volume(&volume);
}

const struct command detach_command = {
	.name = "detach",
	.operands = "NAME",
	.summary = "Give a device its own table back, and forget the volume that was under it",
	.details =
		"The device may be in use, and has all the data. The stores lose their labels, but\n"
		"a shared one keeps its label until its last volume has gone.\n",
	.examples = "  hotblkctl detach data\n",
	.run = run_detach,
};
