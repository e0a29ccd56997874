// SPDX-License-Identifier: GPL-2.0
#include <libdevmapper.h>
#include <pthread.h>
#include <stdarg.h>
#include <sys/sysmacros.h>
#include <unistd.h>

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
	if (task && name && !dm_task_set_name(task, name)) {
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

static bool add_table(struct dm_task *task, const struct mapper_table *table)
{
	bool done = dm_task_secure_data(task) && (!table->read_only || dm_task_set_ro(task));

	for (const struct mapper_segment *at = table->segments;
	     done && at < table->segments + table->nr; at++)
		done = dm_task_add_target(task, at->start_sector, at->sectors, at->target,
					  at->arguments);
	return done;
}

int mapper_create(const char *name, const char *uuid, const struct mapper_table *table,
		  uint32_t *cookie)
{
	CLEANUP(destroy_task) struct dm_task *task = start_task(DM_DEVICE_CREATE, name);

	if (!task || !dm_task_set_uuid(task, uuid) || !add_table(task, table) ||
	    !run_with_nodes(task, cookie))
		return task_failed("activate", name);
	return 0;
}

static void ask_for_table(const char *name, bool next, struct mapper_table *table)
{
	CLEANUP(destroy_task) struct dm_task *task = start_task(DM_DEVICE_TABLE, name);
	struct dm_info info;
	void *cursor = NULL;

	if (!task || !dm_task_secure_data(task) || (next && !dm_task_query_inactive_table(task)) ||
	    !dm_task_run(task) || !dm_task_get_info(task, &info))
		return;
	table->read_only = info.read_only;
	table->changing = info.suspended || info.inactive_table;
	do {
		struct mapper_segment at = {};

		cursor = dm_get_next_target(task, cursor, &at.start_sector, &at.sectors, &at.target,
					    &at.arguments);
		if (at.target)
			mapper_table_add(table, at.sectors, at.target, "%s", at.arguments);
	} while (cursor);
}

static void read_table(dev_t devno, bool next, struct mapper_table *table)
{
	static pthread_mutex_t library = PTHREAD_MUTEX_INITIALIZER;
	char name[DM_NAME_BYTES];

	mapper_table_free(table);
	if (!SYSFS_TEXT(devno, "dm/name", name))
		return;
	pthread_mutex_lock(&library);
	ask_for_table(name, next, table);
	pthread_mutex_unlock(&library);
}

void mapper_read_table(dev_t devno, struct mapper_table *table)
{
	read_table(devno, false, table);
}

void mapper_read_next_table(dev_t devno, struct mapper_table *table)
{
	read_table(devno, true, table);
}

/* The data does not change, so the filesystem need not be frozen. A new table resets the read-ahead. */
static bool resume(const char *name, uint32_t read_ahead_sectors, bool no_flush)
{
	CLEANUP(destroy_task) struct dm_task *task = start_task(DM_DEVICE_RESUME, name);

	return task && dm_task_skip_lockfs(task) && (!no_flush || dm_task_no_flush(task)) &&
	       dm_task_set_read_ahead(task, read_ahead_sectors, 0) && run_with_nodes(task, NULL);
}

int mapper_swap(dev_t devno, const struct mapper_table *from, const struct mapper_table *to,
		bool no_flush)
{
	uint32_t read_ahead = sysfs_number(devno, "queue/read_ahead_kb") * KIB / SECTOR_BYTES;
	CLEANUP(destroy_task) struct dm_task *task = NULL;
	AUTO_TABLE struct mapper_table now = {};
	char name[DM_NAME_BYTES];

	SYSFS_TEXT(devno, "dm/name", name);
	task = start_task(DM_DEVICE_RELOAD, name);
	if (!task || !add_table(task, to) || !dm_task_run(task))
		return task_failed("load a table for", name);
	if (from)
		mapper_read_table(devno, &now);
	if (from && !mapper_tables_equal(from, &now)) {
		mapper_clear(devno);
		return fail(-EAGAIN, "the owner of %s has just changed it; try again", name);
	}
	if (resume(name, read_ahead, no_flush))
		return 0;
	task_failed("switch to the new table of", name);
	/* The kernel leaves it suspended if it refuses the table at the last step. */
	mapper_clear(devno);
	if (sysfs_number(devno, "dm/suspended"))
		resume(name, read_ahead, no_flush);
	return -EIO;
}

void mapper_clear(dev_t devno)
{
	CLEANUP(destroy_task) struct dm_task *task = NULL;
	char name[DM_NAME_BYTES];

	if (SYSFS_TEXT(devno, "dm/name", name))
		task = start_task(DM_DEVICE_CLEAR, name);
	if (task)
		dm_task_run(task);
}

/* udev does not look at what it holds. Unless it is @named, nobody gives it a node in /dev/mapper. */
static bool run_hidden(struct dm_task *task, bool named)
{
	uint16_t nameless = DM_UDEV_DISABLE_DM_RULES_FLAG | DM_UDEV_DISABLE_LIBRARY_FALLBACK;
	uint32_t cookie = 0;
	bool done = dm_task_set_cookie(task, &cookie,
				       (named ? 0 : nameless) |
					       DM_UDEV_DISABLE_SUBSYSTEM_RULES_FLAG |
					       DM_UDEV_DISABLE_DISK_RULES_FLAG |
					       DM_UDEV_DISABLE_OTHER_RULES_FLAG) &&
		    dm_task_run(task);

	mapper_await_nodes(cookie);
	return done;
}

int mapper_create_hidden(const char *name, const char *uuid, const struct mapper_table *table,
			 bool named, dev_t *devno)
{
	CLEANUP(destroy_task) struct dm_task *task = start_task(DM_DEVICE_CREATE, name);
	struct dm_info info;

	if (!task || !dm_task_set_uuid(task, uuid) || !add_table(task, table) ||
	    !run_hidden(task, named) || !dm_task_get_info(task, &info))
		return task_failed("activate", name);
	*devno = makedev(info.major, info.minor);
	return 0;
}

void mapper_remove_when_unused(const char *name)
{
	CLEANUP(destroy_task) struct dm_task *task = start_task(DM_DEVICE_REMOVE, name);

	if (task && dm_task_deferred_remove(task))
		run_hidden(task, false);
}

void mapper_each_name(void (*each)(void *context, const char *name), void *context)
{
	CLEANUP(destroy_task) struct dm_task *task = NULL;
	const struct dm_names *names = NULL;

	/* The library would make the control node, and have the module loaded. */
	if (!access("/sys/class/misc/device-mapper", F_OK))
		task = start_task(DM_DEVICE_LIST, NULL);
	if (task && dm_task_run(task))
		names = dm_task_get_names(task);
	while (names && names->dev) {
		each(context, names->name);
		names = names->next ? (const void *)((const char *)names + names->next) : NULL;
	}
}

int mapper_send(const char *name, const char *message)
{
	CLEANUP(destroy_task) struct dm_task *task = start_task(DM_DEVICE_TARGET_MSG, name);

	if (!task || !dm_task_set_sector(task, 0) || !dm_task_set_message(task, message) ||
	    !dm_task_run(task))
		return task_failed("send a message to", name);
	return 0;
}

int mapper_count_openers(const char *name)
{
	CLEANUP(destroy_task) struct dm_task *task = start_task(DM_DEVICE_INFO, name);
	struct dm_info info;

	if (!task || !dm_task_run(task) || !dm_task_get_info(task, &info))
		return task_failed("look up", name);
	return info.open_count;
}

int mapper_check_unused(const char *name, uint32_t nr_own)
{
	for (uint32_t i = 0; i < UNUSED_TRIES; i++) {
		int nr = mapper_count_openers(name);

		if (nr < 0 || (uint32_t)nr <= nr_own)
			return MIN(nr, 0);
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
