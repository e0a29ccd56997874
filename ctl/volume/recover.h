/* SPDX-License-Identifier: GPL-2.0 */
/* Brings lost devices back into an active volume. */
#ifndef HOTBLK_VOLUME_RECOVER_H
#define HOTBLK_VOLUME_RECOVER_H

#include "volume/volume.h"

/*
 * Both do nothing if the device is well. They take the volume unlocked, and lock it
 * only once the device is at hand, so a silent server holds up no other command.
 */
int recover_origin(struct volume *volume);
/* A mirror volume's comes back without copies, and its saved ones are compared. A pool's is joining. */
int recover_store(struct volume *volume, const uuid_t id);

#endif
