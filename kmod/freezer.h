/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_FREEZER_H
#define HOTBLK_FREEZER_H

#include "volume.h"

/* These two run in the controller's own task, under hotblk_volumes_lock(). */
void hotblk_freezer_meet(struct hotblk_volume *vol);
void hotblk_freezer_release(struct hotblk_volume *vol);

int hotblk_freezer_init(void);
void hotblk_freezer_exit(void);

#endif
