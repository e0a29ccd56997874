/* SPDX-License-Identifier: GPL-2.0 */
/* What libblkid finds on a device: filesystems, partition tables, RAID members. */
#ifndef HOTBLK_DEVICE_SIGNATURE_H
#define HOTBLK_DEVICE_SIGNATURE_H

#include "device/device.h"

struct signature {
	char description[64]; /* such as "ext4 filesystem"; empty if there is none */
	char type[32]; /* as libblkid names it; empty for a partition table */
	char uuid[64]; /* of that */
	char label[128];
	char partition_uuid[64]; /* of the device, if it is a partition */
};

struct partition {
	uint32_t number;
	uint64_t start_sector, sectors;
};

/* These two print nothing. The caller frees the list, which has no extended partition. */
int signature_probe(dev_t devno, struct signature *signature);
uint32_t signature_partitions(dev_t devno, struct partition **partitions);
int signature_wipe(const struct device *device);

/* Without udev, makes mount choose this device and its holders over others with the same UUID. */
void signature_prefer(dev_t devno);

#endif
