/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_COPY_H
#define HOTBLK_COPY_H

#include "volume.h"

/* All of these run under hotblk_volumes_lock(). Their results are those of the HOTBLK_OP_*. */
const char *hotblk_copy_check(struct hotblk_volume *vol, u8 cmd,
			      const struct hotblk_change *change);
int hotblk_copy_open(struct hotblk_volume *vol, const struct hotblk_copy *copy);
int hotblk_copy_quiesce(struct hotblk_volume *vol, struct hotblk_slot *slot, u32 hold_ms);
int hotblk_copy_commit(struct hotblk_volume *vol, const struct hotblk_change *change);
int hotblk_copy_drop(struct hotblk_volume *vol, struct hotblk_slot *slot);
int hotblk_copy_watch(struct hotblk_volume *vol, const struct hotblk_change *change);
int hotblk_copy_unwatch(struct hotblk_volume *vol, const struct hotblk_copy *copy);
void hotblk_copy_abort_all(struct hotblk_volume *vol);
u32 hotblk_copy_marks(struct hotblk_volume *vol, const struct hotblk_slot *slot);

#endif
