// SPDX-License-Identifier: GPL-2.0
#include "cli/kind/kind.h"
#include "cli/status/health.h"
#include "cli/status/overview.h"
#include "kernel/mapper.h"
#include "meta/catalog.h"
#include "system/units.h"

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
		if (!mapper_is_ours(devno) || !netlink_query(devno, &kernel))
			return 0;
		err = describe(name, &status);
	}
	if (err) {
		status = json_new();
		json_add_text(status, "name", name);
		json_add_u64(status, "controller_pid", kernel.controller_pid);
		health_set_unknown(status, "it cannot be asked");
	}
	origin = kernel.devices[HOTBLK_ORIGIN].devno;
	add_outline(status, true, kernel_ops(&kernel), kernel.sectors,
		    origin ? sysfs_path(origin).text : NULL, kernel.nr_devices - 1);
	json_object_array_add(volumes, status);
	return err;
}

void overview_add_stopped(struct json_object *volumes, const struct record *record)
{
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
	json_add_bool(status, "starts_at_boot", units_start_by_themselves(record));
	health_set_unknown(status, "it is stopped");
}

int overview_add(struct json_object *volumes, const char *name)
{
	char its_name[DM_NAME_BYTES];
	int err = 0;

	for_each_devno(devno, sysfs_list()) {
		if (SYSFS_TEXT(devno, "dm/name", its_name) && (!name || !strcmp(name, its_name)))
			err = add_active(volumes, devno, its_name) ?: err;
	}
	for_each_record(record) {
		if (!name || !strcmp(name, record->name))
			overview_add_stopped(volumes, record);
	}
	return err;
}
