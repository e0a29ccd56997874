/* SPDX-License-Identifier: GPL-2.0 */
/* Volumes as device-mapper devices. It works with udev and without. */
#ifndef HOTBLK_KERNEL_MAPPER_H
#define HOTBLK_KERNEL_MAPPER_H

#include "kernel/netlink.h"

#define DM_UUID_PREFIX "HOTBLK-"

#define DM_NAME_BYTES 128

/* These two read sysfs, so they need no privilege. The first sees devices of any target. */
dev_t mapper_find(const char *name); /* 0 if there is none */
bool mapper_is_ours(dev_t devno);

/* -EBUSY, with a message, if it is open more than @nr_own times. */
int mapper_check_unused(const char *name, uint32_t nr_own);

/* A line of any device's table. */
struct mapper_segment {
	uint64_t start_sector, sectors;
	const char *target;
	const char *arguments; /* they may have a key, and are wiped afterwards */
};

typedef void mapper_segment_fn(void *context, const struct mapper_segment *segment);

/* It prints nothing, and finds none unless this is a device-mapper device and the caller is root. */
void mapper_each_segment(dev_t devno, mapper_segment_fn *each, void *context);
/* Makes a device of one segment or, without a @uuid, gives it a new one. */
int mapper_set_segment(const char *name, const char *uuid, const struct mapper_segment *segment,
		       bool read_only);
/* The same for a device that only others are stacked on. It has no name in /dev/mapper. */
int mapper_create_hidden(const char *name, const char *uuid, const struct mapper_segment *segment,
			 dev_t *devno);
void mapper_remove_when_unused(const char *name);

/* With a @cookie the caller waits for udev later, because udev cannot read a pool until it is loaded. */
int mapper_create(const char *name, const char *uuid, const struct kernel_volume *table,
		  uint32_t *cookie);
void mapper_await_nodes(uint32_t cookie);
/* The same without waiting. Once it returns true, the cookie is gone. */
bool mapper_nodes_are_ready(uint32_t cookie);
int mapper_reload(const char *name, const struct kernel_volume *table);
int mapper_remove(const char *name);
int mapper_send(const char *name, const char *message);

#endif
