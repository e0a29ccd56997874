// SPDX-License-Identifier: GPL-2.0
/* Lists each of this machine's volumes once, even while they are being started and stopped. */
#include "cli/command.h"
#include "cli/kind/kind.h"
#include "cli/output.h"
#include "cli/status/status.h"
#include "kernel/layer.h"
#include "meta/catalog.h"
#include "system/system.h"
#include "volume/mirror/attach.h"

#define MAX_TRIES 3

static void add_outline(struct json_object *status, bool active, const struct volume_ops *ops,
			uint64_t sectors, const char *origin, uint32_t nr_stores)
{
	json_add_bool(status, "active", active);
	json_add_text(status, "kind", ops->name);
	json_add_u64(status, "size_bytes", sectors * SECTOR_BYTES);
	json_add_text(status, "origin", origin);
	json_add_u64(status, "stores", nr_stores);
}

static int describe(const char *name, struct json_object **status)
{
	AUTO_VOLUME struct volume volume = VOLUME_CLOSED;
	int err = volume_open(&volume, name, VOLUME_UNSOUGHT);

	if (err || !volume.active)
		return err ?: -ENODEV;
	return kind_of(&volume)->describe(&volume, status);
}

static int add_active(struct json_object *volumes, dev_t devno, const char *name)
{
	struct json_object *status = NULL;
	struct kernel_volume kernel;
	int err = -EAGAIN;
	dev_t origin;

	for (uint32_t tries = 0; err && tries < MAX_TRIES; tries++) {
		/* The device is there a little before the module knows it, and a little after. */
		if (!netlink_query(devno, &kernel))
			return 0;
		err = describe(name, &status);
	}
	if (err) {
		status = json_new();
		json_add_text(status, "name", name);
		json_add_u64(status, "controller_pid", kernel.controller_pid);
		health_set_unknown(status, "it cannot be asked");
	}
	origin = kernel.attached ? devno : kernel.devices[HOTBLK_ORIGIN].devno;
	add_outline(status, true, kernel_ops(&kernel), kernel.sectors,
		    origin ? sysfs_path(origin).text : NULL, kernel.nr_devices - 1);
	json_object_array_add(volumes, status);
	return err;
}

/* Appends a stopped volume, unless the array has its name already. */
static void add_stopped(struct json_object *volumes, const struct record *record)
{
	bool absent = record->attachment && !attach_find_owner(record);
	struct json_object *status;

	json_for_each(known, volumes) {
		if (!strcmp(json_get_text(known, "name"), record->name))
			return;
	}
	status = json_append_object(volumes);
	json_add_text(status, "name", record->name);
	add_outline(status, false, record_ops(record), record->sectors,
		    record_has_origin(record) ? address_shown(record->origin_path).text : NULL,
		    record->nr_stores);
	json_add_bool(status, "attached", record->attachment);
	json_add_bool(status, "starts_at_boot", units_start_by_themselves(record) && !absent);
	health_set_unknown(status, absent ? "its device is not active" : "it is stopped");
}

int overview_add(struct json_object *volumes, const char *name)
{
	char its_name[DM_NAME_BYTES];
	int err = 0;

	for_each_devno(devno, sysfs_list()) {
		if (layers_name_volume(devno, its_name) && (!name || !strcmp(name, its_name)))
			err = add_active(volumes, devno, its_name) ?: err;
	}
	for_each_record(record) {
		if (!name || !strcmp(name, record->name))
			add_stopped(volumes, record);
	}
	return err;
}

static void add_row(struct json_object *rows, struct json_object *status)
{
	static const char *const keys[] = { "kind",   "size_bytes", "origin",	      "stores",
					    "health", "condition",  "condition_code", "reasons",
					    "copies", "pieces",	    "attached" };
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
	struct json_object *shared = json_add_array(root, "shared_stores");
	CLEANUP(scan_free) struct scan scan = {};

	/* The first to come with a name stands: the kernel, then the catalog, then the labels. */
	overview_add(volumes, NULL);
	scan_labels(&scan);
	for (uint32_t i = 0; i < scan.nr; i++)
		add_stopped(volumes, &scan.entries[i].label.record);
	json_for_each(status, volumes) {
		add_row(rows, status);
		sharing_add(shared, status);
	}

	if (arg_flag(args, "json"))
		json_print(root);
	else if (json_length(rows))
		output_table(stdout, rows, columns);
	else
		puts("There are no volumes.");
	json_for_each(store, arg_flag(args, "json") ? NULL : shared) {
		putchar('\n');
		sharing_print(stdout, store, SIZE_MAX);
	}
	return 0;
}

const struct command list_command = {
	.name = "list",
	.operands = "",
	.summary = "List the volumes",
	.details =
		"A volume is running (it has a controller), active (it has none) or stopped.\n"
		"Its health is that of 'hotblkctl health'. Each shared store follows, by volume.\n",
	.examples = "  hotblkctl list\n",
	.options = { OPTION_JSON },
	.run = run_list,
};
