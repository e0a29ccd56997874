/* SPDX-License-Identifier: GPL-2.0 */
/* What udev is told of a block device, as lines of KEY=VALUE. 69-hotblk.rules acts on them. */
#ifndef HOTBLK_SYSTEM_UDEV_H
#define HOTBLK_SYSTEM_UDEV_H

#include "meta/record.h"

void udev_print_waiting_volume(dev_t devno);
void udev_print_role(dev_t devno);

/* For a volume that has failed to start. If its origin is there, that may be used by itself now. */
void udev_release_origin(const struct record *record);

#endif
