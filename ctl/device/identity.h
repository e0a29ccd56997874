/* SPDX-License-Identifier: GPL-2.0 */
/* Identifies an origin, which carries no label. Any of the fields may be empty. */
#ifndef HOTBLK_DEVICE_IDENTITY_H
#define HOTBLK_DEVICE_IDENTITY_H

#include "kernel/sysfs.h"

struct identity {
	char hardware[192]; /* WWID, serial number, or the UUID of a dm or md device */
	char content[64]; /* UUID of the filesystem or partition table on it */
	char instance[80]; /* this very device, until it goes or the machine reboots */
	char name[256]; /* a loop device's file, a dm name, an NBD export or a partition's UUID */
};

void identity_read(dev_t devno, struct identity *identity);

/* How surely @seen is the device that @known was read from; 0 if there is no telling. */
uint32_t identity_match(const struct identity *known, const struct identity *seen);

#endif
