/* SPDX-License-Identifier: GPL-2.0 */
/* Follows a stacked block device down to its disks. Nothing here prints. */
#ifndef HOTBLK_DEVICE_STACK_H
#define HOTBLK_DEVICE_STACK_H

#include <sys/types.h>

#include "hotblk_netlink.h"
#include "util/base.h"

/* Would the loss of one disk take both? A file behind a loop device counts as a disk. */
bool stack_share_disk(dev_t a, dev_t b);
/* Does its data pass through dm-crypt? */
bool stack_is_encrypted(dev_t devno);

/*
 * Where its first @sectors can be written: on its own disk, and on each below as long as the
 * layers keep the sectors in order. The upper ones come first. The caller frees the list.
 */
uint32_t stack_aliases(dev_t devno, uint64_t sectors, struct hotblk_alias **aliases);

#endif
