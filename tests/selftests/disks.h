/* SPDX-License-Identifier: GPL-2.0 */
/* The disks under a test's volume, and I/O that stays in flight for as long as a test likes. */
#ifndef HOTBLK_SELFTESTS_DISKS_H
#define HOTBLK_SELFTESTS_DISKS_H

#include <fcntl.h>
#include <libdevmapper.h>
#include <linux/aio_abi.h>
#include <linux/fs.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "device/device.h"
#include "kernel/layer.h"
#include "util/log.h"

#define NULLB "/sys/kernel/config/nullb"
#define DISK_NAME "selftest%u"
#define DISK_MIB 512
#define DISK_SECTORS (DISK_MIB * MIB / SECTOR_BYTES)

#define EXTENT_SECTORS HOTBLK_MIN_EXTENT_SECTORS
#define EXTENT_BYTES (EXTENT_SECTORS * SECTOR_BYTES)

#define PATIENCE_MS 15000 /* for what must happen */
#define GLANCE_MS 100 /* for what must not */

static inline int disk_set(uint32_t disk, const char *attribute, uint32_t value)
{
	AUTO_FREE char *path = xasprintf(NULLB "/" DISK_NAME "/%s", disk, attribute);
	AUTO_CLOSE int fd = open(path, O_WRONLY);

	return fd < 0 || dprintf(fd, "%u", value) < 0 ? fail_errno("%s: %m", path) : 0;
}

static inline int disk_power_on(uint32_t disk, dev_t *devno)
{
	AUTO_FREE char *path = xasprintf("/dev/" DISK_NAME, disk);

	return disk_set(disk, "power", 1) ?: device_resolve(path, devno);
}

static inline int disk_make(uint32_t disk, uint32_t cache_mib, dev_t *devno)
{
	AUTO_FREE char *path = xasprintf(NULLB "/" DISK_NAME, disk);
	int err;

	if (access(NULLB, F_OK) && system("modprobe null_blk nr_devices=0"))
		return -ENODEV;
	if (mkdir(path, 0755))
		return fail_errno("%s: %m", path);
	err = disk_set(disk, "size", DISK_MIB);
	err = err ?: disk_set(disk, "memory_backed", 1);
	err = err ?: disk_set(disk, "discard", 1);
	err = err ?: disk_set(disk, "no_sched", 1);
	err = err ?: disk_set(disk, "hw_queue_depth", 4);
	err = err ?: disk_set(disk, "cache_size", cache_mib);
	return err ?: disk_power_on(disk, devno);
}

static inline int disk_remove(uint32_t disk)
{
	AUTO_FREE char *path = xasprintf(NULLB "/" DISK_NAME, disk);

	return rmdir(path) ? negative_errno() : 0;
}

/* For what mapper.h has no use for. @target is NULL unless the command takes a table. */
static inline int dm_command(int type, const char *name, const char *target, const char *args)
{
	struct dm_task *task = must(dm_task_create(type));
	bool done = dm_task_set_name(task, name) &&
		    (!target || dm_task_add_target(task, 0, DISK_SECTORS, target, args)) &&
		    dm_task_run(task);
	int err = done ? 0 : -(dm_task_get_errno(task) ?: EIO);

	dm_task_destroy(task);
	dm_task_update_nodes();
	return err;
}

/* Returns the byte that the range is full of, or a negative errno. */
static inline int range_read(const struct device *device, uint64_t offset, size_t bytes)
{
	AUTO_FREE uint8_t *data = xaligned(bytes);
	int err = device_read(device, data, bytes, offset);

	return err ?: memcmp(data, data + 1, bytes - 1) ? -EILSEQ : data[0];
}

static inline int range_fill(const struct device *device, uint64_t offset, size_t bytes,
			     uint8_t byte)
{
	AUTO_FREE uint8_t *data = xaligned(bytes);

	return device_write(device, memset(data, byte, bytes), bytes, offset);
}

static inline int range_discard(const struct device *device, uint64_t offset, size_t bytes)
{
	uint64_t range[] = { offset, bytes };

	return ioctl(device->fd, BLKDISCARD, range) ? negative_errno() : 0;
}

static inline int extent_read(const struct device *device, uint32_t extent)
{
	return range_read(device, extent * EXTENT_BYTES, EXTENT_BYTES);
}

static inline int extent_fill(const struct device *device, uint32_t extent, uint8_t byte)
{
	return range_fill(device, extent * EXTENT_BYTES, EXTENT_BYTES, byte);
}

/* Linux AIO, because the target has seen the bio by the time that io_submit() returns. */
struct flight {
	aio_context_t context;
	uint8_t data[EXTENT_BYTES] __attribute__((aligned(4096)));
};

static inline int flight_start(struct flight *flight, const struct device *device, uint32_t extent,
			       uint16_t opcode, uint32_t flags)
{
	struct iocb iocb = {
		.aio_lio_opcode = opcode,
		.aio_rw_flags = flags,
		.aio_fildes = device->fd,
		.aio_buf = (uintptr_t)flight->data,
		.aio_nbytes = EXTENT_BYTES,
		.aio_offset = extent * EXTENT_BYTES,
	};

	if (!flight->context && syscall(SYS_io_setup, 1, &flight->context))
		return negative_errno();
	if (syscall(SYS_io_submit, flight->context, 1, &(struct iocb *){ &iocb }) != 1)
		return negative_errno();
	return 0;
}

static inline int flight_write(struct flight *flight, const struct device *device, uint32_t extent,
			       uint8_t byte)
{
	memset(flight->data, byte, EXTENT_BYTES);
	return flight_start(flight, device, extent, IOCB_CMD_PWRITE, 0);
}

/* -ETIME: it is still in flight. */
static inline int flight_wait(struct flight *flight, uint32_t timeout_ms)
{
	struct timespec timeout = { timeout_ms / 1000, timeout_ms % 1000 * MS_NS };
	struct io_event event;
	int nr = syscall(SYS_io_getevents, flight->context, 1, 1, &event, &timeout);

	if (nr != 1)
		return nr ? negative_errno() : -ETIME;
	return event.res == EXTENT_BYTES ? 0 : -EIO;
}

#endif
