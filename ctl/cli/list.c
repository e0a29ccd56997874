// SPDX-License-Identifier: GPL-2.0
#include "cli/command.h"
#include "cli/output.h"
#include "kernel/mapper.h"
#include "volume/catalog.h"
#include "volume/scan.h"

/* The first to come with a name stands: the kernel, then the catalog, then the labels. */
static struct json_object *add_volume(struct json_object *rows, const char *name, const char *state)
{
	struct json_object *row;

	for (size_t i = 0; i < json_length(rows); i++) {
		if (!strcmp(json_get_text(json_object_array_get_idx(rows, i), "name"), name))
			return NULL;
	}
	row = json_append_object(rows);
	json_add_text(row, "name", name);
	json_add_text(row, "state", state);
	return row;
}

static void add_details(struct json_object *row, uint64_t sectors, const char *origin,
			uint32_t nr_stores)
{
	if (!row)
		return;
	json_add_text(row, "kind", origin ? "mirror" : "pool");
	json_add_u64(row, "size_bytes", sectors * SECTOR_BYTES);
	json_add_text(row, "origin", origin);
	json_add_u64(row, "stores", nr_stores);
}

static void add_stopped(void *rows, const struct record *record)
{
	add_details(add_volume(rows, record->name, "stopped"), record->sectors,
		    record->copies ? NULL : address_shown(record->origin_path).text,
		    record->nr_stores);
}

static void add_active(struct json_object *rows)
{
	AUTO_FREE struct mapper_device *devices = NULL;
	uint32_t nr = mapper_list(&devices);

	for (uint32_t i = 0; i < nr; i++) {
		CLEANUP(netlink_close) struct netlink link = {};
		struct kernel_volume kernel;

		if (!mapper_is_ours(devices[i].devno) || netlink_open(&link, devices[i].devno) ||
		    netlink_get(&link, &kernel))
			continue;
		add_details(add_volume(rows, devices[i].name,
				       kernel.controller_pid ? "running" : "active"),
			    kernel.sectors,
			    kernel_is_pool(&kernel) ?
				    NULL :
				    sysfs_path(kernel.devices[HOTBLK_ORIGIN].devno).text,
			    kernel.nr_devices - 1);
	}
}

static int run_list(const struct arguments *args)
{
	static const struct column columns[] = {
		{ "NAME", "name", COLUMN_TEXT },
		{ "STATE", "state", COLUMN_TEXT },
		{ "SIZE", "size_bytes", COLUMN_BYTES },
		{ "ORIGIN", "origin", COLUMN_TEXT },
		{ "STORES", "stores", COLUMN_COUNT },
		{ "KIND", "kind", COLUMN_TEXT },
		{},
	};
	AUTO_JSON struct json_object *root = json_new();
	struct json_object *rows = json_add_array(root, "volumes");
	CLEANUP(scan_free) struct scan scan = {};

	add_active(rows);
	catalog_each(add_stopped, rows);
	scan_labels(&scan);
	for (uint32_t i = 0; i < scan.nr; i++)
		add_stopped(rows, &scan.entries[i].label.record);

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
	.details = "A volume is running (it has a controller), active (it has none) or stopped.\n",
	.examples = "  hotblkctl list\n",
	.options = (const struct command_option[]){ OPTION_JSON, {} },
	.run = run_list,
};
