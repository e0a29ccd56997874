// SPDX-License-Identifier: GPL-2.0
/* pin and unpin */
#include "cli/command.h"
#include "daemon/daemon.h"
#include "volume/pins.h"

static int set_pinned(const struct arguments *args, struct volume *volume, bool pinned)
{
	const char *file = arg_value(args, "file");
	uint64_t offset = 0, bytes = 0;
	int err;

	if (file && arg_operand(args, 1))
		return misuse(args->command, "give a range or --file, not both");
	if (!file && !arg_operand(args, 2))
		return misuse(args->command, "%s is missing",
			      arg_operand(args, 1) ? "LENGTH" : "OFFSET");
	err = arg_size("OFFSET", arg_operand(args, 1), &offset);
	err = err ?: arg_size("LENGTH", arg_operand(args, 2), &bytes);
	err = err ?: volume_open(volume, arg_operand(args, 0), VOLUME_LOCKED | VOLUME_ACTIVE);
	if (err)
		return err;
	return file ? volume_set_file_pinned(volume, file, pinned) :
		      volume_set_pinned(volume, offset, bytes, pinned);
}

static int run_pin(const struct arguments *args)
{
	AUTO_VOLUME struct volume volume = VOLUME_CLOSED;
	struct daemon_options options = { .goal = DAEMON_SETTLE };
	uint64_t nr_missing = 0;
	int err = settings_load(&options.settings, arg_operand(args, 0), NULL);

	err = err ?: set_pinned(args, &volume, true);
	err = err ?: daemon_settle(&volume, &options, DAEMON_PINS, &nr_missing);
	if (!err && nr_missing)
		return fail(-EIO,
			    "the pin is recorded, but %" PRIu64 " extents could not be copied; "
			    "look for device errors in 'hotblkctl status %s'",
			    nr_missing, volume.name);
	return err;
}

const struct command pin_command = {
	.name = "pin",
	.operands = "NAME [OFFSET] [LENGTH]",
	.summary = "Keep a range, a file or a directory on the fastest store",
	.details = "It returns when the range is copied, with a controller or without. What the\n"
		   "fastest store cannot hold goes to the next. Pins last until 'unpin'.\n"
		   "A file's pin covers the blocks that it has now; pin it again when it has grown.\n",
	.examples = "  hotblkctl pin data 0 10G\n"
		    "  hotblkctl pin data --file /srv/data/index\n",
	.options = {
		{ "file", "PATH", "in place of a range: a file or a directory, on ext4 or XFS" },
	},
	.run = run_pin,
};

static int run_unpin(const struct arguments *args)
{
	AUTO_VOLUME struct volume volume = VOLUME_CLOSED;

	return set_pinned(args, &volume, false);
}

const struct command unpin_command = {
	.name = "unpin",
	.operands = "NAME [OFFSET] [LENGTH]",
	.summary = "Leave a range, a file or a directory to the policy again",
	.details = "Its copies stay until the policy needs their slots.\n",
	.examples = "  hotblkctl unpin data 0 10G\n"
		    "  hotblkctl unpin data --file /srv/data/index\n",
	.options = {
		{ "file", "PATH", "in place of a range: what 'pin --file' has pinned" },
	},
	.run = run_unpin,
};
