/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_COPY_H
#define HOTBLK_COPY_H

#include "volume.h"

/* All of these run under hotblk_volumes_lock(), but for the commit of a fill. */
const char *hotblk_copy_check(struct hotblk_volume *vol, u8 cmd,
			      const struct hotblk_change *change);
int hotblk_copy_apply(struct hotblk_volume *vol, const struct hotblk_copy *copy,
		      enum hotblk_slot_event event);
int hotblk_copy_begin(struct hotblk_volume *vol, const struct hotblk_change *change);
int hotblk_copy_commit(struct hotblk_volume *vol, struct hotblk_slot *slot, u8 flags);
int hotblk_copy_drop(struct hotblk_volume *vol, struct hotblk_slot *slot);
int hotblk_copy_watch(struct hotblk_volume *vol, const struct hotblk_change *change);
void hotblk_copy_abort_all(struct hotblk_volume *vol);

#endif
