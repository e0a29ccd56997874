// SPDX-License-Identifier: GPL-2.0
/* doctor: checks of this machine, the last of which try a tiny volume on loop devices in memory */
#include <fcntl.h>
#include <liburing.h>
#include <linux/capability.h>
#include <linux/loop.h>
#include <signal.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/utsname.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cli/command.h"
#include "cli/manage/manage.h"
#include "daemon/service.h"
#include "cli/output.h"
#include "heat/tracer.h"
#include "hotblk_netlink.h"
#include "kernel/module.h"
#include "util/file.h"
#include "volume/change.h"
#include "volume/pins.h"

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

/* A pool's first writes need a controller beside them. */
static int use_pool(struct volume *volume)
{
	pid_t controller = fork();
	int err;

	if (controller < 0)
		return fail_errno("cannot start its controller: %m");
	if (!controller)
		_exit(service_run(volume->name, &(struct daemon_options){}) != 0);
	err = write_and_read(volume, NULL);
	if (!kill(controller, SIGTERM))
		waitpid(controller, NULL, 0);
	return err;
}

static int try_volume(uint32_t copies)
{
	AUTO_FREE char *name = xasprintf("hotblk-doctor-%d", getpid());
	AUTO_FREE char *pattern = xasprintf("%s.*", name);
	AUTO_VOLUME struct volume volume = VOLUME_CLOSED;
	int err = create(&volume, name, copies);

	if (!err) {
		volume_unlock(&volume);
		err = copies ? use_pool(&volume) : write_and_read(&volume, pin);
		err = volume_lock(&volume) ?: volume_refresh(&volume) ?: err;
	}
	if (volume.active)
		err = stop_volume(&volume, true, 0) ?: err;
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
static char *try_in_child(uint32_t copies)
{
	AUTO_CLOSE int log = memfd_create("messages", MFD_CLOEXEC);
	pid_t pid = log < 0 ? -1 : fork();
	int status = -1;

	if (!pid) {
		setsid();
		dup2(log, STDERR_FILENO);
		log_open();
		_exit(try_volume(copies) != 0);
	}
	if (pid < 0)
		return xasprintf("cannot start a process: %s", strerror(errno));
	waitpid(pid, &status, 0);
	return status ? first_error(dup(log)) : NULL;
}

/* Each check returns what is wrong and what to do about it, as a new string, or NULL. */

static char *check_privileges(const struct arguments *args)
{
	struct __user_cap_header_struct header = { .version = _LINUX_CAPABILITY_VERSION_3 };
	struct __user_cap_data_struct data[_LINUX_CAPABILITY_U32S_3] = {};
	char map[64];

	syscall(SYS_capget, &header, data);
	if (geteuid() ||
	    !(data[CAP_TO_INDEX(CAP_SYS_ADMIN)].effective & CAP_TO_MASK(CAP_SYS_ADMIN)))
		return xasprintf("changes need root with CAP_SYS_ADMIN; use sudo");
	if (file_read_line("/proc/self/uid_map", map, sizeof(map)) && !strstr(map, "4294967295"))
		return xasprintf("this is a user namespace; run hotblkctl on the host");
	return NULL;
}

static char *check_btf(const struct arguments *args)
{
	if (!access("/sys/kernel/btf/vmlinux", F_OK))
		return NULL;
	return xasprintf("the kernel has no BTF; use one built with CONFIG_DEBUG_INFO_BTF");
}

static char *check_bpf(const struct arguments *args)
{
	int err = tracer_try_load();

	return err ? xasprintf("the program does not load: %s; HOTBLK_BPF_LOG=1 shows why",
			       strerror(-err)) :
		     NULL;
}

static char *check_io_uring(const struct arguments *args)
{
	struct io_uring ring;
	int err = io_uring_queue_init(1, &ring, 0);

	if (err)
		return xasprintf("%s; see CONFIG_IO_URING and the sysctl kernel.io_uring_disabled",
				 strerror(-err));
	io_uring_queue_exit(&ring);
	return NULL;
}

static char *check_mapper(const struct arguments *args)
{
	AUTO_FREE char *path = module_path("dm-mod");

	if (path || !access("/sys/class/misc/device-mapper", F_OK))
		return NULL;
	return xasprintf("the kernel has none; use one built with CONFIG_BLK_DEV_DM");
}

static char *check_module_file(const struct arguments *args)
{
	AUTO_FREE char *installed = module_path(MODULE_NAME);
	const char *path = arg_value(args, "module") ?: installed;
	struct module_info info;
	struct utsname system;
	int err;

	uname(&system);
	if (!path)
		return xasprintf(MODULE_NAME " is not installed for %s; run 'make install-module'",
				 system.release);
	err = module_read_info(path, &info);
	if (err)
		return xasprintf("%s: %s", path, err == -ENOEXEC ? "not a module" : strerror(-err));
	if (strcmp(info.release, system.release) != 0)
		return xasprintf("%s was built for %s, but %s is running; build it again", path,
				 info.release, system.release);
	if (strcmp(info.version, HOTBLK_VERSION) != 0)
		return xasprintf("%s is version '%s', and hotblkctl is " HOTBLK_VERSION, path,
				 info.version);
	return NULL;
}

static char *check_loaded_module(const struct arguments *args)
{
	char version[32];

	if (!file_read_line("/sys/module/dm_hotblk/version", version, sizeof(version)) ||
	    !strcmp(version, HOTBLK_VERSION))
		return NULL;
	return xasprintf("version %s is loaded; stop all volumes and unload it", version);
}

static char *check_mirror(const struct arguments *args)
{
	return try_in_child(0);
}

static char *check_pool(const struct arguments *args)
{
	return try_in_child(2);
}

static const struct {
	const char *name;
	char *(*find_fault)(const struct arguments *args);
} checks[] = {
	{ "privileges", check_privileges },
	{ "btf", check_btf },
	{ "bpf", check_bpf },
	{ "io_uring", check_io_uring },
	{ "device-mapper", check_mapper },
	{ "module", check_module_file },
	{ "loaded-module", check_loaded_module },
	{ "mirror", check_mirror },
	{ "pool", check_pool },
};

static int run_doctor(const struct arguments *args)
{
	static const struct column columns[] = {
		{ "CHECK", "name", COLUMN_TEXT },
		{ "RESULT", "result", COLUMN_TEXT },
		{},
	};
	AUTO_JSON struct json_object *root = json_new();
	struct json_object *rows = json_add_array(root, "checks");
	uint32_t nr_failed = 0;

	for (size_t i = 0; i < ARRAY_SIZE(checks); i++) {
		AUTO_FREE char *fault = checks[i].find_fault(args);
		struct json_object *row = json_append_object(rows);

		json_add_text(row, "name", checks[i].name);
		json_add_bool(row, "ok", !fault);
		json_add_text(row, "result", fault ?: "ok");
		nr_failed += fault != NULL;
	}
	json_add_bool(root, "ok", !nr_failed);
	if (arg_flag(args, "json"))
		json_print(root);
	else
		output_table(stdout, rows, columns);
	fflush(stdout);
	return nr_failed ? fail(-ENOTSUP, "%u of the checks failed", nr_failed) : 0;
}

const struct command doctor_command = {
	.name = "doctor",
	.operands = "",
	.summary = "Check that this machine can run volumes",
	.details =
		"It loads the module, and makes, uses and removes a tiny volume of each kind, in\n"
		"memory. It touches no disk, and exits with 1 if a check fails.\n",
	.examples = "  hotblkctl doctor\n",
	.options = {
		{ "module", "FILE", "check this module file, not the installed one" },
		OPTION_JSON,
	},
	.run = run_doctor,
};
