/* SPDX-License-Identifier: GPL-2.0 */
/* Loop devices over sparse, nameless files. Both go with the last close, even after a crash. */
#ifndef HOTBLK_TESTS_LOOP_DEVICE_H
#define HOTBLK_TESTS_LOOP_DEVICE_H

#include <fcntl.h>
#include <linux/blkpg.h>
#include <linux/loop.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "heat/tracer.h"
#include "kernel/sysfs.h"
#include "unit.h"

#define EXTENT_BYTES (32 * KIB)
#define MAX_IO_BYTES (256 * KIB) /* it still makes one bio */

#define assert_works(call)                                       \
	do {                                                     \
		if ((call) < 0)                                  \
			fail_msg(#call ": %s", strerror(errno)); \
	} while (0)

static inline dev_t devno_of(int fd)
{
	struct stat status;

	assert_works(fstat(fd, &status));
	return status.st_rdev;
}

static inline int loop_open(uint64_t bytes)
{
	AUTO_CLOSE int control = open("/dev/loop-control", O_RDWR | O_CLOEXEC);
	AUTO_CLOSE int file = memfd_create("hotblk-test", MFD_CLOEXEC);
	struct loop_config config = { .fd = file,
				      .info.lo_flags = LO_FLAGS_AUTOCLEAR | LO_FLAGS_PARTSCAN };

	assert_works(control);
	assert_works(ftruncate(file, bytes));
	for (;;) {
		int number = ioctl(control, LOOP_CTL_GET_FREE), fd;
		AUTO_FREE char *path = xasprintf("/dev/loop%d", number);

		assert_works(number);
		assert_works(fd = open(path, O_RDWR | O_DIRECT | O_CLOEXEC));
		/* The lock keeps udev from probing the device, which would be counted. */
		if (!flock(fd, LOCK_EX | LOCK_NB) && !ioctl(fd, LOOP_CONFIGURE, &config))
			return fd;
		if (errno != EBUSY && errno != EWOULDBLOCK)
			fail_msg("cannot set up %s: %s", path, strerror(errno));
		close(fd);
	}
}

static inline int partition_open(int disk, int number, uint64_t offset, uint64_t bytes)
{
	struct blkpg_partition partition = { .start = offset, .length = bytes, .pno = number };
	struct blkpg_ioctl_arg request = { .op = BLKPG_ADD_PARTITION,
					   .datalen = sizeof(partition),
					   .data = &partition };
	AUTO_FREE char *path = xasprintf("%sp%d", sysfs_node(devno_of(disk)).text, number);
	int fd;

	assert_works(ioctl(disk, BLKPG, &request));
	assert_works(fd = open(path, O_RDWR | O_DIRECT | O_CLOEXEC));
	return fd;
}

static inline void transfer(int fd, bool write, uint64_t offset, uint64_t bytes)
{
	static _Alignas(4096) uint8_t data[MAX_IO_BYTES];

	assert_int_equal(write ? pwrite(fd, data, bytes, offset) : pread(fd, data, bytes, offset),
			 bytes);
}

static inline void read_extent(int fd, uint32_t extent)
{
	transfer(fd, false, extent * EXTENT_BYTES, SECTOR_BYTES);
}

static inline void write_extent(int fd, uint32_t extent)
{
	transfer(fd, true, extent * EXTENT_BYTES, SECTOR_BYTES);
}

static inline void trace(struct tracer *tracer, int fd)
{
	struct hotblk_heat_config config;

	tracer_configure(&config, devno_of(fd), EXTENT_BYTES, 0);
	assert_int_equal(tracer_start(tracer, &config), 0);
}

static inline struct hotblk_totals totals_of(const struct tracer *tracer)
{
	struct hotblk_totals totals;

	assert_int_equal(tracer_read_totals(tracer, &totals), 0);
	return totals;
}

static inline struct hotblk_heat *entry_of(const struct tracer *tracer, uint32_t extent)
{
	return &tracer->entries[hotblk_heat_index(extent, tracer->config.nr_entries)];
}

/* The next extent that shares an entry with @extent. */
static inline uint32_t rival_of(const struct tracer *tracer, uint32_t extent)
{
	uint32_t rival = extent + 1;

	while (entry_of(tracer, rival) != entry_of(tracer, extent))
		rival++;
	return rival;
}

/* Moves the entry's last access far ahead or back, so that no test waits or has to hurry. */
static inline void set_tenure(struct hotblk_heat *entry, bool over)
{
	entry->last_access_ns += (over ? -100 : 100) * HOTBLK_HEAT_TENURE_NS;
}

#endif
