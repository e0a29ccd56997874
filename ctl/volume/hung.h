/* SPDX-License-Identifier: GPL-2.0 */
/* Marks stores as failed when they hang, which the module cannot see because they give no error. */
#ifndef HOTBLK_VOLUME_HUNG_H
#define HOTBLK_VOLUME_HUNG_H

#include "volume/volume.h"

/* Without this set of the kernel's devices, would all data stay online and the map keep its quorum? */
bool volume_can_spare(struct volume *volume, uint64_t stores);
/* Call this before anything that waits for each store. It fails if a hung store cannot be spared. */
int volume_fail_hung_stores(struct volume *volume, uint64_t timeout_ns);
/* Fails the kernel's @device if it hangs, even if it has the only copies of some data. */
void volume_fail_if_hung(struct volume *volume, uint32_t device);

#endif
