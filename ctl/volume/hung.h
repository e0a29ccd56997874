/* SPDX-License-Identifier: GPL-2.0 */
/* Failing a store that has given no error: one that hangs, or has been written over. */
#ifndef HOTBLK_VOLUME_HUNG_H
#define HOTBLK_VOLUME_HUNG_H

#include "volume/volume.h"

/* Would all its data stay online without those of the kernel's devices, and could its map change? */
bool volume_can_spare(struct volume *volume, uint64_t stores);
/* Before anything that would wait for each store. It fails if one hangs that cannot be spared. */
int volume_fail_hung_stores(struct volume *volume, uint64_t timeout_ns);
/* The kernel's @device, whatever it has. */
void volume_fail_if_hung(struct volume *volume, uint32_t device);

#endif
