// SPDX-License-Identifier: GPL-2.0
/*
 * Maps an image with Ceph's own tool, which finds the monitors and hands the key to the kernel.
 * A mapping takes the image's exclusive lock, and gives it to no one until it is unmapped.
 */
#include <fcntl.h>
#include <sys/file.h>
#include <sys/wait.h>
#include <unistd.h>
#include <xxhash.h>

#include "device/device.h"
#include "kernel/module.h"
#include "net/ceph.h"
#include "net/remote.h"
#include "util/file.h"
#include "util/log.h"
#include "util/process.h"
#include "util/text.h"

/* Ceph takes a silent holder for dead after 30 s. */
#define OWN_OPTIONS "lock_timeout=60,mount_timeout=10,noshare"
#define STORE_REQUEST_NS (30 * SECOND_NS) /* enough for Ceph to get past an OSD that has died */

/* It tells our mappings from the admin's, and has the image's place. */
static char *note_path(dev_t devno)
{
	return xasprintf(RUN_FOLDER "/%" PRIu64 ".mapped", sysfs_number(devno, "diskseq"));
}

static bool is_mapping_of(dev_t devno, const struct remote *remote)
{
	AUTO_FREE char *path = note_path(devno);

	return file_has(RUN_FOLDER, basename(path), remote->address.place);
}

static int remove_mapping(const struct remote *remote)
{
	AUTO_FREE char *path = note_path(remote->devno);
	uint32_t id = strtoul(sysfs_node(remote->devno).text + strlen("/dev/rbd"), NULL, 10);
	int err = -EBUSY;

	/* udev may still be looking at it. */
	for (uint32_t tries = 0; err == -EBUSY && tries < 50; tries++) {
		clock_sleep(tries ? 100 * MS_NS : 0);
		err = file_set("/sys/bus/rbd", "remove_single_major", "%u", id);
		if (err == -ENOENT)
			err = file_set("/sys/bus/rbd", "remove", "%u", id);
	}
	if (err)
		log_warning(
			"cannot unmap %s, so no other host can have it: %s; use 'rbd device unmap /dev/rbd%u'",
			remote->address.place, strerror(-err), id);
	else
		unlink(path);
	return err;
}

static void disconnect_device(const struct remote *remote)
{
	AUTO_CEPH struct ceph ceph = {};

	if (!is_mapping_of(remote->devno, remote))
		return;
	if (!remote->address.snapshot[0] && !ceph_open(&ceph, &remote->address, remote->devno))
		ceph_resign(&ceph);
	remove_mapping(remote);
}

/*
 * A write that has timed out may still land, so an origin's waits for ever unless it is told. Reads
 * are bounced, since two that share a page would fail their checksums.
 */
static char *map_options(const struct remote *remote)
{
	uint64_t request_ns = remote->address.timeout_ns ?: remote->origin ? 0 : STORE_REQUEST_NS;

	return xasprintf("%s," OWN_OPTIONS ",noudev,rxbounce,osd_request_timeout=%" PRIu64,
			 remote->address.snapshot[0] ? "ro" : "exclusive", request_ns / SECOND_NS);
}

static int explain(const struct remote *remote, int code, const char *detail)
{
	static const char *const reasons[] = {
		[EROFS] = "another host has it; stop the volume there first",
		[ETIMEDOUT] =
			"the monitors do not answer, or the holder of its lock does not let go",
		[ENOENT] = "there is no such pool, image or snapshot, or no ceph.conf or keyring",
		[EINVAL] =
			"it needs the feature exclusive-lock, and a ceph.conf that names the monitors",
		[EACCES] = "Ceph refuses the key; see the options id and keyring",
		[EPERM] = "Ceph refuses the key; see the options id and keyring",
	};

	return fail(code == EROFS     ? -EREMOTE :
		    code == ETIMEDOUT ? -ETIMEDOUT :
					-ECONNREFUSED,
		    "cannot map %s: %s (%s)", remote->address.place,
		    (code < (int)ARRAY_SIZE(reasons) ? reasons[code] : NULL) ?:
			    "the kernel's log may say why",
		    detail);
}

/* It writes to the file that is locked, and so keeps that locked even if we are killed. */
static int run_rbd(const struct remote *remote, int fd)
{
	const struct address *address = &remote->address;
	AUTO_FREE char *options = map_options(remote),
		       *patience = xasprintf("--client_mount_timeout=%u", CEPH_ANSWER_SECONDS);
	const char *const given[][2] = {
		{ "--pool", address->host },  { "--namespace", address->pool_namespace },
		{ "--image", address->name }, { "--snap", address->snapshot },
		{ "--id", address->user },    { "--conf", address->conf_file },
		{ "--options", options },     { "--keyring", address->keyring_file },
	};
	const char *argv[2 * ARRAY_SIZE(given) + 5] = { "rbd", "device", "map", patience },
						 **next = argv + 4;
	char output[8 * KIB] = "", *last;
	int status = 0;
	pid_t pid;

	for (size_t i = 0; i < ARRAY_SIZE(given); i++)
		next = given[i][1][0] ? mempcpy(next, given[i], sizeof(given[i])) : next;
	pid = ftruncate(fd, 0) ? 0 : process_spawn("rbd", argv, fd);
	if (!pid)
		return fail(-ENOENT, "%s needs Ceph's program rbd; install ceph-common",
			    address->place);
	if (TEMP_FAILURE_RETRY(waitpid(pid, &status, 0)) < 0 ||
	    pread(fd, output, sizeof(output) - 1, 0) < 0)
		return fail_errno("cannot hear from rbd: %m");
	last = text_last_line(output);
	text_make_printable(last);
	return status ? explain(remote, WEXITSTATUS(status), last) : 0;
}

static bool has_name(const char *disk, const struct address *address)
{
	return file_has(disk, "device/pool", address->host) &&
	       file_has(disk, "device/name", address->name) &&
	       file_has(disk, "device/current_snap",
			address->snapshot[0] ? address->snapshot : "-") &&
	       (!address->pool_namespace[0] ||
		file_has(disk, "device/pool_ns", address->pool_namespace));
}

static bool has_own_options(dev_t devno)
{
	char wanted[] = OWN_OPTIONS, given[4 * KIB];
	bool all = SYSFS_TEXT(devno, "device/config_info", given);

	for (char *rest = wanted; all && rest;)
		all = strstr(given, strsep(&rest, ","));
	return all;
}

/* A mapping that has our options, but no note yet; or 0. */
static dev_t find_unnoted(const struct address *address)
{
	for_each_file(disk, "/sys/block", "rbd*") {
		dev_t devno = sysfs_devno(basename(disk));
		AUTO_FREE char *note = note_path(devno);

		if (has_name(disk, address) && access(note, F_OK) && has_own_options(devno))
			return devno;
	}
	return 0;
}

/*
 * Of several mappings of one image, the tool may name any, so those of one name are made in turn.
 * What a killed command has left without a note goes. Returns the lock, or an error.
 */
static int lock_name(const struct address *address)
{
	AUTO_FREE char *path =
		xasprintf(RUN_FOLDER "/rbd.%08x.lock",
			  (uint32_t)XXH3_64bits(address->name, strlen(address->name)));
	int fd = folder_make(RUN_FOLDER) ?:
					   open(path, O_RDWR | O_CREAT | O_APPEND | O_CLOEXEC, 0600);
	struct remote left = { .address = *address };

	if (fd < 0)
		return fail_errno("cannot make %s: %m", path);
	flock(fd, LOCK_EX);
	while ((left.devno = find_unnoted(address))) {
		if (remove_mapping(&left)) {
			close(fd);
			return -EBUSY;
		}
	}
	return fd;
}

static int map(struct remote *remote, int lock_fd)
{
	const struct address *address = &remote->address;
	int err = run_rbd(remote, lock_fd);
	AUTO_FREE char *note = NULL;

	if (err)
		return err;
	remote->devno = find_unnoted(address);
	if (!remote->devno)
		return fail(-ENODEV, "rbd has mapped %s, but the kernel has no such device",
			    address->place);
	note = note_path(remote->devno);
	err = file_replace(note, address->place, strlen(address->place), false);
	return err ? fail(err, "cannot write %s: %s", note, strerror(-err)) : 0;
}

/*
 * A store keeps its mapping for as long as that works. An origin's has a tenure of its own, so one
 * that a killed command has left behind is only in the way.
 */
static dev_t find_mapping(const struct remote *remote)
{
	for_each_file(file, "/sys/block", "rbd*") {
		struct remote old = { .address = remote->address,
				      .devno = sysfs_devno(basename(file)) };

		if (!is_mapping_of(old.devno, remote))
			continue;
		if (!remote->origin && device_responds(old.devno))
			return old.devno;
		if (!remote->address.snapshot[0])
			remote_disconnect(&old);
	}
	return 0;
}

/* The bar is put up again, in case a release of Ceph lets the driver's short one replace it. */
static int take_over(struct remote *remote, int lock_fd)
{
	const struct address *address = &remote->address;
	AUTO_CEPH struct ceph ceph = {};
	int err = ceph_connect(&ceph, address) ?: ceph_find_gone_holder(&ceph, address);

	if (err == -ENXIO)
		return fail(err, "cannot map %s: there is no such pool or image", address->place);
	if (err)
		return err == -ELIBACC ? err : explain(remote, -err, strerror(-err));
	err = ceph_bar_gone_holder(&ceph) ?: map(remote, lock_fd) ?: ceph_bar_gone_holder(&ceph);
	return err ?: ceph_open(&ceph, address, remote->devno) ?: ceph_outwait_others(&ceph);
}

static int connect_device(struct remote *remote, dev_t dead)
{
	AUTO_CLOSE int lock_fd = -1;
	int err;

	if (remote->address.snapshot[0] && !remote->origin)
		return fail(-EROFS, "%s is a snapshot, and a store has to be written",
			    remote->address.place);
	remote->devno = find_mapping(remote);
	remote->made = !remote->devno || !remote_claimed(remote->devno);
	if (remote->devno)
		return 0;
	err = module_require("rbd", "/sys/module/rbd");
	lock_fd = err ?: lock_name(&remote->address);
	if (lock_fd < 0)
		return lock_fd;
	err = remote->address.snapshot[0] ? map(remote, lock_fd) : take_over(remote, lock_fd);
	if (err && remote->devno)
		remove_mapping(remote);
	return err;
}

void rbd_release(const struct address *address)
{
	struct remote remote = { .address = *address, .origin = true };

	if (address->snapshot[0] || access("/sys/bus/rbd", F_OK))
		return;
	close_at(&(int){ lock_name(address) });
	find_mapping(&remote);
}

const struct transport_ops rbd_transport = { connect_device, NULL, disconnect_device };
