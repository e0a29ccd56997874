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
	uint64_t bytes_per_second; /* or 0 for no limit */
	/* It gets a pool locked, and returns once a controller has scrubbed it, or with -EOPNOTSUPP. */
	int (*scrub)(struct volume *volume);
	uint64_t cursor; /* a mirror volume's copies before it are skipped; see verify_cursor() */
};

/* A mirror volume's copies are reported by their extents, and then its pieces. */
static inline uint64_t verify_cursor(uint32_t extent, bool piece)
{
	return (uint64_t)piece << 32 | extent;
}

static inline bool verdict_is_bad(enum verdict verdict)
{
	return verdict == VERDICT_DIFFERS || verdict == VERDICT_UNREADABLE;
}

/* These two take a volume that is active and unlocked. */
int verify_mirror(struct volume *volume, const struct verify_options *options);
int verify_pool(struct volume *volume, const struct verify_options *options);
/* For an active pool that no controller can scrub. It repairs no stripe. */
int verify_pool_alone(struct volume *volume, const struct verify_options *options);
/* For a stopped pool. It changes no store, but marks the damaged members in the snapshot. */
void verify_offline(struct pool_snapshot *snapshot, const struct verify_options *options);

/* 'verify' leaves a request in a file, and a pool's controller leaves its findings in another. */
struct scrub_request {
	uint64_t token; /* not 0 */
	uint64_t bytes_per_second;
};

/* The first row of the findings has the token in @nr. */
struct scrub_row {
	uuid_t store; /* zeros in a row that only counts */
	uint64_t nr;
	uint32_t extent;
	uint8_t verdict, kept, parity;
};

/* Zeros if there is none. */
struct scrub_request scrub_read_request(const char *name);
/* It takes the request away. */
void scrub_answer(const char *name, const struct scrub_row *rows, size_t nr);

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

/* A mirror volume's scrub is a verify that its controller starts. It too is kept through reboots. */
struct verify_schedule {
	uint64_t ended_seconds; /* the last, since 1970; 0 if nothing is known */
	bool under_way;
	uint64_t cursor;
	double progress;
	struct verify_result found; /* so far */
};

struct verify_schedule verify_schedule_load(const struct volume *volume);
void verify_schedule_save(const struct volume *volume, struct verify_schedule schedule);
bool verify_is_due(struct verify_schedule schedule, uint64_t every_ns);
/* Goes on with the scrub, or begins one. It yields to the volume's I/O. */
int verify_scheduled(struct volume *volume);

#endif
