// SPDX-License-Identifier: GPL-2.0
/* create, start, stop, remove and resize */
#include "cli/command.h"
#include "cli/kind/kind.h"
#include "cli/manage/manage.h"
#include "daemon/nodes.h"
#include "daemon/report.h"
#include "heat/tracer.h"
#include "kernel/mapper.h"
#include "system/system.h"
#include "util/loop.h"
#include "util/units.h"
#include "volume/mirror/attach.h"
#include "volume/mirror/image.h"
#include "volume/mirror/origin.h"
#include "volume/mirror/warm.h"
#include "volume/mirror/write_back.h"

#define DEFAULT_COPIES 2
#define REVEAL_NS (5 * SECOND_NS)

/* Heat is counted from now on, with a controller or without. */
static void announce(struct volume *volume)
{
	struct hotblk_heat_config config;
	struct tracer tracer;

	tracer_configure(&config, volume->link.volume, kernel_extent_bytes(&volume->kernel),
			 kernel_cache_slots(&volume->kernel));
	if (tracer_start_pinned(&tracer, &config, volume->name, record_shares(&volume->record)))
		log_warning(
			"the volume works, but without heat nothing is copied or moved for its use");
	tracer_close(&tracer);
	printf("%s%s is active%s: %s ", volume->record.attachment ? "" : "/dev/mapper/",
	       volume->name, volume->kernel.read_only ? " and read-only" : "",
	       format_size(volume->kernel.sectors * SECTOR_BYTES).text);
	kind_of(volume)->print_layout(volume);
	printf(" %u %s.\n", volume->kernel.nr_devices - 1,
	       volume->kernel.nr_devices == 2 ? "store" : "stores");
}

static void suggest_controller(const struct volume *volume)
{
	if (!volume->kernel.controller_pid)
		printf("'hotblkctl run %s' %s.\n", volume->name,
		       volume->kernel.read_only ? mirror_kind.controller_does :
						  kind_of(volume)->controller_does);
}

static void start_controller(struct volume *volume)
{
	AUTO_FREE char *unit = NULL;

	volume_hook(volume, warn_of_users);
	volume_unlock(volume);
	if (!volume->kernel.controller_pid && loop_check()) {
		log_warning("the volume works, but gets no copies until a controller can run");
		return;
	}
	unit = units_start(&volume->record);
	if (unit)
		printf("Its controller is %s.\n", unit);
	else
		suggest_controller(volume);
}

int load_volume(struct volume *volume)
{
	int err = volume_refresh(volume) ?: kind_admit(volume);

	/* After a crash, udev's reads may have to wait for a vote. */
	while (!err && !mapper_nodes_are_ready(volume->cookie)) {
		clock_sleep(10 * MS_NS);
		err = volume_refresh(volume);
		if (!err && volume->kernel.nr_deferred)
			err = kind_admit(volume);
	}
	if (!err)
		return 0;
	if (volume->kernel.takes_intent)
		mapper_send(volume->name, "fail_deferred");
	mapper_await_nodes(volume->cookie);
	volume_deactivate(volume);
	return err;
}

static int load_and_announce(struct volume *volume)
{
	int err = load_volume(volume);

	if (err)
		return err;
	volume_hook(volume, activated);
	announce(volume);
	if (volume->record.dirty_copies)
		print_mode(volume);
	return 0;
}

static int arg_domain_kind(const char *text, enum domain_kind *kind)
{
	while (text && *kind < NR_DOMAIN_KINDS && strcasecmp(text, domain_kind_names[*kind]) != 0)
		++*kind;
	if (*kind < NR_DOMAIN_KINDS)
		return 0;
	return fail(ERR_USAGE, "--domain is '%s', but must be device, node or rack", text);
}

static int parse_kind(const struct arguments *args, struct create_options *options,
		      struct settings *settings)
{
	static const char *const pool_only[] = { "size", "domain", "config" };
	uint64_t copies = DEFAULT_COPIES;
	int err;

	if (!arg_flag(args, "pool")) {
		for (size_t i = 0; i < ARRAY_SIZE(pool_only); i++) {
			if (arg_flag(args, pool_only[i]))
				return fail(ERR_USAGE, "--%s needs --pool", pool_only[i]);
		}
		if (arg_flag(args, "copies") && !arg_flag(args, "mode"))
			return fail(ERR_USAGE, "--copies needs --pool, or --mode write-back");
		return options->origin ? arg_mode(args, arg_value(args, "mode"), &options->mode) :
					 misuse(args->command, "--origin is missing");
	}
	if (arg_flag(args, "mode") || arg_flag(args, "journal"))
		return fail(ERR_USAGE, "a pool has no origin to write back to, and so no --mode");
	if (options->origin)
		return fail(ERR_USAGE, "a pool has no origin; give --origin or --pool, not both");
	if (!arg_flag(args, "size"))
		return misuse(args->command, "--size is missing");
	err = arg_size("--size", arg_value(args, "size"), &options->pool_bytes);
	err = err ?: arg_count_within(args, "copies", 1, POOL_MAX_COPIES, &copies);
	err = err ?: arg_domain_kind(arg_value(args, "domain"), &options->domain_kind);
	options->copies = copies;
	options->domains = (struct domain_finder){ nodes_name_domain, settings };
	return err ?: settings_load(settings, arg_operand(args, 0), arg_value(args, "config"));
}

int create_volume(const struct arguments *args, struct volume *volume,
		  struct create_options *options)
{
	const struct policy_ops *policy = policy_find(POLICY_DEFAULT);
	AUTO_FREE const char **stores = NULL;
	int err = arg_extent(args, &options->extent_bytes) ?:
			  arg_policy(arg_value(args, "policy"), &policy);

	options->nr_stores = arg_values(args, "store", &stores);
	options->stores = stores;
	if (!err && !options->nr_stores)
		return misuse(args->command, "--store is missing");
	err = err   ?:
		      volume_open(volume, arg_operand(args, 0),
				  VOLUME_LOCKED | VOLUME_NEW |
					  (options->attach ? VOLUME_ATTACHING : 0));
	if (err)
		return err;
	options->policy = policy->name;
	report_remove(volume->name);
	volume->force = arg_force(args);
	err = volume_create(volume, options);
	if (err)
		return err;
	err = load_and_announce(volume);
	/* It has no data yet. */
	if (err && !volume->active)
		volume_erase(volume);
	if (!err)
		start_controller(volume);
	return err;
}

static int run_create(const struct arguments *args)
{
	AUTO_FREE struct settings *settings = xcalloc(1, sizeof(*settings));
	struct create_options options = { .origin = arg_value(args, "origin") };
	AUTO_VOLUME struct volume volume = VOLUME_CLOSED;
	int err = parse_kind(args, &options, settings) ?: create_volume(args, &volume, &options);

	if (!err && kind_of(&volume)->print_room)
		kind_of(&volume)->print_room(&volume);
	if (!err && options.mode.copies && volume.kernel.journal.state != HOTBLK_JOURNAL_OPEN)
		return fail(-EIO, "%s has been made, but is write-through", volume.name);
	return err;
}

const struct command create_command = {
	.name = "create",
	.operands = "NAME",
	.summary = "Put a mirror volume on a device, or a pool on several, and activate it",
	.details = "The origin keeps its data and its layout. What the stores held is lost.\n"
		   "Use the volume as /dev/mapper/NAME, and the origin no longer.\n"
		   "A pool has no origin: it is thin, and keeps each extent on several stores.\n"
		   "A device is a path or a URI; see 'hotblkctl help store add'.\n",
	.examples =
		"  hotblkctl create data --origin /dev/sdb --store /dev/nvme0n1\n"
		"  hotblkctl create vms --origin /dev/md0 --store /dev/sdc /dev/sdd --extent 1M\n"
		"  hotblkctl create far --origin nbd://10.0.0.7/archive --store /dev/nvme0n1\n"
		"  hotblkctl create tank --pool --size 8T --store /dev/sd[b-e] /dev/nvme[01]n1\n",
	.options = {
		{ "origin", "DEV", "the device that has the data" },
		{ "store", "DEV...", "up to 63 devices for the copies" },
		{ "pool", NULL, "make a pool of the stores" },
		{ "size", "SIZE", "of the pool's volume" },
		{ "domain", "KIND", "what no two of its copies share: device, node or rack (device)" },
		{ "mode", "MODE", "write-through, or write-back; see 'hotblkctl help mode'" },
		{ "copies", "N", "of a pool's extents, or of dirty data, from 1 to 6 (2)" },
		OPTION_JOURNAL,
		OPTION_CONFIG,
		{ "extent", "SIZE", "a power of two from 32K to 64M (256K)" },
		{ "policy", "NAME", "what decides on copies (" POLICY_DEFAULT ")" },
		OPTION_SHARE,
		{ "integrity", NULL, "check each read from a store, with dm-integrity" },
		{ "force", NULL, "take a store that holds a filesystem or a label" },
		OPTION_TAKE_OVER,
	},
	.run = run_create,
};

int start_volume(struct volume *volume, const struct start_options *options)
{
	struct start_options completed = *options;

	completed.witnessed = settings_start_degraded(volume->name);
	completed.warm_restart = settings_warm_restart(volume->name);
	report_remove(volume->name);
	return volume_start(volume, &completed) ?: load_and_announce(volume);
}

static int run_start(const struct arguments *args)
{
	AUTO_VOLUME struct volume volume = VOLUME_CLOSED;
	AUTO_FREE const char **stores = NULL, **without = NULL;
	struct start_options options = { .read_only = arg_flag(args, "read-only"),
					 .degraded = arg_flag(args, "degraded"),
					 .origin = arg_value(args, "origin") };
	int err = arg_duration("--wait", arg_value(args, "wait"), &options.wait_ns);

	err = err ?: volume_open(&volume, arg_operand(args, 0), VOLUME_LOCKED | VOLUME_UNSOUGHT);
	if (err)
		return err;
	if (volume.active)
		return fail(-EEXIST, "%s is already active", volume.name);
	arg_values(args, "store", &stores);
	arg_values(args, "without", &without);
	options.stores = stores;
	options.without = without;
	volume.force = arg_force(args);
	err = start_volume(&volume, &options);
	if (!err)
		start_controller(&volume);
	return err;
}

const struct command start_command = {
	.name = "start",
	.operands = "NAME",
	.summary = "Find a volume's devices, and activate it",
	.details =
		"Stores are found by label, and the origin by its identity. Missing stores are\n"
		"left out. Saved copies serve at once if the origin has not been written since a\n"
		"clean stop, and otherwise as the controller compares them.\n"
		"A pool starts only with a quorum and all its data online, or with --degraded.\n",
	.examples = "  hotblkctl start data\n"
		    "  hotblkctl start data --origin /dev/sdc --read-only\n"
		    "  hotblkctl start tank --wait 1min\n",
	.options = {
		{ "origin", "DEV", "use this origin, and remember it" },
		{ "store", "URI...", "look for stores here too, and remember them" },
		{ "read-only", NULL, "write to no device" },
		{ "wait", "TIME", "look this long for the origin, or a pool's stores" },
		{ "degraded", NULL, "start a pool even if newer data may be on those" },
		{ "without", "DEV...", "leave these stores of a pool out" },
		OPTION_TAKE_OVER,
	},
	.run = run_start,
};

/* Returns 1 if the origin stays hidden. With nothing dirty, revealing it takes only a moment. */
static int write_back(struct volume *volume, uint64_t deadline_ns)
{
	const struct hotblk_journal_status *journal = &volume->kernel.journal;
	int err = 0;

	if (!journal->dirty_bytes)
		deadline_ns = MAX(deadline_ns, clock_now_ns() + REVEAL_NS);
	if (journal->state != HOTBLK_JOURNAL_CLOSED && deadline_ns)
		err = write_back_close(volume, deadline_ns);
	if (deadline_ns == NO_DEADLINE || journal->state == HOTBLK_JOURNAL_CLOSED)
		return err;
	printf("%s keeps %s dirty, and its origin stays hidden.\n", volume->name,
	       format_size(journal->dirty_bytes).text);
	return 1;
}

int stop_volume(struct volume *volume, bool save, uint64_t deadline_ns)
{
	bool attached = volume->record.attachment || volume->kernel.attached;
	int err, hidden;

	hold_end(volume->name);
	err = volume->active && !attached ? partitions_check_unused(volume) : 0;
	hidden = !err && volume->active ? write_back(volume, deadline_ns) : 0;
	err = err ?: MIN(hidden, 0);
	if (!err && volume->active) {
		if (save || volume->kernel.controller_pid)
			daemon_stop(volume);
		err = save && !hidden && !volume_is_pool(volume) ? warm_stop(volume) :
								   volume_deactivate(volume);
		/* Somebody has opened it meanwhile, and must not find it paused. */
		if (volume->active && !volume_refresh(volume))
			kind_admit(volume);
	}
	volume_unlock_owner(volume);
	if (!volume->active && attached)
		attach_set_wanted(volume->name, false);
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

	if (err == -ENOENT)
		image_release(&volume);
	err = err ?: stop_volume(&volume, true, arg_flag(args, "keep-dirty") ? 0 : NO_DEADLINE);
	volume_unlock(&volume);
	if (!err)
		units_stop(volume.name);
	return err;
}

const struct command stop_command = {
	.name = "stop",
	.operands = "NAME",
	.summary = "Save a volume's map, end its controller, and deactivate it",
	.details =
		"It writes dirty data back, so the origin can be used by itself afterwards, for\n"
		"writing too. An attached volume gives its device's table back, even while that\n"
		"is in use, until 'start' or a boot.\n",
	.examples = "  umount /dev/mapper/data && hotblkctl stop data\n",
	.options = { { "keep-dirty", NULL, "write nothing back, and leave the origin hidden" } },
	.run = run_stop,
};

int remove_volume(struct volume *volume)
{
	int err = stop_volume(volume, false, NO_DEADLINE);

	if (err)
		return err;
	image_release(volume);
	err = volume->has_record ? volume_erase(volume) : 0;
	volume_unlock(volume);
	units_stop(volume->name);
	return err;
}

/* Even --force gives up no data of an origin that is there. */
static int write_back_before_removal(struct volume *volume, bool force)
{
	if (!is_uri(volume->record.origin_path) && !scan_has_origin(&volume->record))
		return force ? 0 :
			       fail(-ENODEV,
				    "the stores of %s may have data that its origin lacks, and that cannot be found; "
				    "attach it, or use --force if it is gone for good",
				    volume->name);
	return write_back_offline(volume, NULL, false);
}

static int run_remove(const struct arguments *args)
{
	AUTO_VOLUME struct volume volume = VOLUME_CLOSED;
	int err = volume_open(&volume, arg_operand(args, 0), VOLUME_LOCKED);

	if (!err && !arg_flag(args, "force"))
		err = require_kind(
			volume_ops(&volume), mirror, -EPERM,
			"%s is a pool, so this destroys its data; use --force if you mean that",
			volume.name);
	if (!err && !volume.active && record_count_members(&volume.record))
		err = write_back_before_removal(&volume, arg_flag(args, "force"));
	return err ?: remove_volume(&volume);
}

const struct command remove_command = {
	.name = "remove",
	.operands = "NAME",
	.summary = "Deactivate a volume, and take the labels off its stores",
	.details =
		"Dirty data is written back first, after a crash too, so the origin has it all.\n"
		"A store that has plain text of an encrypted origin is erased. A pool's data is\n"
		"lost; to move one to another host, use 'stop' and 'start --take-over'.\n",
	.examples = "  hotblkctl remove data && mount /dev/sdb /srv\n",
	.options = { { "force", NULL,
		       "destroy a pool, or the dirty data of an origin that is gone" } },
	.run = run_remove,
};

static int run_resize(const struct arguments *args)
{
	const char *size = arg_value(args, "size") ?: arg_operand(args, 1);
	AUTO_VOLUME struct volume volume = VOLUME_CLOSED;
	uint64_t bytes = 0;
	int err = arg_size("the size", size, &bytes), nr_grown;

	err = err ?: volume_open(&volume, arg_operand(args, 0), VOLUME_LOCKED | VOLUME_ACTIVE);
	if (err)
		return err;
	nr_grown = volume_ops(&volume)->resize(&volume, size ? &bytes : NULL);
	err = nr_grown > 0 ? kind_admit(&volume) : nr_grown;
	if (err)
		return err;
	volume_hook(&volume, activated);
	announce(&volume);
	suggest_controller(&volume);
	return 0;
}

const struct command resize_command = {
	.name = "resize",
	.operands = "NAME [SIZE]",
	.summary = "Grow an active volume to the size of its origin, or a pool to SIZE",
	.details =
		"It also takes up the room that its stores have gained, and a mirror volume's new\n"
		"partition table. A volume does not shrink. 'start' does all this by itself,\n"
		"except for a pool's size.\n",
	.examples =
		"  lvextend -L +1T vg/slow && hotblkctl resize data && resize2fs /dev/mapper/data\n"
		"  hotblkctl resize tank 12T\n",
	.options = { { "size", "SIZE", "the same as SIZE" } },
	.run = run_resize,
};
