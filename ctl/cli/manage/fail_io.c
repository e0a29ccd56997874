// SPDX-License-Identifier: GPL-2.0
#include "cli/command.h"
#include "cli/kind/kind.h"
#include "kernel/mapper.h"

/* It takes no lock, since a command that has that may be waiting for the very I/O. */
static int run_fail_io(const struct arguments *args)
{
	AUTO_VOLUME struct volume volume = VOLUME_CLOSED;
	int err = volume_open(&volume, arg_operand(args, 0), VOLUME_ACTIVE);

	if (!err)
		err = require_kind(volume_ops(&volume), pool, -EINVAL,
				   "%s is a mirror volume, whose I/O never waits for a controller",
				   volume.name);
	if (!err && !volume.kernel.takes_intent)
		return fail(
			-EOPNOTSUPP,
			"the loaded module is too old for this; its own time-out fails the I/O");
	err = err ?: mapper_send(volume.name, "fail_deferred");
	if (!err)
		printf("%u held requests have failed.\n", volume.kernel.nr_deferred);
	return err;
}

const struct command fail_io_command = {
	.name = "fail-io",
	.operands = "NAME",
	.summary = "Fail the I/O that waits for a pool's controller",
	.details = "That I/O gets EIO, and so does any that would wait, until a controller runs\n"
		   "again. A filesystem may turn read-only, but can then be unmounted.\n",
	.examples = "  hotblkctl fail-io tank && umount /srv\n",
	.run = run_fail_io,
};
