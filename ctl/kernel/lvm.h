/* SPDX-License-Identifier: GPL-2.0 */
/* What it takes to change a logical volume's table behind LVM's back. */
#ifndef HOTBLK_KERNEL_LVM_H
#define HOTBLK_KERNEL_LVM_H

#include "util/base.h"

bool lvm_owns(dev_t devno);
/* Takes the lock that LVM's commands take on its volume group. For any other device it does nothing. */
int lvm_lock(dev_t devno, int *fd);
/*
 * A device-mapper UUID, from any unique @id. LVM and libblkid take its device for an internal one of
 * some other volume group, and so neither look at what it holds nor touch it.
 */
char *lvm_private_uuid(const uint8_t *id);

#endif
