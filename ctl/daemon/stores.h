/* SPDX-License-Identifier: GPL-2.0 */
/* Keeps the kernel's and the policy's idea of each store in step with how it behaves. */
#ifndef HOTBLK_DAEMON_STORES_H
#define HOTBLK_DAEMON_STORES_H

#include "daemon/controller.h"

int stores_open(struct controller *self);
/* Takes from the record and the settings what they say of each device. */
void stores_describe(struct controller *self);

/* These return netlink's errors. */
int stores_steer(struct controller *self);
int stores_count_write(struct controller *self, uint32_t device, int err);
int stores_notice_failures(struct controller *self);
/* Gives up the live copies of some extents: on @device, or on all if that is 0. */
int stores_drop(struct controller *self, uint32_t device, uint32_t extent, uint32_t nr_extents);

/* Has an earlier controller let go of a store that this one had to leave out? */
bool stores_lock_freed(struct controller *self);

#endif
