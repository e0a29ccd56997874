// SPDX-License-Identifier: GPL-2.0
/* store add and store remove */
#include "cli/command.h"
#include "volume/change.h"

static int run_store_add(const struct arguments *args)
{
	AUTO_VOLUME struct volume volume = VOLUME_CLOSED;
	int err = volume_open(&volume, arg_operand(args, 0), VOLUME_LOCKED | VOLUME_ACTIVE);

	return err ?: volume_add_store(&volume, arg_operand(args, 1), arg_flag(args, "force"));
}

const struct command store_add_command = {
	.name = "store add",
	.operands = "NAME DEV",
	.summary = "Give an active volume another store",
	.examples = "  hotblkctl store add data /dev/nvme1n1\n",
	.options =
		(const struct command_option[]){
			{ "force", NULL, "take a device that holds a filesystem or a label" },
			{},
		},
	.run = run_store_add,
};

static int run_store_remove(const struct arguments *args)
{
	AUTO_VOLUME struct volume volume = VOLUME_CLOSED;
	int err = volume_open(&volume, arg_operand(args, 0), VOLUME_LOCKED);

	return err ?: volume_remove_store(&volume, arg_operand(args, 1));
}

const struct command store_remove_command = {
	.name = "store remove",
	.operands = "NAME DEV",
	.summary = "Take a store out of a volume, at once",
	.details =
		"There is nothing to write back. Name a store that is gone by the path or the id\n"
		"that 'status --json' gives. The volume may be active or stopped.\n",
	.examples = "  hotblkctl store remove data /dev/nvme0n1\n",
	.run = run_store_remove,
};
