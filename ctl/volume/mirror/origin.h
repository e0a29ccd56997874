/* SPDX-License-Identifier: GPL-2.0 */
/* A mirror volume's origin. It still shows all its data, so the system must be steered to the volume. */
#ifndef HOTBLK_VOLUME_MIRROR_ORIGIN_H
#define HOTBLK_VOLUME_MIRROR_ORIGIN_H

#include "volume/volume.h"

/* Gives the record the origin's size, or says why not. */
int origin_take_size(struct volume *volume, const struct device *origin);
/* Refuses a device that does not look like the origin that the record knows. */
int origin_check_identity(const struct volume *volume, dev_t devno);
/* Records the UUID of a filesystem that was made through the volume, to find the origin by. */
void origin_remember(struct volume *volume);

/* Tells the module where the origin can be written. It does nothing for a pool. */
int origin_watch(struct volume *volume);
/* Makes udev, blkid and the partitions lead to the volume. Call it after a start or a resize. */
void origin_mask(struct volume *volume);
/* Undoes that, once the volume has been deactivated. */
void origin_unmask(struct volume *volume);

/* Warns of what else on this machine would use the origin, and says what to do. */
void origin_warn_of_users(struct volume *volume);

/* Has udev look at it and its partitions again. */
void origin_announce(dev_t devno, const char *action);

#endif
