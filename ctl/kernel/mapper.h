/* SPDX-License-Identifier: GPL-2.0 */
/* Volumes as device-mapper devices. It works with udev and without. */
#ifndef HOTBLK_KERNEL_MAPPER_H
#define HOTBLK_KERNEL_MAPPER_H

#include "kernel/netlink.h"

#define DM_UUID_PREFIX "HOTBLK-"

struct mapper_device {
	char name[128];
	dev_t devno;
};

/* These three read sysfs, so they need no privilege. They see devices of any target. */
uint32_t mapper_list(struct mapper_device **devices);
bool mapper_find(const char *name, struct mapper_device *device);
bool mapper_is_ours(dev_t devno);

/* -EBUSY, with a message, if something keeps the device open. */
int mapper_check_unused(const char *name);

/* With a @cookie it leaves the wait for udev to the caller: udev reads a pool, which must be loaded. */
int mapper_create(const char *name, const char *uuid, const struct kernel_volume *table,
		  uint32_t *cookie);
void mapper_await_nodes(uint32_t cookie);
int mapper_reload(const char *name, const struct kernel_volume *table);
int mapper_remove(const char *name);

#endif
