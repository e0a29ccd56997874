/* SPDX-License-Identifier: GPL-2.0 */
/* Compares the copies of a volume that is in use with its origin. */
#ifndef HOTBLK_VERIFY_VERIFY_H
#define HOTBLK_VERIFY_VERIFY_H

#include "volume/volume.h"

/* For comparing a copy again while the module watches it. */
#define WATCH_HOLD_MS 1000
#define WATCH_PATIENCE_NS (15 * SECOND_NS)
#define WATCH_RETRY_NS (2 * MS_NS)

enum verdict {
	VERDICT_EQUAL,
	VERDICT_GONE, /* it left the map before its turn */
	VERDICT_DIFFERS, /* this and the next have been dropped */
	VERDICT_UNREADABLE,
	VERDICT_ORIGIN_UNREADABLE, /* so the copy stays: it may be the only good one */
	VERDICT_BUSY, /* writes never left it alone for long enough */
	NR_VERDICTS
};

struct finding {
	enum verdict verdict;
	uint64_t offset;
	const char *path;
	size_t nr_copies; /* in all */
	bool kept; /* in a pool: it is bad, but no other is known to be better */
	bool parity; /* or another member that is no copy; @offset is then of an extent in its stripe */
};

typedef void finding_fn(void *context, const struct finding *finding);

/* It takes the volume unlocked. */
int verify_copies(struct volume *volume, finding_fn *each, void *context);

#endif
