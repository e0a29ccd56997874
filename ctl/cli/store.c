// SPDX-License-Identifier: GPL-2.0
/* store add, store drain, store remove and reconnect */
#include <unistd.h>

#include "cli/command.h"
#include "daemon/daemon.h"
#include "util/log.h"
#include "volume/change.h"
#include "volume/recover.h"

static int run_store_add(const struct arguments *args)
{
	AUTO_VOLUME struct volume volume = VOLUME_CLOSED;
	int err = volume_open(&volume, arg_operand(args, 0), VOLUME_LOCKED | VOLUME_ACTIVE);

	volume.consent = arg_consent(args);
	return err ?: volume_add_store(&volume, arg_operand(args, 1));
}

const struct command store_add_command = {
	.name = "store add",
	.operands = "NAME DEV",
	.summary = "Give an active volume another store, or replace a failed one",
	.details = "DEV is a path, or one of these URIs, whose options are joined by '&':\n\n"
		   "  nvme-tcp://HOST[:PORT]/NQN?dhchap-secret-file=FILE\n"
		   "      and dhchap-ctrl-secret-file=FILE, host-nqn=NQN, tls\n"
		   "  nbd://HOST[:PORT]/EXPORT\n"
		   "  nbds://[USER@]HOST[:PORT]/EXPORT?tls-psk-file=FILE\n"
		   "      or tls-certificates=FOLDER\n\n"
		   "Each takes timeout=TIME: 5s for a store, and 60s for an origin. Without TLS\n"
		   "the data crosses the network unencrypted.\n",
	.examples = "  hotblkctl store add data /dev/nvme1n1\n"
		    "  hotblkctl store add data 'nbd://10.0.0.6/ssd?timeout=10s'\n",
	.options =
		(const struct command_option[]){
			{ "force", NULL, "take a device that holds a filesystem or a label" },
			OPTION_TAKE_OVER,
			{},
		},
	.run = run_store_add,
};

struct progress {
	struct netlink link;
	uuid_t id;
	uint32_t nr_at_start, nr_shown;
	uint64_t next_ns;
};

static void show_progress(void *context)
{
	struct progress *progress = context;
	struct kernel_volume kernel;
	uint32_t nr = 0;

	if (clock_now_ns() < progress->next_ns || netlink_get(&progress->link, &kernel))
		return;
	for (uint32_t i = 1; i < kernel.nr_devices; i++)
		nr += uuid_compare(kernel.devices[i].id, progress->id) ?
			      0 :
			      kernel.devices[i].nr_copies;
	progress->nr_at_start = MAX(progress->nr_at_start, nr);
	if (!nr || nr == progress->nr_shown)
		return;
	printf("%u of %u copies are left (%u%% done)\n", nr, progress->nr_at_start,
	       (uint32_t)(UINT64_C(100) * (progress->nr_at_start - nr) / progress->nr_at_start));
	fflush(stdout);
	progress->nr_shown = nr;
	progress->next_ns = clock_now_ns() + SECOND_NS;
}

static int follow_drain(struct volume *volume, const char *text, struct daemon_options *options)
{
	int index = volume_find_store(volume, text), err = MIN(index, 0);
	struct progress progress = {};
	uint64_t nr_left = 0;

	if (err)
		return err;
	uuid_copy(progress.id, volume->record.stores[index].id);
	options->progress = show_progress;
	options->context = &progress;
	err = netlink_open(&progress.link, volume->link.volume);
	err = err ?: daemon_settle(volume, options, DAEMON_DRAIN, &nr_left);
	options->context = NULL;
	netlink_close(&progress.link);
	if (!err && nr_left)
		return fail(-EIO,
			    "%" PRIu64 " copies stay for now, as no other store can take them; "
			    "'hotblkctl store remove' does without them",
			    nr_left);
	if (!err)
		printf("%s is drained; 'hotblkctl store remove' takes it out.\n",
		       address_shown(text).text);
	return err;
}

static int run_store_drain(const struct arguments *args)
{
	struct daemon_options options = { .goal = DAEMON_SETTLE };
	AUTO_VOLUME struct volume volume = VOLUME_CLOSED;
	const char *name = arg_operand(args, 0), *text = arg_operand(args, 1);
	bool cancel = arg_flag(args, "cancel");
	int err = settings_load(&options.settings, name, NULL);

	err = err ?: volume_open(&volume, name, VOLUME_LOCKED | VOLUME_ACTIVE);
	err = err ?: volume_set_draining(&volume, text, !cancel);
	return err || cancel ? err : follow_drain(&volume, text, &options);
}

const struct command store_drain_command = {
	.name = "store drain",
	.operands = "NAME DEV",
	.summary = "Move a store's copies to the other stores",
	.details =
		"It serves each copy until that has moved, and takes no new ones until --cancel.\n"
		"What the others have no room for is dropped, the coldest first. If this command\n"
		"is interrupted, a running controller goes on.\n",
	.examples =
		"  hotblkctl store drain data /dev/nvme0n1 && hotblkctl store remove data /dev/nvme0n1\n",
	.options = (const struct command_option[]){ { "cancel", NULL, "use the store again" }, {} },
	.run = run_store_drain,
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

static int run_reconnect(const struct arguments *args)
{
	AUTO_FREE struct record *record = xcalloc(1, sizeof(*record));
	AUTO_VOLUME struct volume volume = VOLUME_CLOSED;
	const char *text = arg_operand(args, 1);
	int err = volume_open(&volume, arg_operand(args, 0), VOLUME_ACTIVE), index;

	if (err || geteuid())
		return err ?: fail(-EPERM, "this command needs root privileges");
	*record = volume.record;
	volume.consent = arg_consent(args);
	if (text && strcmp(text, "origin") != 0) {
		index = volume_find_store(&volume, text);
		return index < 0 ? index : recover_store(&volume, record->stores[index].id);
	}
	err = recover_origin(&volume);
	for (uint32_t i = 0; !text && i < record->nr_stores; i++)
		err = recover_store(&volume, record->stores[i].id) ?: err;
	return err;
}

const struct command reconnect_command = {
	.name = "reconnect",
	.operands = "NAME [DEV]",
	.summary = "Bring back the devices that a volume has lost",
	.details =
		"A running controller does this by itself. DEV is a store, or the word 'origin'.\n",
	.examples = "  hotblkctl reconnect data\n",
	.options =
		(const struct command_option[]){
			{ "force", NULL,
			  "take an origin whose filesystem is not the one last seen" },
			{} },
	.run = run_reconnect,
};
