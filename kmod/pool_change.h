/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_POOL_CHANGE_H
#define HOTBLK_POOL_CHANGE_H

#include "pool.h"

#define HOTBLK_POOL_CHANGE_FLAGS                                                         \
	(HOTBLK_CHANGE_F_UNCHANGED | HOTBLK_CHANGE_F_READS | HOTBLK_CHANGE_F_MISMATCH |  \
	 HOTBLK_CHANGE_F_UNSYNCED | HOTBLK_CHANGE_F_FLUSHED | HOTBLK_CHANGE_F_NO_SPACE | \
	 HOTBLK_CHANGE_F_CODED | HOTBLK_CHANGE_F_SET_CORRUPT | HOTBLK_CHANGE_F_CORRUPT)

/* Under hotblk_volumes_lock(), for a change that has passed hotblk_copy_check(). */
int hotblk_pool_change(struct hotblk_volume *vol, const struct hotblk_change *change);

#endif
