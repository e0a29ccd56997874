/* SPDX-License-Identifier: GPL-2.0 */
/* Keeps the kernel's and the policy's idea of each store in step with how it behaves. */
#ifndef HOTBLK_DAEMON_STORES_H
#define HOTBLK_DAEMON_STORES_H

#include "daemon/controller.h"

int stores_open_origin(struct controller *self);
int stores_open(struct controller *self);
/* Is it known which store is the fastest? Nothing is placed before. */
bool stores_measured(struct controller *self);
/* Keeps the slots that a late write may reach out of use. The map must have its copies. */
void stores_obey_fences(struct controller *self);
/* Takes from the record and the settings what they say of each device. */
void stores_describe(struct controller *self);

/* These return netlink's errors. */
int stores_steer(struct controller *self);
/* Finds a mirror volume's stores whose writes need not be durable, and tells the kernel. */
int stores_mark_local(struct controller *self, uint64_t *stores);
/* At each tick. A store that hangs is failed, and if it has I/O of this controller, that ends. */
int stores_give_up_hung(struct controller *self);
int stores_count_write(struct controller *self, uint32_t device, int err);
int stores_get_failed(void *context, uint64_t *stores); /* for a struct controller */
int stores_notice_failures(struct controller *self);
int stores_fail(struct controller *self, uint32_t device);

/* Has an earlier controller let go of a store that this one had to leave out? */
bool stores_lock_freed(struct controller *self);

#endif
