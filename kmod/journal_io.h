/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_JOURNAL_IO_H
#define HOTBLK_JOURNAL_IO_H

#include "member.h"
#include "mirror_io.h"

enum hotblk_journal_io_kind {
	HOTBLK_JOURNAL_IO_OWN, /* the journal ends it, and nothing is left to do then */
	HOTBLK_JOURNAL_IO_MIRROR, /* the mirror has it */
	HOTBLK_JOURNAL_IO_PASSED, /* likewise; it is a write, and has claimed its range */
	HOTBLK_JOURNAL_IO_FLUSH, /* of the origin */
};

/* Device-mapper's per-bio data, for a table with a journal. It comes uninitialised. */
struct hotblk_journal_io {
	struct hotblk_journal *journal;
	enum hotblk_journal_io_kind kind;
	bool may_pass; /* it goes to the origin unless it must not */
	u32 nr_failed_sweeps; /* when it was mapped */
	struct hotblk_span span;
	struct hotblk_range range;
	struct hotblk_journal_waiter waiter;
	struct hotblk_transfer transfer;
	struct bio *bounce;
	u64 nr_passed; /* before a flush */
	struct hotblk_io io; /* last, since per-bio data is found by its end */
};

int hotblk_journal_map(struct hotblk_journal *journal, struct bio *bio);
int hotblk_journal_end_io(struct bio *bio, blk_status_t status);

#endif
