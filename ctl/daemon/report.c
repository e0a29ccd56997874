// SPDX-License-Identifier: GPL-2.0
#include <unistd.h>

#include "daemon/report.h"
#include "util/file.h"
#include "volume/catalog.h"

static char *report_path(const char *name)
{
	return xasprintf(RUN_FOLDER "/%s.report", name);
}

static void add_cgroups(struct json_object *root, const struct report *report)
{
	const struct view *view = report->planner->view;
	struct json_object *cgroups = json_add_array(root, "cgroups");

	for (uint32_t i = 0; i < report->settings->nr_cgroups; i++) {
		const struct cgroup_settings *cgroup = &report->settings->cgroups[i];
		struct json_object *object = json_append_object(cgroups);

		json_add_text(object, "path", cgroup->path);
		json_add_u64(object, "weight", cgroup->weight);
		if (cgroup->limit_bytes)
			json_add_u64(object, "limit_bytes", cgroup->limit_bytes);
		json_add_u64(object, "used_bytes",
			     (uint64_t)view->map->nr_owned[i] * view->extent_bytes);
	}
}

void report_write(const struct report *report)
{
	const struct planner *planner = report->planner;
	AUTO_FREE char *path = report_path(report->name);
	AUTO_JSON struct json_object *root = json_new();
	struct json_object *devices = json_add_array(root, "devices");
	const char *text;

	json_add_text(root, "policy", planner->ops->name);
	json_add_bool(root, "temporary", report->temporary);
	json_add_u64(root, "settled_generation", planner->pins.settled ? report->generation : 0);
	json_add_u64(root, "pins_missing", planner->pins.nr_missing);
	json_add_u64(root, "unverified_copies", planner->map->nr_saved);
	json_add_real(root, "cpu_load", planner->view->cpu_load);
	for (uint32_t i = 0; i < report->kernel->nr_devices; i++) {
		const struct device_load *load = &planner->view->devices[i];
		struct json_object *device = json_append_object(devices);

		json_add_u64(device, "devno", report->kernel->devices[i].devno);
		json_add_real(device, "load", load->load < 0.001f ? 0 : load->load);
		json_add_u64(device, "latency_ns", load->latency_ns);
		json_add_u64(device, "bytes_per_second", load->used_bytes_per_second);
	}
	add_cgroups(root, report);
	text = json_line(root);
	file_replace(path, text, strlen(text), false);
}

void report_remove(const char *name)
{
	AUTO_FREE char *path = report_path(name);

	unlink(path);
}

struct json_object *report_read(const char *name)
{
	AUTO_FREE char *path = report_path(name);

	return json_object_from_file(path);
}
