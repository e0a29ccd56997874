/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_CONTROLLER_H
#define HOTBLK_CONTROLLER_H

#include "volume.h"

/* These two run in the controller's own task, under hotblk_volumes_lock(). */
void hotblk_controller_attach(struct hotblk_volume *vol, u32 port);
void hotblk_controller_meet(struct hotblk_volume *vol);

int hotblk_controller_module_init(void);
void hotblk_controller_module_exit(void);

#endif
