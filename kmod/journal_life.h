/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_JOURNAL_LIFE_H
#define HOTBLK_JOURNAL_LIFE_H

#include "journal.h"

/* The caller then lists the members. */
struct hotblk_journal *hotblk_journal_alloc(struct hotblk_volume *vol, u64 tag, u32 nr_blocks,
					    u32 copies);

/* It runs under hotblk_volumes_lock(). Either journal may be NULL. */
const char *hotblk_journal_check_reload(struct hotblk_journal *journal, struct hotblk_journal *old);

int hotblk_journal_resume(struct hotblk_journal *journal);
void hotblk_journal_suspend(struct hotblk_journal *journal);

#endif
