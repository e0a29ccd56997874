/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The blocks of a pool's map. Each store has two places for a log, which is a head, the
 * members, a snapshot of the whole map, and then a block for each commit. docs/formats.md
 * has the layout.
 */
#ifndef HOTBLK_META_LOG_FORMAT_H
#define HOTBLK_META_LOG_FORMAT_H

#include "replica/geometry.h"

#define LOG_AREA_OFFSET MIB
#define LOG_BLOCK_BYTES (4 * KIB)
#define LOG_BLOCK_ENTRIES 337U
#define LOG_MEMBERS_BLOCK 1
#define LOG_FIRST_BLOCK 2 /* with entries */
#define LOG_MAX_RUN UINT16_MAX
#define LOG_SLOT_ENTRIES 3U /* at most */
#define LOG_FIELD_BITS 5 /* for each of position, k and m */

/* How things stand at the end of a snapshot, or after a commit. */
struct log_state {
	uint64_t generation;
	uint64_t members; /* the stores that it was written to */
	bool clean; /* the volume had no write in flight or unflushed, and has had none since */
};

/* It lies within one sector, so that no power cut can tear it. */
struct log_head {
	uint64_t log_id;
	uint64_t activation;
	struct log_state state;
	uint32_t nr_blocks; /* up to the end of the snapshot; 0 until all members have that */
	bool tracked; /* the module keeps the intent blocks; or else the log is of version 2 */
};

struct log_members {
	struct geometry geometry;
	uint64_t last_generation[HOTBLK_MAX_DEVICES]; /* that each was a member in */
	uint64_t agreed; /* the last members that were known to count before this log; or 0 */
};

enum entry_kind {
	ENTRY_FREE,
	ENTRY_COPY,
	ENTRY_UNSYNCED,
	ENTRY_MEMBER, /* after one of those, for its slot: @nr has the code and the position, @extent the stripe */
	ENTRY_SUM, /* after that: @extent has the slot's checksum, and @nr is 1 if it fails that */

	/* These are only in a tracked log. */
	ENTRY_SEALED, /* as ENTRY_COPY, and followed by an ENTRY_SUMS for each two of its slots */
	ENTRY_SUMS, /* @slot and @extent each have a checksum */
	ENTRY_MARKS, /* after a copy's entry: @nr has the LOG_MARK_* of @slot */
	ENTRY_STAMP, /* the store's, in the ledger: @slot has the low half, and @extent the high */
	ENTRY_BAD, /* @slot has the store's count of bad copies */
	ENTRY_SCRUB, /* @slot has the cursor, @extent the time, and @nr the number of devices */
	NR_ENTRY_KINDS
};

#define LOG_MARK_UNSYNCED 1
#define LOG_MARK_CORRUPT 2
#define LOG_MARK_DISPUTED 4
#define LOG_MARK_POISONED 8
#define LOG_MARK_UNREADABLE 16
#define LOG_MARK_STALE 32
#define LOG_MARK_BEHIND 64
#define LOG_MARK_PASSED_OVER 128

/* Neighbouring slots that have neighbouring extents. */
struct log_entry {
	uint8_t device;
	uint8_t kind;
	uint16_t nr;
	uint32_t slot;
	uint32_t extent;
};

struct log_block {
	struct log_state state;
	uint32_t nr_entries;
	struct log_entry entries[LOG_BLOCK_ENTRIES];
};

/* Each fills a block. */
void log_encode_head(const struct log_head *head, const uuid_t pool_id, void *data);
void log_encode_members(const struct log_members *members, uint64_t log_id, void *data);
void log_encode_block(const struct log_block *block, uint64_t log_id, uint32_t number, void *data);

/* -ENODATA if it is no head of this pool, and -EPROTO if it is of a later format. */
int log_decode_head(const void *data, const uuid_t pool_id, struct log_head *head);
/* These return false unless it is that very block of that very log, and makes sense. */
bool log_decode_members(const void *data, uint64_t log_id, struct log_members *members);
bool log_decode_block(const void *data, uint64_t log_id, uint32_t number, struct log_block *block);

/* Where a new store's slots begin, in a pool that has @pool_slots with its own. */
uint64_t log_plan_area(uint64_t store_bytes, uint64_t pool_slots);
/* How many blocks each of a store's two logs can have, and how many the pool's may need. */
uint32_t log_room(const struct geometry_store *store);
uint32_t log_least_room(const struct geometry *geometry);
uint64_t log_offset(const struct geometry_store *store, uint32_t place, uint32_t block);

#endif
