/* SPDX-License-Identifier: GPL-2.0 */
/* What sysfs says of block devices. Nothing here prints, or opens a device. */
#ifndef HOTBLK_KERNEL_SYSFS_H
#define HOTBLK_KERNEL_SYSFS_H

#include "util/base.h"

#define DEVICE_PATH_BYTES 512 /* a URI has to fit too */
#define LAYER_UUID "HOTBLKLAYER-" /* begins that of each device between a store and its volume */

struct device_path {
	char text[DEVICE_PATH_BYTES];
};

/* Lists of devices end in 0. The caller frees them, unless it walks them with this. */
/* NOLINTBEGIN(bugprone-macro-parentheses): it declares its variable */
#define for_each_devno(devno, list)                                                     \
	for (dev_t *devno##_list AUTO_FREE = (list), *devno##_at = devno##_list, devno; \
	     (devno = *devno##_at); devno##_at++)
/* NOLINTEND(bugprone-macro-parentheses) */

dev_t *sysfs_list(void); /* all block devices and partitions */
dev_t sysfs_devno(const char *name); /* of /dev/@name, or 0 */
dev_t sysfs_parse_devno(const char *text); /* MAJOR:MINOR, or 0 */

/* The path, as a new string, of an attribute of what queues and counts the device's requests. */
char *sysfs_queue_path(dev_t devno, const char *attribute);
uint64_t sysfs_queue_number(dev_t devno, const char *attribute);

bool sysfs_text(dev_t devno, const char *attribute, char *text, size_t bytes);
#define SYSFS_TEXT(devno, attribute, array) sysfs_text(devno, attribute, array, sizeof(array))
uint64_t sysfs_number(dev_t devno, const char *attribute); /* 0 if there is none */

/* Since the device appeared. */
struct disk_counters {
	uint64_t reads, read_sectors, read_ms;
	uint64_t writes, write_sectors, write_ms;
	uint64_t in_flight;
	uint64_t busy_ms;
	uint64_t queue_ms; /* of all I/O, summed */
	uint64_t discards, discard_ms, discard_sectors;
};

bool sysfs_parse_counters(const char *text, struct disk_counters *counters);
bool sysfs_counters(dev_t devno, struct disk_counters *counters);

/* The disk of a partition, or the device itself. */
dev_t sysfs_disk(dev_t devno);
/* A device that is stacked on this one, or 0. */
dev_t sysfs_holder(dev_t devno);
dev_t *sysfs_holders(dev_t devno);
dev_t *sysfs_slaves(dev_t devno); /* the devices that it is stacked on */
dev_t *sysfs_partitions(dev_t devno);
/* The store under a dm-integrity device of ours or under a lease, or 0 for any other device. */
dev_t sysfs_layered_store(dev_t devno);
/* Is it a shared store that a volume holds? */
bool sysfs_leased(dev_t devno);

/* It changes whenever a device comes, goes or changes. */
uint64_t sysfs_count_uevents(void);
/* Has udev look at it again. The @action is "add" or "change". */
void sysfs_announce(dev_t devno, const char *action);

/* The node that the kernel makes, and the name that people know the device by. */
struct device_path sysfs_node(dev_t devno);
struct device_path sysfs_path(dev_t devno);

/* Tells a stalled device from a slow one, which still completes requests. */

/* Each has reads first, and then writes and flushes. */
struct progress_sample {
	uint64_t ended[2], taken_ms[2]; /* since the device appeared */
	uint64_t in_flight[2];
	uint64_t oldest[2]; /* optional: a number for the caller's own oldest request */
};

/* It starts zeroed. */
struct stall {
	struct progress_sample last;
	uint64_t ns[2];
};

/* From sysfs; zeros if the device is gone. */
struct progress_sample stall_sample(dev_t devno);
/* Returns for how long some requests have been waiting with nothing to explain it. */
uint64_t stall_update(struct stall *stall, const struct progress_sample *sample,
		      uint64_t elapsed_ns);

/*
 * A block cgroup's name, by the id that BPF programs see: such as "/system.slice/db.service",
 * or "cgroup 123" if it is gone. The caller frees it.
 */
char *cgroup_name(uint64_t id);

#endif
