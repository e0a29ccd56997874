/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A mirror volume under a device-mapper device that LVM, cryptsetup or an admin owns. The owner may
 * load its own table or remove the device at any time. The volume is then gone, as after a crash.
 */
#ifndef HOTBLK_VOLUME_MIRROR_ATTACH_H
#define HOTBLK_VOLUME_MIRROR_ATTACH_H

#include "volume/volume.h"

/*
 * Decides how a new volume goes under the @owner, or says why it cannot. It notes that in the
 * record, and may put the device below in the place of @owner.
 */
int attach_plan(struct volume *volume, dev_t *owner);
/* The record's device, or 0. It reads only sysfs. */
dev_t attach_find_owner(const struct record *record);
/* The device whose sectors the volume is to have, while it is not attached. */
int attach_find_data(struct volume *volume, dev_t owner, dev_t *data);

/* These take the place of the plain steps. */
int attach_reload(struct volume *volume, const struct kernel_volume *table);
int attach_deactivate(struct volume *volume);

/* Is a controller to attach it whenever it can? That ends with 'stop', until 'start' or the next boot. */
bool attach_is_wanted(const struct record *record);
void attach_set_wanted(const char *name, bool wanted);

#endif
