// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <linux/loop.h>
#include <signal.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cli/host/smoke_test.h"
#include "cli/manage/lifecycle.h"
#include "kernel/module.h"
#include "meta/catalog.h"
#include "util/file.h"
#include "util/log.h"
#include "volume/change.h"

#define DISK_BYTES (8 * MIB)
#define DATA_BYTES MIB
#define MAX_LOOP_TRIES 8

/* The device goes when the last file that has it open is closed, so this one stays open. */
static int make_disk(struct device_path *path)
{
	AUTO_CLOSE int control = open("/dev/loop-control", O_RDWR | O_CLOEXEC);
	AUTO_CLOSE int memory = memfd_create("hotblk-doctor", MFD_CLOEXEC);
	struct loop_config config = { .fd = memory, .info.lo_flags = LO_FLAGS_AUTOCLEAR };

	for (uint32_t tries = 0;
	     tries < MAX_LOOP_TRIES && control >= 0 && !ftruncate(memory, DISK_BYTES); tries++) {
		int fd;

		snprintf(path->text, sizeof(path->text), "/dev/loop%d",
			 ioctl(control, LOOP_CTL_GET_FREE));
		fd = open(path->text, O_RDWR | O_CLOEXEC);
		if (!ioctl(fd, LOOP_CONFIGURE, &config))
			return 0;
		close_at(&fd);
	}
	return fail_errno("cannot make a loop device to try it on: %m");
}

/* A pool has two stores, and a mirror volume, with no @copies, a store and an origin. */
static int create(struct volume *volume, const char *name, uint32_t copies)
{
	struct device_path disks[2];
	const char *const paths[2] = { disks[0].text, disks[1].text };
	struct create_options options = { .origin = copies ? NULL : paths[1],
					  .stores = paths,
					  .nr_stores = MAX(copies, 1),
					  .extent_bytes = DEFAULT_EXTENT_BYTES,
					  .policy = POLICY_DEFAULT,
					  .pool_bytes = DATA_BYTES,
					  .copies = copies };
	int err = module_require("loop", "/sys/module/loop");

	err = err ?: make_disk(&disks[0]) ?: make_disk(&disks[1]);
	err = err ?: volume_open(volume, name, VOLUME_LOCKED | VOLUME_NEW);
	volume->transient = true;
	return err ?: volume_create(volume, &options) ?: load_volume(volume);
}

static int pin(struct volume *volume)
{
	struct daemon_options options = { .goal = DAEMON_SETTLE };
	uint64_t nr_missing;
	int err = volume_lock(volume) ?: volume_refresh(volume);

	err = err ?: volume_set_pinned(volume, 0, DATA_BYTES, true);
	settings_defaults(&options.settings);
	err = err ?: daemon_settle(volume, &options, DAEMON_PINS, &nr_missing);
	volume_unlock(volume);
	return !err && nr_missing ? fail(-EIO, "its extents could not be copied") : err;
}

static int write_and_read(struct volume *volume, int (*between)(struct volume *volume))
{
	AUTO_FREE uint64_t *written = xaligned(DATA_BYTES), *seen = xaligned(DATA_BYTES);
	AUTO_DEVICE struct device device = DEVICE_CLOSED;
	int err = device_open(&device, volume->link.volume, DEVICE_WRITE);
	uint64_t seed = clock_now_ns();

	for (size_t i = 0; i < DATA_BYTES / sizeof(*written); i++)
		written[i] = random_next(&seed);
	if (!err && (device_write(&device, written, DATA_BYTES, 0) || device_flush(&device)))
		err = fail_errno("it cannot be written: %m");
	if (!err && between)
		err = between(volume);
	if (!err && device_read(&device, seen, DATA_BYTES, 0))
		err = fail_errno("it cannot be read: %m");
	if (!err && memcmp(written, seen, DATA_BYTES) != 0)
		err = fail(-EIO, "it does not read as it was written");
	return err;
}

static int use_mirror(struct volume *volume)
{
	return write_and_read(volume, pin);
}

/* A pool's first writes need a controller beside them. */
static int use_pool(struct volume *volume)
{
	pid_t controller = fork();
	int err;

	if (controller < 0)
		return fail_errno("cannot start its controller: %m");
	if (!controller)
		_exit(run_controller(volume->name, &(struct daemon_options){}) != 0);
	err = write_and_read(volume, NULL);
	if (!kill(controller, SIGTERM))
		waitpid(controller, NULL, 0);
	return err;
}

static int try_volume(uint32_t copies, int (*use)(struct volume *volume))
{
	AUTO_FREE char *name = xasprintf("hotblk-doctor-%d", getpid());
	AUTO_FREE char *pattern = xasprintf("%s.*", name);
	AUTO_VOLUME struct volume volume = VOLUME_CLOSED;
	int err = create(&volume, name, copies);

	if (!err) {
		volume_unlock(&volume);
		err = use(&volume);
		err = volume_lock(&volume) ?: volume_refresh(&volume) ?: err;
	}
	if (volume.active)
		err = stop_volume(&volume, true) ?: err;
	for_each_file(path, RUN_FOLDER, pattern)
		unlink(path);
	return err;
}

static char *first_error(int fd)
{
	AUTO_FREE char *line = NULL;
	FILE *log = must(fdopen(fd, "r"));
	const char *message = "it failed without a message";
	size_t bytes;

	rewind(log);
	while (getline(&line, &bytes, log) > 0) {
		if (strstr(line, ": warning: ") || strstr(line, ": controlling ") ||
		    !strchr(line, ' '))
			continue;
		line[strcspn(line, "\n")] = '\0';
		message = strchr(line, ' ') + 1; /* after the program's name */
		break;
	}
	fclose(log);
	return xasprintf("%s", message);
}

/* The child has its own session, so that Ctrl-C cannot stop it before it has cleaned up. */
static char *try_in_child(uint32_t copies, int (*use)(struct volume *volume))
{
	AUTO_CLOSE int log = memfd_create("messages", MFD_CLOEXEC);
	pid_t pid = log < 0 ? -1 : fork();
	int status = -1;

	if (!pid) {
		setsid();
		dup2(log, STDERR_FILENO);
		log_open();
		_exit(try_volume(copies, use) != 0);
	}
	if (pid < 0)
		return xasprintf("cannot start a process: %s", strerror(errno));
	waitpid(pid, &status, 0);
	return status ? first_error(dup(log)) : NULL;
}

char *smoke_test_mirror(const struct arguments *args)
{
	return try_in_child(0, use_mirror);
}

char *smoke_test_pool(const struct arguments *args)
{
	return try_in_child(2, use_pool);
}
