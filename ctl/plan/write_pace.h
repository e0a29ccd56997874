/* SPDX-License-Identifier: GPL-2.0 */
/* Decides when a write-back volume's dirty data goes to the origin. The module does the copying. */
#ifndef HOTBLK_PLAN_WRITE_PACE_H
#define HOTBLK_PLAN_WRITE_PACE_H

#include "hotblk_netlink.h"
#include "util/base.h"

/* It starts zeroed, but for the limits. */
struct write_pace {
	uint64_t limit_bytes, max_age_ns;

	uint64_t head, head_ns; /* the journal's, and when it last moved */
	uint64_t mark, mark_ns; /* a position, and a time by which all before it had been written */
	uint64_t goal; /* a limit has been reached, and the tail is to get here */
};

enum hotblk_pace write_pace_choose(struct write_pace *self,
				   const struct hotblk_journal_status *journal, uint64_t now_ns);

static inline bool write_pace_has_work(const struct hotblk_journal_status *journal)
{
	/* The last commit always stays. */
	return journal->state != HOTBLK_JOURNAL_CLOSED && journal->head > journal->tail + 1;
}

#endif
