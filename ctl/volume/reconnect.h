/* SPDX-License-Identifier: GPL-2.0 */
/* Brings lost devices back into an active volume. */
#ifndef HOTBLK_VOLUME_RECONNECT_H
#define HOTBLK_VOLUME_RECONNECT_H

#include "volume/volume.h"

/*
 * Reconnects the store @id, or the origin if that is NULL, unless it works. The volume is locked
 * only once the device is online, so that a dead server holds up no other command. A mirror
 * volume's store returns without copies, and a pool's store returns as joining.
 */
int volume_reconnect(struct volume *volume, const uuid_t id);

#endif
