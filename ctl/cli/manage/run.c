// SPDX-License-Identifier: GPL-2.0
#include "cli/command.h"
#include "cli/manage/manage.h"
#include "daemon/service.h"
#include "meta/catalog.h"
#include "volume/mirror/attach.h"

static int check_settings(const char *name, struct daemon_options *options)
{
	AUTO_FREE struct record *record = xcalloc(1, sizeof(*record));
	int err = reload_read(&options->settings, name, options);

	if (!err && catalog_load(name, record))
		err = reload_check(&options->settings, record);
	if (!err)
		settings_print(&options->settings);
	return err;
}

/* An attached volume comes and goes with its device's table, so its controller has to outlast it. */
static int run_one(const char *name, struct daemon_options *options)
{
	AUTO_FREE struct record *record = xcalloc(1, sizeof(*record));

	if (!name_valid(name) || !catalog_load(name, record) || !attach_is_wanted(record))
		return service_run(name, options);
	return reload_read(&options->settings, name, options) ?:
		       fleet_run(&(struct fleet_options){ options, .only = name });
}

static int run_run(const struct arguments *args)
{
	struct daemon_options options = { .config = arg_value(args, "config") };
	const char *name = arg_operand(args, 0);
	int err = arg_policy(arg_value(args, "policy"), &options.policy);

	if (err)
		return err;
	if (!name == !arg_flag(args, "all"))
		return misuse(args->command, "%s",
			      name ? "give NAME or --all, not both" : "NAME is missing");
	if (!name && arg_flag(args, "check"))
		return misuse(args->command, "--check needs NAME");
	if (arg_flag(args, "check"))
		return check_settings(name, &options);
	if (name)
		return run_one(name, &options);
	err = options.config ? reload_read(&options.settings, "", &options) : 0;
	return err ?: fleet_run(&(struct fleet_options){ .each = &options });
}

const struct command run_command = {
	.name = "run",
	.operands = "[NAME]",
	.summary = "Run the controller of a volume, or of all, in the foreground",
	.details = "It ends on SIGINT or SIGTERM, or when the volume is stopped. Without it a\n"
		   "volume goes on with the copies that it has, but a pool takes no new data.\n"
		   "SIGHUP has it read its settings again. It takes the place of systemd's.\n"
		   "With --all, one process serves each active volume that has no other controller,\n"
		   "and those that appear later. Each has its own settings, unless --config is given.\n",
	.examples = "  hotblkctl run data\n"
		    "  hotblkctl run --all\n"
		    "  hotblkctl run data --config new.conf --check\n",
	.options = {
		{ "all", NULL, "serve every volume" },
		OPTION_CONFIG,
		{ "policy", "NAME", "use this one, whatever the volume and the settings say" },
		{ "check", NULL, "only print the settings as they are understood" },
	},
	.run = run_run,
};
