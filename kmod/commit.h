/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_COMMIT_H
#define HOTBLK_COMMIT_H

#include "journal.h"

void hotblk_commit_init(struct hotblk_journal *journal);
bool hotblk_commit_await(struct hotblk_journal *journal, struct hotblk_journal_waiter *waiter);
blk_status_t hotblk_commit_all(struct hotblk_journal *journal);
int hotblk_commit_load_all(struct hotblk_journal *journal);

#endif
