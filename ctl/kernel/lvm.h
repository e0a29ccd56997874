/* SPDX-License-Identifier: GPL-2.0 */
/* What it takes to change a logical volume's table behind LVM's back. */
#ifndef HOTBLK_KERNEL_LVM_H
#define HOTBLK_KERNEL_LVM_H

#include "util/base.h"

bool lvm_owns(dev_t devno);
/* Takes the lock that LVM's commands take on its volume group. For any other device it does nothing. */
int lvm_lock(dev_t devno, int *fd);
/*
 * The UUID for a device between a logical volume and what that rests on, or NULL. LVM suspends its
 * way down to a thin pool or to pvmove's mirror only through devices that it takes for its own.
 */
char *lvm_layer_uuid(dev_t devno, const char *layer);

#endif
