// SPDX-License-Identifier: GPL-2.0
#include <libdevmapper.h>
#include <stdarg.h>
#include <sys/sysmacros.h>

#include "kernel/mapper.h"
#include "kernel/sysfs.h"
#include "util/log.h"

/* udev opens a device for a moment after each change. */
#define UNUSED_TRIES 10
#define UNUSED_DELAY_NS (100 * MS_NS)

static char library_error[256];

dev_t mapper_find(const char *name)
{
	char its_name[DM_NAME_BYTES];

	for_each_devno(devno, sysfs_list()) {
		if (SYSFS_TEXT(devno, "dm/name", its_name) && !strcmp(its_name, name))
			return devno;
	}
	return 0;
}

bool mapper_is_ours(dev_t devno)
{
	char start[sizeof(DM_UUID_PREFIX)];

	return SYSFS_TEXT(devno, "dm/uuid", start) && !strcmp(start, DM_UUID_PREFIX);
}

static PRINTF(5, 6) void keep_error(int level, const char *file, int line, int err,
				    const char *format, ...)
{
	va_list args;

	if ((level & 7) > 3 || library_error[0])
		return;
	va_start(args, format);
	vsnprintf(library_error, sizeof(library_error), format, args);
	va_end(args);
}

static void destroy_task(struct dm_task **task)
{
	if (*task)
		dm_task_destroy(*task);
}

static struct dm_task *start_task(int type, const char *name)
{
	struct dm_task *task;

	library_error[0] = '\0';
	dm_log_with_errno_init(keep_error);
	task = dm_task_create(type);
	if (task && !dm_task_set_name(task, name)) {
		dm_task_destroy(task);
		return NULL;
	}
	return task;
}

static int task_failed(const char *verb, const char *name)
{
	return fail(-EIO, "cannot %s %s: %s; the kernel's log may say more", verb, name,
		    library_error);
}

void mapper_await_nodes(uint32_t cookie)
{
	dm_udev_wait(cookie);
	dm_task_update_nodes();
}

bool mapper_nodes_are_ready(uint32_t cookie)
{
	int ready = 0;

	/* With nothing to wait for, the library would never say that it is ready. */
	if (cookie && dm_udev_get_sync_support() && dm_udev_wait_immediate(cookie, &ready) &&
	    !ready)
		return false;
	dm_task_update_nodes();
	return true;
}

/* Runs a task that makes or removes a node in /dev/mapper. Without @later it waits for that. */
static bool run_with_nodes(struct dm_task *task, uint32_t *later)
{
	uint32_t cookie = 0;
	bool done = dm_task_set_cookie(task, &cookie, 0) && dm_task_run(task);

	if (done && later)
		*later = cookie;
	else
		mapper_await_nodes(cookie);
	return done;
}

static void print_device(FILE *out, dev_t devno)
{
	if (devno)
		fprintf(out, " %u:%u ", major(devno), minor(devno));
	else
		fputs(" - ", out);
}

static bool add_table(struct dm_task *task, const struct kernel_volume *table)
{
	AUTO_FREE char *text = NULL;
	size_t bytes;
	FILE *out = must(open_memstream(&text, &bytes));

	fprintf(out, "%s %u", kernel_is_pool(table) ? "pool" : "mirror", table->extent_sectors);
	if (kernel_is_pool(table))
		fprintf(out, " %u ", table->sector_bytes);
	else
		print_device(out, table->devices[HOTBLK_ORIGIN].devno);
	fprintf(out, "%u", table->nr_devices - 1);
	for (uint32_t i = 1; i < table->nr_devices; i++) {
		const struct kernel_device *store = &table->devices[i];

		print_device(out, store->checked_devno ?: store->devno);
		for (size_t byte = 0; byte < sizeof(store->id); byte++)
			fprintf(out, "%02x", store->id[byte]);
		fprintf(out, " %" PRIu64 " %u", store->start_sector, store->nr_slots);
		if (kernel_is_pool(table))
			fputs(store->fua ? " fua" : " cached", out);
	}
	return !fclose(out) && dm_task_add_target(task, 0, table->sectors, "hotblk", text) &&
	       (!table->read_only || dm_task_set_ro(task));
}

int mapper_create(const char *name, const char *uuid, const struct kernel_volume *table,
		  uint32_t *cookie)
{
	CLEANUP(destroy_task) struct dm_task *task = start_task(DM_DEVICE_CREATE, name);

	if (!task || !dm_task_set_uuid(task, uuid) || !add_table(task, table) ||
	    !run_with_nodes(task, cookie))
		return task_failed("activate", name);
	return 0;
}

/* The data does not change, so the filesystem need not be frozen for the swap. */
static int resume(const char *name, bool no_flush)
{
	CLEANUP(destroy_task) struct dm_task *task = start_task(DM_DEVICE_RESUME, name);

	if (!task || !dm_task_skip_lockfs(task) || (no_flush && !dm_task_no_flush(task)) ||
	    !run_with_nodes(task, NULL))
		return task_failed("switch to the new table of", name);
	return 0;
}

int mapper_reload(const char *name, const struct kernel_volume *table)
{
	CLEANUP(destroy_task) struct dm_task *task = start_task(DM_DEVICE_RELOAD, name);

	if (!task || !add_table(task, table) || !dm_task_run(task))
		return task_failed("load a table for", name);
	return resume(name, kernel_is_pool(table));
}

void mapper_each_segment(dev_t devno, mapper_segment_fn *each, void *context)
{
	CLEANUP(destroy_task) struct dm_task *task = NULL;
	void *next = NULL;
	char name[DM_NAME_BYTES];

	if (!SYSFS_TEXT(devno, "dm/name", name))
		return;
	task = start_task(DM_DEVICE_TABLE, name);
	if (!task || !dm_task_secure_data(task) || !dm_task_run(task))
		return;
	do {
		struct mapper_segment segment = {};

		next = dm_get_next_target(task, next, &segment.start_sector, &segment.sectors,
					  (char **)&segment.target, (char **)&segment.arguments);
		if (segment.target)
			each(context, &segment);
	} while (next);
}

int mapper_set_segment(const char *name, const char *uuid, const struct mapper_segment *segment,
		       bool read_only)
{
	CLEANUP(destroy_task)
	struct dm_task *task = start_task(uuid ? DM_DEVICE_CREATE : DM_DEVICE_RELOAD, name);

	if (!task || (uuid && !dm_task_set_uuid(task, uuid)) ||
	    !dm_task_add_target(task, 0, segment->sectors, segment->target, segment->arguments) ||
	    (read_only && !dm_task_set_ro(task)) ||
	    !(uuid ? run_with_nodes(task, NULL) : dm_task_run(task)))
		return task_failed("activate", name);
	return uuid ? 0 : resume(name, false);
}

/* Neither udev nor the library gives it a name in /dev/mapper, or looks at what it holds. */
static bool run_hidden(struct dm_task *task)
{
	uint32_t cookie = 0;
	bool done = dm_task_set_cookie(task, &cookie,
				       DM_UDEV_DISABLE_DM_RULES_FLAG |
					       DM_UDEV_DISABLE_SUBSYSTEM_RULES_FLAG |
					       DM_UDEV_DISABLE_DISK_RULES_FLAG |
					       DM_UDEV_DISABLE_OTHER_RULES_FLAG |
					       DM_UDEV_DISABLE_LIBRARY_FALLBACK) &&
		    dm_task_run(task);

	dm_udev_wait(cookie);
	return done;
}

int mapper_create_hidden(const char *name, const char *uuid, const struct mapper_segment *segment,
			 dev_t *devno)
{
	CLEANUP(destroy_task) struct dm_task *task = start_task(DM_DEVICE_CREATE, name);
	struct dm_info info;

	if (!task || !dm_task_set_uuid(task, uuid) ||
	    !dm_task_add_target(task, 0, segment->sectors, segment->target, segment->arguments) ||
	    !run_hidden(task) || !dm_task_get_info(task, &info))
		return task_failed("activate", name);
	*devno = makedev(info.major, info.minor);
	return 0;
}

void mapper_remove_when_unused(const char *name)
{
	CLEANUP(destroy_task) struct dm_task *task = start_task(DM_DEVICE_REMOVE, name);

	if (task && dm_task_deferred_remove(task))
		run_hidden(task);
}

int mapper_send(const char *name, const char *message)
{
	CLEANUP(destroy_task) struct dm_task *task = start_task(DM_DEVICE_TARGET_MSG, name);

	if (!task || !dm_task_set_sector(task, 0) || !dm_task_set_message(task, message) ||
	    !dm_task_run(task))
		return task_failed("send a message to", name);
	return 0;
}

int mapper_check_unused(const char *name, uint32_t nr_own)
{
	for (uint32_t i = 0; i < UNUSED_TRIES; i++) {
		CLEANUP(destroy_task) struct dm_task *task = start_task(DM_DEVICE_INFO, name);
		struct dm_info info;

		if (!task || !dm_task_run(task) || !dm_task_get_info(task, &info))
			return task_failed("look up", name);
		if ((uint32_t)info.open_count <= nr_own)
			return 0;
		clock_sleep(UNUSED_DELAY_NS);
	}
	return fail(-EBUSY, "/dev/mapper/%s is in use; unmount it, or end what has it open", name);
}

int mapper_remove(const char *name)
{
	CLEANUP(destroy_task) struct dm_task *task = start_task(DM_DEVICE_REMOVE, name);

	if (!task || !dm_task_retry_remove(task) || !run_with_nodes(task, NULL))
		return task_failed("deactivate", name);
	return 0;
}
