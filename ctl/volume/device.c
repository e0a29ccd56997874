// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <linux/fs.h>
#include <linux/loop.h>
#include <mntent.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "util/log.h"
#include "volume/device.h"

#define UNLOCK_TIMEOUT_NS (10 * SECOND_NS)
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

bool device_answers(dev_t devno)
{
	AUTO_DEVICE struct device device = DEVICE_CLOSED;
	AUTO_FREE void *data = xaligned(4 * KIB);

	return !device_open(&device, devno, DEVICE_QUIET) &&
	       !device_read(&device, data, 4 * KIB, 0);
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

/* Where a device's bytes are in the end: on a disk, or in a file. */
struct span {
	dev_t devno;
	uint64_t inode;
	uint64_t offset;
	uint64_t bytes;
};

static struct span span_of(dev_t devno)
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
	struct span one = span_of(a), other = span_of(b);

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
	dev_t under = span_of(devno).devno;
	AUTO_FREE dev_t *slaves = NULL;
	uint32_t nr = sysfs_slaves(sysfs_disk(under), &slaves);
	bool found = under == base;

	for (uint32_t i = 0; !found && i < nr; i++)
		found = device_rests_on(slaves[i], base);
	return found;
}
