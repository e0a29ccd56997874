// SPDX-License-Identifier: GPL-2.0
#include "cli/command.h"
#include "cli/output.h"
#include "cli/status/overview.h"
#include "volume/scan.h"

static void add_row(struct json_object *rows, struct json_object *status)
{
	static const char *const keys[] = { "kind",   "size_bytes", "origin",	      "stores",
					    "health", "condition",  "condition_code", "reasons" };
	const char *state = json_get_u64(status, "controller_pid") ? "running" : "active";
	struct json_object *row = json_append_object(rows);

	json_add_text(row, "name", json_get_text(status, "name"));
	json_add_text(row, "state", json_get_bool(status, "active") ? state : "stopped");
	json_copy_keys(row, status, keys, ARRAY_SIZE(keys));
}

static int run_list(const struct arguments *args)
{
	static const struct column columns[] = {
		{ "NAME", "name", COLUMN_TEXT },	{ "STATE", "state", COLUMN_TEXT },
		{ "SIZE", "size_bytes", COLUMN_BYTES }, { "ORIGIN", "origin", COLUMN_TEXT },
		{ "STORES", "stores", COLUMN_COUNT },	{ "KIND", "kind", COLUMN_TEXT },
		{ "HEALTH", "condition", COLUMN_TEXT }, {},
	};
	AUTO_JSON struct json_object *volumes = must(json_object_new_array());
	AUTO_JSON struct json_object *root = json_new();
	struct json_object *rows = json_add_array(root, "volumes");
	CLEANUP(scan_free) struct scan scan = {};

	/* The first to come with a name stands: the kernel, then the catalog, then the labels. */
	overview_add(volumes, NULL);
	scan_labels(&scan);
	for (uint32_t i = 0; i < scan.nr; i++)
		overview_add_stopped(volumes, &scan.entries[i].label.record);
	json_for_each(status, volumes)
		add_row(rows, status);

	if (arg_flag(args, "json"))
		json_print(root);
	else if (json_length(rows))
		output_table(rows, columns);
	else
		puts("There are no volumes.");
	return 0;
}

const struct command list_command = {
	.name = "list",
	.operands = "",
	.summary = "List the volumes",
	.details = "A volume is running (it has a controller), active (it has none) or stopped.\n"
		   "Its health is that of 'hotblkctl health'.\n",
	.examples = "  hotblkctl list\n",
	.options = (const struct command_option[]){ OPTION_JSON, {} },
	.run = run_list,
};
