/* SPDX-License-Identifier: GPL-2.0 */
/* What libblkid finds on a device: filesystems, partition tables, RAID members. */
#ifndef HOTBLK_VOLUME_SIGNATURE_H
#define HOTBLK_VOLUME_SIGNATURE_H

#include "volume/device.h"

struct signature {
	char description[64]; /* such as "ext4 filesystem"; empty if there is none */
	char uuid[64]; /* of that */
	char partition_uuid[64]; /* of the device, if it is a partition */
};

/* Prints nothing. */
int signature_probe(dev_t devno, struct signature *signature);
int signature_wipe(const struct device *device);

#endif
