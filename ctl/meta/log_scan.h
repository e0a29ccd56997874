/* SPDX-License-Identifier: GPL-2.0 */
/* Reads the logs on a pool's stores, finds the map that counts, and says who may join in. */
#ifndef HOTBLK_META_LOG_SCAN_H
#define HOTBLK_META_LOG_SCAN_H

#include "meta/intent.h"
#include "meta/log_format.h"
#include "replica/table.h"

/*
 * A new log's generation is this far above all that its stores have seen. One that is
 * absent may have had a commit more or less, and still none is mistaken for it.
 */
#define GENERATION_LEAP 3

/* What one store says. */
struct store_log {
	int err; /* -ENODATA without a whole log, -EIO if it may have one that cannot be read */
	uint32_t place; /* of that log */
	uint64_t seen; /* the highest generation on it, of an unfinished log too */
	uint32_t seen_place; /* of the latest log that it has the head of */
	uint64_t unsealed_id; /* of that log, if it is unfinished; or 0 */
	struct log_head head;
	struct log_members members; /* this and the next as of its last block */
	struct log_state state;
	uint32_t nr_blocks;
	uint64_t stamp; /* of its intent block; 0 if it has none */
	struct hotblk_intent_block intent;
};

struct log_scan {
	/* The caller's to set. */
	const struct geometry *geometry;
	int (*read)(void *context, uint32_t device, void *data, size_t bytes, uint64_t offset);
	void *context;
	uint64_t online;
	uint64_t activation; /* of a pool that is active: only its own maps count; or 0 */

	/* The sets are by the numbers in @geometry. */
	struct store_log stores[HOTBLK_MAX_DEVICES];
	const struct store_log *newest;
	uint64_t members; /* of the newest map */
	uint64_t agreed; /* the last members that are known to have counted */
	uint64_t witnesses; /* those online that would know of a newer one */
	uint64_t current; /* those that have all of it */
	uint64_t diverged; /* they have run without its members */
	uint64_t rolled_back; /* they have less than they once had */
	uint64_t seen;
};

/* Neither prints. -ENODATA if no store has a map, -EPROTO if one is of a later format. */
int log_scan_read(struct log_scan *logs);
/*
 * Fills an empty table, whose geometry has all of the map's stores. -EBADMSG if a block is bad on
 * each. In a stopped pool, the last commit's copies are suspect on the stores that lack that commit.
 */
int log_scan_replay(const struct log_scan *logs, struct table *table);
bool log_scan_has_quorum(const struct log_scan *logs);
bool log_scan_is_clean(const struct log_scan *logs);
/* The last generation that the store was a member in, or 0. */
uint64_t log_scan_last_generation(const struct log_scan *logs, uint32_t device);

/* meta/log_load.c */

/*
 * The same, and then takes from the copies what they may have lost. An extent that may have been
 * written when the pool stopped uncleanly is no longer sealed, and keeps one synced copy, on a
 * @usable store. If its copies can vote instead, it keeps none.
 */
int log_scan_load(const struct log_scan *logs, uint64_t usable, struct table *table);
/* For an active pool: adds what only the log knows to a table that has the kernel's copies. */
int log_scan_complete(const struct log_scan *logs, struct table *table);
uint64_t log_scan_top_stamp(const struct log_scan *logs);
/* The stores whose stamp is less than the @ledger has for them. */
uint64_t log_scan_behind(const struct log_scan *logs, const struct ledger *ledger);

static inline uint64_t log_scan_usable(const struct log_scan *logs)
{
	return logs->online & ~logs->diverged & ~logs->rolled_back;
}

#endif
