/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_MARKER_H
#define HOTBLK_MARKER_H

#include "journal.h"

/*
 * All of these wait for the origin. In @bounce, the sector @first has the offset that it has in its
 * block of the volume.
 */
blk_status_t hotblk_origin_read(struct hotblk_journal *journal, struct bio *bounce, sector_t first,
				u32 sectors);
blk_status_t hotblk_origin_write(struct hotblk_journal *journal, struct bio *bounce, sector_t first,
				 u32 sectors);
blk_status_t hotblk_origin_secure(struct hotblk_journal *journal);

bool hotblk_marker_is_turning(const struct hotblk_journal *journal);
int hotblk_marker_read(struct hotblk_journal *journal);
blk_status_t hotblk_marker_write(struct hotblk_journal *journal, u64 tail,
				 enum hotblk_marker_state state);
blk_status_t hotblk_marker_hide(struct hotblk_journal *journal);
blk_status_t hotblk_marker_reveal(struct hotblk_journal *journal);

#endif
