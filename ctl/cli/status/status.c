// SPDX-License-Identifier: GPL-2.0
#include "cli/command.h"
#include "cli/kind/kind.h"
#include "cli/status/status.h"
#include "daemon/report.h"
#include "heat/tracer.h"
#include "policy/policy.h"
#include "util/units.h"
#include "verify/verify.h"
#include "volume/pins.h"
#include "volume/mirror/image.h"

static void add_id(struct json_object *object, const uuid_t id)
{
	json_add_text(object, "id", uuid_is_null(id) ? NULL : format_uuid(id).text);
}

static void add_load(struct json_object *object, dev_t devno, struct json_object *report)
{
	struct json_object *found = NULL;

	json_for_each(device, json_get(report, "devices")) {
		if (devno && json_get_u64(device, "devno") == devno)
			found = device;
	}
	json_add_real(object, "load", json_get_real(found, "load"));
	if (json_get(found, "tier"))
		json_add_text(object, "tier", json_get_text(found, "tier"));
	if (found) {
		json_add_text(object, "node", json_get_text(found, "node"));
		json_add_text(object, "load_source", json_get_text(found, "load_source"));
		json_add_bool(object, "overwritten", json_get_bool(found, "overwritten"));
		json_add_u64(object, "fenced_slots", json_get_u64(found, "fenced_slots"));
	}
	if (json_get_u64(found, "latency_ns")) {
		json_add_real(object, "latency_us", json_get_real(found, "latency_ns") / US_NS);
		json_add_u64(object, "bytes_per_second", json_get_u64(found, "bytes_per_second"));
	}
}

static void add_problem_and_id(struct json_object *object, const uuid_t id,
			       struct json_object *report)
{
	struct json_object *problem = json_get(json_get(report, "problems"), format_uuid(id).text);

	if (problem)
		json_add_text(object, "problem", json_object_get_string(problem));
	add_id(object, id);
}

static const char *state_of(const struct volume *volume, const struct kernel_device *device)
{
	int index = record_find_store(&volume->record, device->id);

	if (!device->devno)
		return "missing";
	if (!sysfs_number(device->devno, "size"))
		return kernel_state_name(HOTBLK_STATE_FAILED);
	if (device->state < HOTBLK_STATE_FAILED && index >= 0 &&
	    volume->record.stores[index].draining)
		return device->nr_copies || device->nr_pieces ? "draining" : "drained";
	return kernel_state_name(device->state);
}

static void add_device(struct json_object *devices, const struct volume *volume, uint32_t index,
		       struct json_object *report)
{
	const struct kernel_device *device = &volume->kernel.devices[index];
	uint64_t extent_bytes = kernel_extent_bytes(&volume->kernel);
	struct json_object *object = json_append_object(devices);
	int in_record = record_find_store(&volume->record, device->id);
	uint64_t nr_slots = device->chunk_slots && in_record >= 0 ?
				    volume->record.stores[in_record].nr_slots :
				    device->nr_slots;
	struct disk_counters traffic;

	json_add_text(object, "path", volume_device_name(volume, index).text);
	if (volume_device_uri(volume, index) && sysfs_number(device->devno, "size"))
		json_add_text(object, "device", sysfs_path(device->devno).text);
	json_add_text(object, "role", index == HOTBLK_ORIGIN ? "origin" : "store");
	json_add_text(object, "state", state_of(volume, device));
	add_problem_and_id(object, device->id, report);
	json_add_u64(object, "size_bytes",
		     index ? nr_slots * extent_bytes : volume->kernel.sectors * SECTOR_BYTES);
	if (index != HOTBLK_ORIGIN) {
		json_add_u64(object, "used_bytes",
			     (device->nr_copies + device->nr_split_slots) * extent_bytes);
		json_add_u64(object, "slots", nr_slots);
		json_add_u64(object, "copies", device->nr_copies);
	}
	if (index != HOTBLK_ORIGIN && volume->kernel.takes_pieces) {
		json_add_u64(object, "pieces", device->nr_pieces);
		json_add_u64(object, "split_slots", device->nr_split_slots);
	}
	if (index != HOTBLK_ORIGIN) {
		json_add_bool(object, "integrity", device->layer_devno && !device->chunk_slots);
		json_add_bool(object, "shared", device->chunk_slots);
	}
	if (device->chunk_slots)
		json_add_u64(object, "leased_bytes",
			     extent_bytes * device->chunk_slots * device->nr_chunks);
	if (in_record >= 0)
		json_add_u64(object, "unused_bytes",
			     store_unused_bytes(&volume->record, &volume->record.stores[in_record],
						sysfs_number(device->devno, "size") *
							SECTOR_BYTES));
	json_add_u64(object, "reads", device->reads);
	json_add_u64(object, "errors", device->errors);
	if (device->devno && sysfs_counters(device->devno, &traffic))
		json_add_u64(object, "written_bytes", traffic.write_sectors * SECTOR_BYTES);
	add_load(object, device->devno, report);
}

static void add_devices(struct json_object *root, const struct volume *volume,
			struct json_object *report)
{
	struct json_object *devices = json_add_array(root, "devices");

	for (uint32_t i = !volume->kernel.devices[HOTBLK_ORIGIN].devno;
	     i < volume->kernel.nr_devices; i++)
		add_device(devices, volume, i, report);
	for (uint32_t i = 0; i < volume->record.nr_stores; i++) {
		struct json_object *object;

		if (volume_store_device(volume, i))
			continue;
		object = json_append_object(devices);
		json_add_text(object, "path", address_shown(volume->record.stores[i].path).text);
		json_add_text(object, "role", "store");
		json_add_text(object, "state", "missing");
		add_problem_and_id(object, volume->record.stores[i].id, report);
		json_add_real(object, "load", 0);
	}
}

static void add_pins(struct json_object *root, const struct volume *volume)
{
	uint64_t extent_bytes = kernel_extent_bytes(&volume->kernel);
	const struct ranges *pins = &volume->record.pins;
	struct json_object *list = json_add_array(root, "pins");

	for (uint32_t i = 0; i < pins->nr; i++) {
		struct json_object *pin = json_append_object(list);

		json_add_u64(pin, "offset", pins->at[i].first * extent_bytes);
		json_add_u64(pin, "length", (pins->at[i].end - pins->at[i].first) * extent_bytes);
	}
	json_add_u64(root, "pinned_bytes", ranges_total(pins) * extent_bytes);
	volume_list_pinned_files(volume, json_add_array(root, "pinned_files"));
}

static void add_heat(struct json_object *root, const char *name)
{
	CLEANUP(tracer_close) struct tracer tracer = {};
	struct hotblk_totals totals;

	if (tracer_open_pinned(&tracer, name) || tracer_read_totals(&tracer, &totals))
		return;
	json_add_u64(root, "heat_dropped", totals.dropped);
	json_add_u64(root, "heat_dropped_events", totals.dropped_events);
	json_add_u64(root, "heat_missed", tracer_misses(&tracer));
}

static void add_traffic(struct json_object *root, dev_t devno)
{
	struct disk_counters traffic;

	if (!sysfs_counters(devno, &traffic))
		return;
	json_add_u64(root, "read_requests", traffic.reads);
	json_add_u64(root, "read_ms", traffic.read_ms);
	json_add_u64(root, "write_requests", traffic.writes);
	json_add_u64(root, "write_ms", traffic.write_ms);
}

static void add_image(struct json_object *root, const struct volume *volume)
{
	AUTO_FREE char *problem = NULL;

	if (!image_kind(&volume->record))
		return;
	problem = image_problem(volume);
	json_add_text(root, "image_lock",
		      image_kind(&volume->record) == IMAGE_SNAPSHOT ? "not needed" :
		      problem					    ? "in doubt" :
								      "held");
	json_add_text(root, "image_problem", problem);
	if (image_kind(&volume->record) == IMAGE_SNAPSHOT)
		json_add_bool(root, "read_only", true);
}

struct json_object *status_describe(const struct volume *volume)
{
	static const char *const of_sharing[] = { "weight", "floor_bytes", "limit_bytes" };
	const struct kernel_volume *kernel = &volume->kernel;
	AUTO_JSON struct json_object *report = kernel->controller_pid ? report_read(volume->name) :
									NULL;
	const char *policy = volume->has_record ? volume->record.policy : POLICY_DEFAULT;
	struct verify_result verified = verify_result_load(volume);
	struct json_object *root = json_new();
	uint64_t nr_copies = 0, nr_pieces = 0;

	for (uint32_t i = 0; i < kernel->nr_devices; i++) {
		nr_copies += kernel->devices[i].nr_copies;
		nr_pieces += kernel->devices[i].nr_pieces;
	}
	json_add_text(root, "name", volume->name);
	add_id(root, volume->record.id);
	json_add_text(root, "kind", volume_ops(volume)->name);
	json_add_bool(root, "read_only", kernel->read_only);
	json_add_bool(root, "attached", volume->record.attachment);
	json_add_u64(root, "size_bytes", kernel->sectors * SECTOR_BYTES);
	json_add_u64(root, "extent_bytes", kernel_extent_bytes(kernel));
	json_add_text(root, "policy", report ? json_get_text(report, "policy") : policy);
	if (kernel->controller_pid)
		json_add_u64(root, "controller_pid", kernel->controller_pid);
	else
		json_add_text(root, "controller_pid", NULL);
	json_add_u64(root, "reads", kernel->reads);
	json_add_u64(root, "reads_from_stores", kernel->reads_from_stores);
	json_add_real(root, "hit_ratio",
		      (double)kernel->reads_from_stores / (double)MAX(kernel->reads, 1));
	json_add_u64(root, "writes", kernel->writes);
	json_add_u64(root, "copies", nr_copies);
	if (kernel->takes_pieces)
		json_add_u64(root, "pieces", nr_pieces);
	if (kernel->takes_saved)
		json_add_u64(root, "unchecked_copies", kernel->nr_unchecked);
	json_add_u64(root, "copied_bytes", kernel->copied_bytes);
	json_add_u64(root, "map_bytes", kernel->map_bytes);
	if (report) {
		json_copy_keys(root, report, of_sharing, ARRAY_SIZE(of_sharing));
		json_add_u64(root, "unverified_copies", json_get_u64(report, "unverified_copies"));
		json_add_u64(root, "unmet_bounds", json_get_u64(report, "unmet_bounds"));
		json_add_bool(root, "settings_refused", json_get_bool(report, "settings_refused"));
		json_add_bool(root, "without_heat", json_get_bool(report, "without_heat"));
		json_add_real(root, "cpu_load", json_get_real(report, "cpu_load"));
		json_object_object_add(root, "cgroups",
				       json_object_get(json_get(report, "cgroups")));
		json_object_object_add(root, "nodes", json_object_get(json_get(report, "nodes")));
	}
	json_add_u64(root, "verify_dropped", verified.nr_dropped);
	json_add_u64(root, "verify_unresolved", verified.nr_unresolved);
	add_image(root, volume);
	add_traffic(root, volume->link.volume);
	add_heat(root, volume->name);
	add_pins(root, volume);
	add_devices(root, volume, report);
	recent_describe(root, volume);
	return root;
}

static const struct column cgroup_columns[] = {
	{ "CGROUP", "path", COLUMN_TEXT },
	{ "WEIGHT", "weight", COLUMN_COUNT },
	{ "LIMIT", "limit_bytes", COLUMN_BYTES },
	{ "USED", "used_bytes", COLUMN_BYTES },
	{},
};

static const struct column pinned_columns[] = {
	{ "PINNED", "pinned_bytes", COLUMN_BYTES },
	{ "FILE", "path", COLUMN_TEXT },
	{},
};

static const struct column node_columns[] = {
	{ "NODE", "name", COLUMN_TEXT },
	{ "RACK", "rack", COLUMN_TEXT },
	{ "EXPORTER", "exporter_state", COLUMN_TEXT },
	{ "LOAD FROM", "load_source", COLUMN_TEXT },
	{ "CPU", "cpu_load", COLUMN_RATIO },
	{ "DISK", "disk_load", COLUMN_RATIO },
	{ "NETWORK", "network_load", COLUMN_RATIO },
	{},
};

static void print_problems(struct json_object *rows, const char *key)
{
	json_for_each(row, rows) {
		AUTO_FREE char *name = output_cell(row, &(struct column){ .key = key });
		AUTO_FREE char *problem = output_cell(row, &(struct column){ .key = "problem" });

		if (json_get(row, "problem"))
			printf("%s: %s\n", name, problem);
	}
}

static void print_notes(struct json_object *root)
{
	struct json_object *reasons = json_get(root, "reasons");

	if (json_length(reasons))
		printf("\nIts health is '%s', because:\n", json_get_text(root, "condition"));
	json_for_each(reason, reasons)
		printf("  %s\n", json_object_get_string(reason));
	json_for_each(row, json_get(root, "devices")) {
		AUTO_FREE char *path = output_cell(row, &(struct column){ .key = "path" });

		if (json_get_u64(row, "unused_bytes"))
			printf("\n%s has grown by %s, which 'hotblkctl resize %s' puts to use.\n",
			       path, format_size(json_get_u64(row, "unused_bytes")).text,
			       json_get_text(root, "name"));
	}
	if (json_get_u64(root, "heat_missed"))
		printf("\nThe kernel has kept up to %" PRIu64
		       " requests from being counted in the heat.\n",
		       json_get_u64(root, "heat_missed"));
}

/* This machine alone, without an exporter, is not worth a table. */
static void print_nodes(struct json_object *nodes)
{
	if (!json_length(nodes) ||
	    (json_length(nodes) == 1 && !json_get(json_object_array_get_idx(nodes, 0), "exporter")))
		return;
	putchar('\n');
	output_table(stdout, nodes, node_columns);
	print_problems(nodes, "name");
}

static void print_if_any(struct json_object *rows, const struct column *columns)
{
	if (!json_length(rows))
		return;
	putchar('\n');
	output_table(stdout, rows, columns);
}

static int run_status(const struct arguments *args)
{
	AUTO_VOLUME struct volume volume = VOLUME_CLOSED;
	AUTO_JSON struct json_object *root = NULL;
	int err = volume_open(&volume, arg_operand(args, 0), VOLUME_ACTIVE);
	const struct kind_ops *kind = kind_of(&volume);

	err = err ?: kind->describe(&volume, &root);
	if (err)
		return err;
	if (arg_flag(args, "json")) {
		json_print(root);
		return 0;
	}
	output_fields(root, kind->fields);
	recent_print(root);
	putchar('\n');
	output_table(stdout, json_get(root, "devices"), kind->device_columns);
	print_problems(json_get(root, "devices"), "path");
	print_notes(root);
	print_nodes(json_get(root, "nodes"));
	print_if_any(json_get(root, "cgroups"), cgroup_columns);
	print_if_any(json_get(root, "pinned_files"), pinned_columns);
	if (json_get_u64(root, "unmet_bounds"))
		printf("\nIn the last time slot no placement met a latency bound, %" PRIu64
		       " times.\n",
		       json_get_u64(root, "unmet_bounds"));
	redundancy_print_warnings(root);
	if (json_get_bool(root, "settings_refused"))
		printf("\nThe settings file is not in force; the controller's log says why.\n");
	if (!volume.kernel.controller_pid)
		printf("\nNo controller is running, so %s.\n", kind->without_controller);
	return 0;
}

const struct command status_command = {
	.name = "status",
	.operands = "NAME",
	.summary = "Show an active volume's counters and devices",
	.examples = "  hotblkctl status data\n"
		    "  hotblkctl status data --json | jq .last_minute.speed_up\n",
	.options = { OPTION_JSON },
	.run = run_status,
};
