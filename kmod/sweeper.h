/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_SWEEPER_H
#define HOTBLK_SWEEPER_H

#include "journal.h"

int hotblk_sweeper_init(struct hotblk_journal *journal);
void hotblk_sweeper_start(struct hotblk_journal *journal);
void hotblk_sweeper_stop(struct hotblk_journal *journal);
blk_status_t hotblk_checkpoint(struct hotblk_journal *journal, enum hotblk_marker_state state);

#endif
