/* SPDX-License-Identifier: GPL-2.0 */
/* Brings lost devices back into an active volume. */
#ifndef HOTBLK_VOLUME_RECONNECT_H
#define HOTBLK_VOLUME_RECONNECT_H

#include "volume/volume.h"

/*
 * Brings back the store @id, or with NULL the origin, unless it is well. It takes the volume
 * unlocked, and locks it only once the device is online, so a silent server holds up no other
 * command. A mirror volume's store comes back without copies, and its saved ones are compared.
 * A pool's is joining.
 */
int volume_reconnect(struct volume *volume, const uuid_t id);

#endif
