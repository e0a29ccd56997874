/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_MEMBER_H
#define HOTBLK_MEMBER_H

#include "journal.h"

/* I/O to some of the journal's members. */
struct hotblk_transfer {
	void (*done)(struct hotblk_transfer *transfer); /* in any context */
	unsigned long members; /* a bit for each; those that fail it lose theirs */
	atomic_t nr_pending;
};

/* It is given intact blocks, and has to put @bounce. */
typedef bool hotblk_use_fn(void *context, struct bio *bounce, const struct hotblk_span *spans,
			   u32 nr_spans);

u32 hotblk_block_sum(const struct hotblk_journal *journal, u64 position, const void *data);
void hotblk_members_write(struct hotblk_journal *journal, struct hotblk_transfer *transfer,
			  struct bio *bounce, const struct hotblk_span *span);

/* These wait for the devices. */
bool hotblk_members_fetch(struct hotblk_journal *journal, const struct hotblk_span *spans,
			  u32 nr_spans, hotblk_use_fn *use, void *context);
u32 hotblk_members_commit(struct hotblk_journal *journal, u32 members, bool placed);
struct bio *hotblk_members_read_commit(struct hotblk_journal *journal, u64 position);

#endif
