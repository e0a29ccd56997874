/* SPDX-License-Identifier: GPL-2.0 */
/* Checks that the copies of a volume hold what they should, and drops or repairs those that do not. */
#ifndef HOTBLK_VERIFY_VERIFY_H
#define HOTBLK_VERIFY_VERIFY_H

#include "replica/parts.h"
#include "volume/pool/snapshot.h"

enum verdict {
	VERDICT_EQUAL,
	VERDICT_GONE, /* it left the map before its turn */
	VERDICT_DIFFERS,
	VERDICT_UNREADABLE,
	VERDICT_ORIGIN_UNREADABLE, /* so the copy stays: it may be the only good one */
	VERDICT_BUSY, /* writes never left it alone for long enough */
	NR_VERDICTS
};

struct verify_report {
	enum verdict verdict;
	uint32_t extent; /* NO_EXTENT in a stripe whose extents have all moved on */
	const char *path;
	size_t nr_copies; /* in all */
	bool kept; /* if it is bad, it has not been dropped, because no other is known to be better */
	bool parity; /* or another member that is no copy; @extent is then one of its stripe */
	struct part_run piece; /* the parts that it has, unless it has the whole extent */
};

struct verify_options {
	void (*report)(void *context, const struct verify_report *report); /* for each copy */
	void *context;
	uint64_t bytes_per_second; /* for the members of stripes; 0 for no limit */
	/* It gets a pool locked, and returns once a controller has acted on the suspects. */
	int (*repair)(struct volume *volume);
};

static inline bool verdict_is_bad(enum verdict verdict)
{
	return verdict == VERDICT_DIFFERS || verdict == VERDICT_UNREADABLE;
}

/* These two take a volume that is active and unlocked. */
int verify_mirror(struct volume *volume, const struct verify_options *options);
int verify_pool(struct volume *volume, const struct verify_options *options);
/* For a stopped pool. It changes no store, but marks the damaged members in the snapshot. */
void verify_offline(struct pool_snapshot *snapshot, const struct verify_options *options);

/* A bad member of a stripe. verify_pool() hands these to the controller in a file. */
struct suspect {
	uuid_t store;
	uint32_t slot; /* on that store */
	uint32_t stripe, sum;
	uint32_t corrupt; /* or else unreadable */
};

size_t suspects_read(const char *name, struct suspect **suspects);
/* NO_SLOT unless it is still that member of that stripe. */
uint32_t suspect_slot(const struct suspect *suspect, const struct table *table);

/* What the last 'verify' of a volume found. It is kept until the next one, through reboots too. */
struct verify_result {
	uint64_t nr_dropped; /* bad copies, which are gone */
	uint64_t nr_unresolved; /* bad copies that stay, and copies of an unreadable origin */
	uint64_t nr_bypasses; /* the writes that had bypassed the volume before it began */
};

/* A run that has not seen every copy, and so is not @whole, clears nothing. */
void verify_result_save(const struct volume *volume, struct verify_result result, bool whole);
/* Zeros if there is none. */
struct verify_result verify_result_load(const struct volume *volume);

#endif
