/* SPDX-License-Identifier: GPL-2.0 */
/* Block devices: their I/O, which bypasses the page cache, and what they are and hold. */
#ifndef HOTBLK_DEVICE_DEVICE_H
#define HOTBLK_DEVICE_DEVICE_H

#include <linux/major.h>
#include <sys/sysmacros.h>

#include "hotblk_netlink.h"
#include "kernel/sysfs.h"

#define AUTO_DEVICE CLEANUP(device_close)
#define DEVICE_CLOSED ((struct device){ .fd = -1 })
/* For an array that has a volume's devices by their numbers in it. */
#define DEVICES_CLOSED                                 \
	{                                              \
		[0 ... HOTBLK_MAX_DEVICES - 1].fd = -1 \
	}

#define DEVICE_TIMEOUT_NS (20 * SECOND_NS) /* enough for a disk to spin up */

struct device {
	int fd;
	int layer_fd; /* of the dm-integrity or the lease on it, for a controller's I/O to slots; or 0 */
	dev_t devno;
	uint64_t bytes;
	uint32_t sector_bytes;
	char path[DEVICE_PATH_BYTES]; /* for messages */
	char location[DEVICE_PATH_BYTES]; /* for the record: that path, or its whole URI */
};

enum device_flags {
	DEVICE_WRITE = 1,
	DEVICE_EXCLUSIVE = 2, /* fail if it is mounted or held, and hold it */
	DEVICE_QUIET = 4,
};

int device_resolve(const char *path, dev_t *devno);
int device_open(struct device *device, dev_t devno, uint32_t flags);
/* A block device that is not in use, or a file with an image of one, for reading. */
int device_open_image(struct device *device, const char *path);
void device_close(struct device *device);
void devices_close(struct device devices[HOTBLK_MAX_DEVICES]);

/* These three print nothing. Buffers come from xaligned(). */
int device_read(const struct device *device, void *data, size_t bytes, uint64_t offset);
int device_write(const struct device *device, const void *data, size_t bytes, uint64_t offset);
int device_flush(const struct device *device);

/* Returns a bit for each of up to 64 devices whose first read does not end in time. A 0 is skipped. */
uint64_t devices_hung(const dev_t *devnos, uint32_t nr, uint64_t timeout_ns);
/* Can it be opened and read, within DEVICE_TIMEOUT_NS? These two print nothing. */
bool device_responds(dev_t devno);

/* The NBD driver sends, or waits for a connection, in the thread that submits. */
static inline bool device_may_block(const struct device *device)
{
	return major(device->devno) == NBD_MAJOR;
}

/*
 * A controller locks each device that it opens. Its I/O can outlive it, but that
 * I/O keeps the open file, and so the lock: once the lock is gone, no write of
 * the old controller can land any more.
 */
bool device_try_lock(const struct device *device, bool exclusive);
int device_wait_unlocked(const struct device *device);

/* Where a device's bytes are, below partitions and loop devices: on a disk, or in a file. */
struct span {
	dev_t devno;
	uint64_t inode;
	uint64_t offset;
	uint64_t bytes;
};

struct span device_span(dev_t devno);
/* Refuses two devices that share a sector, through partitions and loop devices too. */
int device_check_apart(dev_t a, dev_t b);
/* The same for two open ones, of which a server may give one disk under two names. */
int device_check_distinct(const struct device *a, const struct device *b);
/* Does I/O to @devno end up on the disk @base? */
bool device_rests_on(dev_t devno, dev_t base);

/* Follows a stacked block device down to its disks. These print nothing. */

/* Would the loss of one disk take both? A file behind a loop device counts as a disk. */
bool stack_share_disk(dev_t a, dev_t b);
/* Does its data pass through dm-crypt? */
bool stack_is_encrypted(dev_t devno);

/*
 * Where its first @sectors can be written: on its own disk, and on each below as long as the
 * layers keep the sectors in order. The upper ones come first. The caller frees the list.
 */
uint32_t stack_aliases(dev_t devno, uint64_t sectors, struct hotblk_alias **aliases);
/* The same for its places on @base alone, counted from the start of that, and through mirror volumes too. */
uint32_t stack_places(dev_t devno, dev_t base, struct hotblk_alias **places);
/* Is it @base, a partition of that, or stacked on either? */
bool stack_lies_on(dev_t devno, dev_t base);

/* What libblkid finds on a device: filesystems, partition tables, RAID members. */

struct signature {
	char description[64]; /* such as "ext4 filesystem"; empty if there is none */
	char type[32]; /* as libblkid names it; empty for a partition table */
	char uuid[64]; /* of that */
	char label[128];
	char partition_uuid[64]; /* of the device, if it is a partition */
};

struct partition {
	uint32_t number;
	uint64_t start_sector, sectors;
};

/* These three print nothing. The caller frees the list, which has no extended partition. */
int signature_probe(dev_t devno, struct signature *signature);
int signature_probe_part(dev_t devno, const struct partition *part, struct signature *signature);
int signature_probe_file(int fd, const struct partition *part, struct signature *signature);
uint32_t signature_partitions(dev_t devno, struct partition **partitions);
int signature_wipe(const struct device *device);

/* Without udev, makes mount choose this device and its holders over others with the same UUID. */
void signature_prefer(dev_t devno);

/* Identifies an origin, which carries no label. Any of the fields may be empty. */

struct identity {
	char hardware[192]; /* WWID, serial number, or the UUID of a dm or md device */
	char content[64]; /* UUID of the filesystem or partition table on it */
	char instance[80]; /* this very device, until it goes or the machine reboots */
	char name[256]; /* a loop device's file, a dm name, an NBD export or a partition's UUID */
};

void identity_read(dev_t devno, struct identity *identity);
void identity_read_names(dev_t devno, struct identity *identity); /* only what sysfs has */

/* How surely @seen is the device that @known was read from; 0 if there is no telling. */
uint32_t identity_match(const struct identity *known, const struct identity *seen);

#endif
