/* SPDX-License-Identifier: GPL-2.0 */
/* Keeps a trace's reads and writes in a temporary file, for commands that need its totals first. */
#ifndef HOTBLK_TRACE_SPOOL_H
#define HOTBLK_TRACE_SPOOL_H

#include "trace/stats.h"

#define SPOOL_BATCH 1024

struct spool {
	struct io_stats stats; /* in extents of 256 KiB, so the footprint is in blocks of 4 KiB */
	uint64_t max_gap_ns;
	FILE *file;
	uint64_t nr;
	uint64_t trace_ns, now_ns;
	struct request last; /* which is not in the file yet */

	/* Set by spool_finish(), which lays several devices end to end. */
	uint64_t *bases;
	uint64_t span_bytes;
};

struct spool_cursor {
	const struct spool *spool;
	uint64_t position;
	bool loaded;
	struct request batch[SPOOL_BATCH];
};

/* Idle gaps are cut to @max_gap_ns. Close it even if this fails. */
int spool_open(struct spool *spool, uint64_t max_gap_ns);
void spool_close(struct spool *spool);
int spool_add(void *spool, const struct request *request);
int spool_finish(struct spool *spool);

/* NULL at the end. A cursor starts with only @spool and @position set. */
const struct request *spool_next(struct spool_cursor *cursor);

#endif
