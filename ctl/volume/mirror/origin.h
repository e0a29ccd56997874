/* SPDX-License-Identifier: GPL-2.0 */
/* An origin still shows all its data. This steers the rest of the system to the volume instead. */
#ifndef HOTBLK_VOLUME_MIRROR_ORIGIN_H
#define HOTBLK_VOLUME_MIRROR_ORIGIN_H

#include "volume/volume.h"

/* Tells the module where the origin can be written. It does nothing for a pool. */
int origin_watch(struct volume *volume);
/* For a mirror volume that has been activated, or has grown. */
void origin_cover(struct volume *volume);
/* For one that has been deactivated. */
void origin_uncover(dev_t devno);

/* Warns of what else on this machine would use the origin, and says what to do. */
void origin_warn_of_users(const struct volume *volume);

/* Has udev look at it and its partitions again. */
void origin_announce(dev_t devno, const char *action);

/* The writes that have bypassed the volume since 'verify' last found its copies right. */
uint64_t origin_unverified_bypasses(const struct volume *volume);
void origin_note_verified(const struct volume *volume, uint64_t nr_bypasses);

#endif
