// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <linux/fs.h>
#include <linux/loop.h>
#include <mntent.h>
#include <poll.h>
#include <signal.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/pidfd.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "device/device.h"
#include "util/file.h"
#include "util/log.h"
#include "util/process.h"

#define UNLOCK_TIMEOUT_NS (10 * SECOND_NS)
#define PROBE_BYTES (4 * KIB)
#define NR_SAMPLES 16
#define SAMPLE_BYTES MIB
#define MAX_LOOP_DEPTH 8

int device_resolve(const char *path, dev_t *devno)
{
	struct stat status;

	if (stat(path, &status))
		return fail_errno("%s: %m", path);
	if (!S_ISBLK(status.st_mode))
		return fail(-ENOTBLK, "%s is not a block device%s", path,
			    S_ISREG(status.st_mode) ? "; attach a file with losetup first" : "");
	*devno = status.st_rdev;
	return 0;
}

static int explain_busy(const struct device *device)
{
	FILE *mounts = setmntent("/proc/self/mounts", "re");
	dev_t holder = sysfs_holder(device->devno);
	struct mntent *mount = NULL;
	struct stat status;

	while (mounts && (mount = getmntent(mounts))) {
		if (!strncmp(mount->mnt_fsname, "/dev/", 5) && !stat(mount->mnt_fsname, &status) &&
		    (status.st_rdev == device->devno ||
		     sysfs_disk(status.st_rdev) == device->devno))
			break;
	}
	if (mount)
		log_error("%s is busy: %s is mounted on %s; unmount it first", device->path,
			  mount->mnt_fsname, mount->mnt_dir);
	else if (holder)
		log_error("%s is busy: it is in use by %s", device->path, sysfs_path(holder).text);
	else
		log_error(
			"%s is busy: it or a partition of it is in use, as swap or by another program",
			device->path);
	if (mounts)
		endmntent(mounts);
	return -EBUSY;
}

static int open_node(struct device *device, uint32_t flags)
{
	struct stat status;
	int sector_bytes;

	/* Always the same node: locks belong to a node, not to the device behind it. */
	device->fd = open(sysfs_node(device->devno).text,
			  O_DIRECT | O_CLOEXEC | (flags & DEVICE_WRITE ? O_RDWR : O_RDONLY) |
				  (flags & DEVICE_EXCLUSIVE ? O_EXCL : 0));
	if (device->fd < 0 || fstat(device->fd, &status) ||
	    ioctl(device->fd, BLKGETSIZE64, &device->bytes) ||
	    ioctl(device->fd, BLKSSZGET, &sector_bytes))
		return negative_errno();
	device->sector_bytes = sector_bytes;
	if (flags & DEVICE_WRITE && sysfs_number(device->devno, "ro"))
		return -EROFS;
	return status.st_rdev == device->devno ? 0 : -ENODEV;
}

int device_open(struct device *device, dev_t devno, uint32_t flags)
{
	int err;

	*device = (struct device){ .devno = devno };
	STRING_SET(device->path, sysfs_path(devno).text);
	STRING_SET(device->location, device->path);
	err = open_node(device, flags);
	if (err)
		device_close(device);
	if (!err || flags & DEVICE_QUIET)
		return err;
	if (err == -EBUSY)
		return explain_busy(device);
	if (err == -EROFS)
		return fail(err, "%s is read-only", device->path);
	return fail(err, "cannot open %s: %s", device->path, strerror(-err));
}

int device_open_image(struct device *device, const char *path)
{
	struct stat status;

	*device = (struct device){ .fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK),
				   .sector_bytes = SECTOR_BYTES };
	STRING_SET(device->path, path);
	if (device->fd < 0 || fstat(device->fd, &status))
		return fail_errno("%s: %m", path);
	device->bytes = status.st_size;
	if (S_ISREG(status.st_mode))
		return 0;
	device_close(device);
	if (!S_ISBLK(status.st_mode))
		return fail(-ENOTBLK, "%s is neither a block device nor a file", path);
	return device_open(device, status.st_rdev, DEVICE_EXCLUSIVE);
}

void device_close(struct device *device)
{
	close_at(&device->fd);
	if (device->layer_fd)
		close(device->layer_fd);
	device->layer_fd = 0;
}

void devices_close(struct device devices[HOTBLK_MAX_DEVICES])
{
	for (uint32_t i = 0; i < HOTBLK_MAX_DEVICES; i++)
		device_close(&devices[i]);
}

static int whole(ssize_t done, size_t bytes)
{
	if (done < 0)
		return negative_errno();
	return (size_t)done == bytes ? 0 : -EIO;
}

int device_read(const struct device *device, void *data, size_t bytes, uint64_t offset)
{
	return whole(pread(device->fd, data, bytes, offset), bytes);
}

int device_write(const struct device *device, const void *data, size_t bytes, uint64_t offset)
{
	return whole(pwrite(device->fd, data, bytes, offset), bytes);
}

int device_flush(const struct device *device)
{
	return fsync(device->fd) ? negative_errno() : 0;
}

/* No signal ends a read that hangs. So each device gets one at a time, and other probes wait for a lock. */
static bool read_start(dev_t devno, void *data)
{
	AUTO_FREE char *path = xasprintf(RUN_FOLDER "/%u:%u.probe", major(devno), minor(devno));
	struct device device;

	flock(open(path, O_RDWR | O_CREAT, 0600), LOCK_EX);
	return !device_open(&device, devno, DEVICE_QUIET) &&
	       !device_read(&device, data, PROBE_BYTES, 0);
}

static pid_t start_probe(dev_t devno)
{
	AUTO_FREE void *data = xaligned(PROBE_BYTES);
	pid_t pid = fork();

	if (pid)
		return pid;
	process_close_files(-1, -1);
	_exit(!read_start(devno, data));
}

static int end_probe(pid_t pid, uint64_t deadline_ns)
{
	AUTO_CLOSE int fd = pidfd_open(pid, 0);
	int status = -1, nr = 1;

	while (fd >= 0) {
		uint64_t now_ns = clock_now_ns();

		nr = poll(&(struct pollfd){ fd, POLLIN, 0 }, 1,
			  (int)((MAX(deadline_ns, now_ns) - now_ns) / MS_NS));
		if (nr >= 0 || errno != EINTR)
			break;
	}
	if (!nr)
		kill(pid, SIGKILL);
	waitpid(pid, &status, nr ? 0 : WNOHANG);
	return !nr ? -ETIMEDOUT : status ? -EIO : 0;
}

uint64_t devices_hung(const dev_t *devnos, uint32_t nr, uint64_t timeout_ns)
{
	AUTO_FREE pid_t *pids = xcalloc(nr, sizeof(*pids));
	uint64_t hung = 0, deadline_ns;

	for (uint32_t i = 0; i < nr; i++)
		pids[i] = devnos[i] ? start_probe(devnos[i]) : -1;
	deadline_ns = clock_now_ns() + timeout_ns;
	for (uint32_t i = 0; i < nr; i++)
		hung |= (uint64_t)(pids[i] > 0 && end_probe(pids[i], deadline_ns) == -ETIMEDOUT)
			<< i;
	return hung;
}

bool device_responds(dev_t devno)
{
	pid_t pid = start_probe(devno);

	return pid > 0 && !end_probe(pid, clock_now_ns() + DEVICE_TIMEOUT_NS);
}

bool device_try_lock(const struct device *device, bool exclusive)
{
	struct flock lock = { .l_type = exclusive ? F_WRLCK : F_RDLCK, .l_len = 1 };

	return !fcntl(device->fd, F_OFD_SETLK, &lock);
}

int device_wait_unlocked(const struct device *device)
{
	uint64_t deadline_ns = clock_now_ns() + UNLOCK_TIMEOUT_NS;

	do {
		struct flock lock = { .l_type = F_WRLCK, .l_len = 1 };

		if (fcntl(device->fd, F_OFD_GETLK, &lock))
			return fail_errno("cannot test the lock on %s: %m", device->path);
		if (lock.l_type == F_UNLCK)
			return 0;
		clock_sleep(10 * MS_NS);
	} while (clock_now_ns() < deadline_ns);
	return fail(-EBUSY,
		    "%s is busy: a controller still has it open, or has I/O to it in flight",
		    device->path);
}

struct span device_span(dev_t devno)
{
	struct span span = { .devno = devno, .bytes = sysfs_number(devno, "size") * SECTOR_BYTES };

	for (uint32_t depth = 0; depth < MAX_LOOP_DEPTH && !span.inode; depth++) {
		AUTO_DEVICE struct device loop = DEVICE_CLOSED;
		struct loop_info64 info;

		span.offset += sysfs_number(span.devno, "start") * SECTOR_BYTES;
		span.devno = sysfs_disk(span.devno);
		if (major(span.devno) != LOOP_MAJOR ||
		    device_open(&loop, span.devno, DEVICE_QUIET) ||
		    ioctl(loop.fd, LOOP_GET_STATUS64, &info))
			break;
		span.offset += info.lo_offset;
		span.devno = info.lo_rdevice ?: info.lo_device;
		span.inode = info.lo_rdevice ? 0 : info.lo_inode;
	}
	return span;
}

int device_check_apart(dev_t a, dev_t b)
{
	struct span one = device_span(a), other = device_span(b);

	if (a == b)
		return fail(-EINVAL, "%s is given twice; each device can have one role",
			    sysfs_path(a).text);
	if (one.devno == other.devno && one.inode == other.inode &&
	    one.offset < other.offset + other.bytes && other.offset < one.offset + one.bytes)
		return fail(-EINVAL, "%s and %s overlap; choose devices that share no sectors",
			    sysfs_path(a).text, sysfs_path(b).text);
	return 0;
}

/* @a may be in use, so a difference counts only if it reads the same before and after @b. */
int device_check_distinct(const struct device *a, const struct device *b)
{
	AUTO_FREE uint8_t *before = xaligned(3 * SAMPLE_BYTES);
	uint8_t *other = before + SAMPLE_BYTES, *after = other + SAMPLE_BYTES;
	bool blank = true;

	if (a->bytes != b->bytes || a->bytes < SAMPLE_BYTES)
		return 0;
	for (uint32_t i = 0; i < NR_SAMPLES; i++) {
		uint64_t offset = a->bytes / SAMPLE_BYTES * i / NR_SAMPLES * SAMPLE_BYTES;

		if (device_read(a, before, SAMPLE_BYTES, offset) ||
		    device_read(b, other, SAMPLE_BYTES, offset) ||
		    device_read(a, after, SAMPLE_BYTES, offset))
			return fail(-EIO, "cannot read %s and %s to tell them apart", a->path,
				    b->path);
		if (!memcmp(before, after, SAMPLE_BYTES) &&
		    memcmp(before, other, SAMPLE_BYTES) != 0)
			return 0;
		blank &= !before[0] && !memcmp(before, before + 1, 3 * SAMPLE_BYTES - 1);
	}
	return blank ? 0 :
		       fail(-EINVAL,
			    "%s and %s have the same size and contents, so they may be one disk; "
			    "if they are two, overwrite the store's first MiB",
			    a->path, b->path);
}

bool device_rests_on(dev_t devno, dev_t base)
{
	dev_t under = device_span(devno).devno;

	for_each_devno(slave, sysfs_slaves(sysfs_disk(under))) {
		if (device_rests_on(slave, base))
			return true;
	}
	return under == base;
}
