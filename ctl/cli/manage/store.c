// SPDX-License-Identifier: GPL-2.0
/* store add, drain, tier, remove and replace, and reconnect */
#include <unistd.h>

#include "cli/command.h"
#include "cli/kind/kind.h"
#include "cli/manage/manage.h"
#include "daemon/nodes.h"
#include "system/system.h"
#include "util/text.h"
#include "volume/mirror/write_back.h"

static int add_store(const struct arguments *args, struct volume *volume, const char *text)
{
	AUTO_FREE struct settings *settings = xcalloc(1, sizeof(*settings));
	struct domain_finder domains = { nodes_name_domain, settings };
	int err = volume->record.domain_kind ?
			  settings_load(settings, volume->name, arg_value(args, "config")) :
			  0;

	volume->force = arg_force(args);
	err = err ?: volume_add_store(volume, text, &domains);
	err = err ?: kind_admit(volume);
	units_update(volume->name);
	return err;
}

static int run_store_add(const struct arguments *args)
{
	AUTO_VOLUME struct volume volume = VOLUME_CLOSED;
	int err = volume_open(&volume, arg_operand(args, 0), VOLUME_LOCKED | VOLUME_ACTIVE);

	return err ?: add_store(args, &volume, arg_operand(args, 1));
}

/* clang-format off */
#define OPTIONS_NEW_STORE \
	{ "force", NULL, "take a device that holds a filesystem or a label" }, \
	{ "integrity", NULL, "check its reads, as if another store's were checked" }, \
	OPTION_SHARE, \
	OPTION_TAKE_OVER, \
	OPTION_CONFIG
/* clang-format on */

const struct command store_add_command = {
	.name = "store add",
	.operands = "NAME DEV",
	.summary = "Give an active volume another store, or replace a failed one",
	.details =
		"DEV is a path, or one of these URIs, whose options are joined by '&':\n\n"
		"  nvme-tcp://HOST[:PORT]/NQN?dhchap-secret-file=FILE\n"
		"      and dhchap-ctrl-secret-file=FILE, host-nqn=NQN, tls\n"
		"  nbd://HOST[:PORT]/EXPORT\n"
		"  nbds://[USER@]HOST[:PORT]/EXPORT?tls-psk-file=FILE\n"
		"      or tls-certificates=FOLDER\n"
		"  rbd://POOL[/NAMESPACE]/IMAGE[@SNAPSHOT]?id=CLIENT\n"
		"      and conf=FILE, keyring=FILE\n\n"
		"Each takes timeout=TIME. But for rbd://, that is 5s for a store, and 60s for an\n"
		"origin. Without TLS the data crosses the network unencrypted.\n"
		"A pool's controller then moves copies to the store; 'hotblkctl heal' follows that.\n",
	.examples = "  hotblkctl store add data /dev/nvme1n1\n"
		    "  hotblkctl store add data 'nbd://10.0.0.6/ssd?timeout=10s'\n",
	.options = { OPTIONS_NEW_STORE },
	.run = run_store_add,
};

static int find_id(const struct volume *volume, const char *text, char *id)
{
	int index = volume_check_changeable(volume) ?: volume_find_store(volume, text);

	if (index >= 0)
		uuid_unparse_lower(volume->record.stores[index].id, id);
	return MIN(index, 0);
}

static int run_store_drain(const struct arguments *args)
{
	AUTO_VOLUME struct volume volume = VOLUME_CLOSED;
	const char *text = arg_operand(args, 1);
	char id[UUID_STR_LEN];
	int err = volume_open(&volume, arg_operand(args, 0), VOLUME_LOCKED | VOLUME_ACTIVE);
	int64_t nr_left;

	err = err ?: find_id(&volume, text, id);
	if (err || arg_flag(args, "cancel"))
		return err ?: volume_set_draining(&volume, id, DRAIN_NONE);
	nr_left = progress_drain(&volume, id, DRAIN_ALL);
	if (nr_left > 0)
		return fail(-EIO,
			    "%" PRId64 " copies stay for now, as no other store can take them; %s",
			    nr_left, kind_of(&volume)->drain_advice);
	if (!nr_left)
		printf("%s is drained; 'hotblkctl store remove' takes it out.\n",
		       address_shown(text).text);
	return (int)nr_left;
}

const struct command store_drain_command = {
	.name = "store drain",
	.operands = "NAME DEV",
	.summary = "Move a store's copies to the other stores",
	.details =
		"It serves each copy until that has moved, and takes no new ones until --cancel.\n"
		"What the others have no room for stays in a pool, and is dropped from a mirror\n"
		"volume, the coldest first. If this command is interrupted, a running controller\n"
		"goes on.\n",
	.examples =
		"  hotblkctl store drain data /dev/nvme0n1 && hotblkctl store remove data /dev/nvme0n1\n",
	.options = { { "cancel", NULL, "use the store again" } },
	.run = run_store_drain,
};

static int run_store_tier(const struct arguments *args)
{
	static const char *const names[] = { "auto", "fast", "slow", NULL };
	AUTO_VOLUME struct volume volume = VOLUME_CLOSED;
	int tier = text_find(names, arg_operand(args, 2)), err;

	if (tier < 0)
		return misuse(args->command, "the tier is '%s', but must be auto, fast or slow",
			      arg_operand(args, 2));
	err = volume_open(&volume, arg_operand(args, 0), VOLUME_LOCKED | VOLUME_ACTIVE);
	if (!err)
		err = require_kind(volume_ops(&volume), pool, -EINVAL,
				   "%s is a mirror volume, whose stores have no tiers",
				   volume.name);
	return err ?: volume_set_tier(&volume, arg_operand(args, 1), tier);
}

const struct command store_tier_command = {
	.name = "store tier",
	.operands = "NAME DEV TIER",
	.summary = "Say whether a pool's store is fast or slow",
	.details =
		"TIER is fast, slow or auto. With auto, as at first, the controller goes by the\n"
		"store's latency. The choice is kept in the pool's labels.\n",
	.examples = "  hotblkctl store tier tank /dev/nvme0n1 fast\n",
	.run = run_store_tier,
};

static int run_store_remove(const struct arguments *args)
{
	AUTO_VOLUME struct volume volume = VOLUME_CLOSED;
	int err = volume_open(&volume, arg_operand(args, 0), VOLUME_LOCKED);
	enum drain_level most = arg_flag(args, "force") ? DRAIN_EVICT : DRAIN_ALL;
	const char *text = arg_operand(args, 1);
	char id[UUID_STR_LEN];

	if (arg_flag(args, "lose-data"))
		most = DRAIN_WRITE_OFF;
	err = err ?: find_id(&volume, text, id);
	err = err ?: kind_of(&volume)->remove_store(&volume, id, text, most, false);
	if (!err)
		units_update(volume.name);
	return err;
}

const struct command store_remove_command = {
	.name = "store remove",
	.operands = "NAME DEV",
	.summary = "Take a store out of a volume",
	.details =
		"A mirror volume writes its dirty data back first, and may be stopped. A pool's\n"
		"store is drained first. Name a store that is gone by the path or the id that\n"
		"'status --json' gives.\n",
	.examples = "  hotblkctl store remove data /dev/nvme0n1\n",
	.options = {
		{ "force", NULL, "even if a pool's extents are left with fewer copies" },
		{ "lose-data", NULL, "even if a lost store has their last; they become zeros" },
	},
	.run = run_store_remove,
};

static int run_store_replace(const struct arguments *args)
{
	AUTO_VOLUME struct volume volume = VOLUME_CLOSED;
	int err = volume_open(&volume, arg_operand(args, 0), VOLUME_LOCKED | VOLUME_ACTIVE);
	const char *old = arg_operand(args, 1), *text = arg_operand(args, 2);
	char id[UUID_STR_LEN];
	uuid_t old_id;

	err = err ?: find_id(&volume, old, id) ?: add_store(args, &volume, text);
	if (err || uuid_parse(id, old_id))
		return err;
	/* In a mirror volume the new store may have taken the place of the old one already. */
	if (uuid_compare(old_id, volume.record.stores[volume.record.nr_stores - 1].id) != 0)
		err = kind_of(&volume)->remove_store(&volume, id, old, DRAIN_ALL, true);
	units_update(volume.name);
	if (!err)
		printf("%s has replaced %s.\n", address_shown(text).text, address_shown(old).text);
	return err;
}

const struct command store_replace_command = {
	.name = "store replace",
	.operands = "NAME OLD NEW",
	.summary = "Add a store, drain another, and take that out",
	.details = "OLD may be lost, and NEW may have its path. If this command is interrupted,\n"
		   "'hotblkctl store remove' finishes the job.\n",
	.examples = "  hotblkctl store replace tank /dev/sdc /dev/sdf\n",
	.options = { OPTIONS_NEW_STORE },
	.run = run_store_replace,
};

/* Without a controller a pool's store would stay joining. */
static int reconnect_store(struct volume *volume, const uuid_t id)
{
	int err = volume_reconnect(volume, id);

	if (err || !kind_of(volume)->admit || volume->kernel.controller_pid)
		return err;
	err = volume_lock(volume) ?: volume_refresh(volume) ?: kind_admit(volume);
	volume_unlock(volume);
	return err;
}

/* A journal that is still closing is left to the controller's next try. */
static int reopen_journal(struct volume *volume)
{
	int err;

	if (!volume->record.dirty_copies)
		return 0;
	err = volume_lock(volume) ?: volume_refresh(volume);
	if (!err) {
		volume_reread_record(volume);
		err = write_back_open(volume);
	}
	volume_unlock(volume);
	return err;
}

static int run_reconnect(const struct arguments *args)
{
	AUTO_FREE struct record *record = xcalloc(1, sizeof(*record));
	AUTO_VOLUME struct volume volume = VOLUME_CLOSED;
	const char *text = arg_operand(args, 1);
	int err = volume_open(&volume, arg_operand(args, 0), VOLUME_ACTIVE), index;

	if (err || geteuid())
		return err ?: fail(-EPERM, "this command needs root privileges");
	*record = volume.record;
	volume.force = arg_force(args);
	if (text && !strcmp(text, "journal"))
		return reopen_journal(&volume);
	if (text && strcmp(text, "origin") != 0) {
		index = volume_find_store(&volume, text);
		return index < 0 ? index : reconnect_store(&volume, record->stores[index].id);
	}
	err = volume_reconnect(&volume, NULL);
	for (uint32_t i = 0; !text && i < record->nr_stores; i++)
		err = reconnect_store(&volume, record->stores[i].id) ?: err;
	return text ? err : reopen_journal(&volume) ?: err;
}

const struct command reconnect_command = {
	.name = "reconnect",
	.operands = "NAME [DEV]",
	.summary = "Bring back the devices that a volume has lost",
	.details =
		"A running controller does this by itself. DEV is a store, the word 'origin', or\n"
		"the word 'journal', which resumes write-back if there are stores enough.\n",
	.examples = "  hotblkctl reconnect data\n",
	.options = {
		{ "force", NULL,
		  "take an origin with another filesystem, or a store with one label" },
	},
	.run = run_reconnect,
};
