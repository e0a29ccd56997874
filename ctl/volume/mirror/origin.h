/* SPDX-License-Identifier: GPL-2.0 */
/* What only a mirror volume has: an origin, its partitions, and copies of decrypted data. */
#ifndef HOTBLK_VOLUME_MIRROR_ORIGIN_H
#define HOTBLK_VOLUME_MIRROR_ORIGIN_H

#include "volume/volume.h"

/* A mirror volume's origin. It still shows all its data, so the system must be steered to the volume. */

/* Gives the record the origin's size, or says why not. */
int origin_take_size(struct volume *volume, const struct device *origin);
/* Refuses a device that does not look like the origin that the record knows. */
int origin_check_identity(const struct volume *volume, dev_t devno);
/* Looks for a stopped volume's, unless it is @given. */
int origin_find(struct volume *volume, const char *given, dev_t *devno);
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

/*
 * The kernel looks for no partitions on a device-mapper device. So each of a mirror volume's
 * is a linear device of its own, /dev/mapper/NAMEpN, with the UUID that kpartx would give it.
 */

/* Makes them match the partition table, as far as those in use allow. It only warns. */
void partitions_update(const struct volume *volume);
/* -EBUSY, with a message, if the volume or one of them is in use. */
int partitions_check_unused(const struct volume *volume);
int partitions_remove(const struct volume *volume);

/* For a former origin, whose table may have been changed through the volume. */
void partitions_reread(dev_t devno);

/* A volume over dm-crypt copies what has been decrypted. Its stores should be encrypted too. */

/* If the origin is encrypted, marks each online store that is not in the record, and warns once. */
void plaintext_mark(struct volume *volume);

/* These two do nothing for a store without the mark. */
int plaintext_erase(const struct device *device, const struct record *record,
		    const struct record_store *store);
void plaintext_warn_if_left(const struct record_store *store);

#endif
