/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The devices that make up a volume, and their names. A volume's name has no '+', so none of
 * NAME+... is taken for another's. Those are hidden, and vanish with the volume.
 */
#ifndef HOTBLK_KERNEL_LAYER_H
#define HOTBLK_KERNEL_LAYER_H

#include "kernel/mapper.h"

#define DM_UUID_PREFIX "HOTBLK-"
#define ORIGIN_SUFFIX "+origin" /* it has the table that an attached volume has displaced */
#define VOLUME_SUFFIX "+volume" /* a volume that is attached under dm-crypt */

/* These three need no privilege. */

/* The device that has the volume's table; or else any of that name; or 0. */
dev_t layers_find_volume(const char *name);
/* Gives the name of the volume whose table the device has, or is about to have. */
bool layers_name_volume(dev_t devno, char name[DM_NAME_BYTES]);
dev_t layers_find(const char *name, const char *suffix);

/* Makes a layer between a store and its volume. It first waits for an earlier one of that role to go. */
int layer_create(const char *name, dev_t store, const char *role, const struct mapper_table *table,
		 dev_t *devno);
/* Has the layers on the volume's stores removed as soon as nothing uses them. */
void layers_release(const char *name);
/* The same, and it waits for that. */
int layers_await_gone(const char *name);
/* Likewise for one hidden device, by its suffix. */
int layer_await_gone(const char *name, const char *suffix);

#endif
