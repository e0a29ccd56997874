/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The kernel looks for no partitions on a device-mapper device. So each of a mirror volume's
 * is a linear device of its own, /dev/mapper/NAMEpN, with the UUID that kpartx would give it.
 */
#ifndef HOTBLK_VOLUME_MIRROR_PARTITIONS_H
#define HOTBLK_VOLUME_MIRROR_PARTITIONS_H

#include "volume/volume.h"

/* Makes them match the partition table, as far as those in use allow. It only warns. */
void partitions_update(const struct volume *volume);
/* -EBUSY, with a message, if the volume or one of them is in use. */
int partitions_check_unused(const struct volume *volume);
int partitions_remove(const struct volume *volume);

/* For a former origin, whose table may have been changed through the volume. */
void partitions_reread(dev_t devno);

#endif
