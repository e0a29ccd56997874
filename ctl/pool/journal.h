/* SPDX-License-Identifier: GPL-2.0 */
/* Writes the durable map: the same blocks to each member, one write at a time. */
#ifndef HOTBLK_POOL_JOURNAL_H
#define HOTBLK_POOL_JOURNAL_H

#include "meta/log_scan.h"
#include "pool/transfer.h"

enum journal_phase {
	JOURNAL_STALLED, /* too few stores are left, or none may be written */
	JOURNAL_IDLE,
	JOURNAL_COMMITTING,
	JOURNAL_SNAPSHOTTING,
	JOURNAL_SEALING_OLD, /* the members so far go first, or the new ones might outvote them */
	JOURNAL_SEALING_NEW,
	JOURNAL_RETIRING, /* the log before */
};

struct journal {
	enum journal_phase phase;
	uint64_t members; /* that it writes to; a store that fails leaves at once */
	struct log_state state; /* the last that all its members have */
	struct log_state next;
	uint64_t named; /* as members, by that or by a later block that some store may have */
	/* The members before @state. A change of them is repeated, to show that it counts. */
	uint64_t agreed;
	uint64_t elders; /* the members of the newest map, on which a new log is sealed first */
	struct log_head head;
	struct log_members roll;
	uint64_t places; /* for each store, which of its two has this log */
	uint32_t next_block, end_block;
	uint32_t cursor; /* of the snapshot */
	bool clean_wanted;
	uint64_t renew_ns, renew_pause_ns; /* when a new log is due, though this one has room */

	uint32_t *queue; /* a ring of the slots that have changed */
	bool *is_queued; /* for each slot */
	uint32_t first_queued, nr_queued;
	uint64_t due_ns;
	uint32_t nr_in_flight;
	uint32_t in_flight[LOG_BLOCK_ENTRIES];

	uint8_t *buffer;
	uint32_t nr_pending;
	struct pool_transfer transfers[HOTBLK_MAX_DEVICES];
};

/* Begins a new log on the @members, with the table as it is. */
void journal_open(struct pool *pool, const struct log_scan *logs, uint64_t members);
void journal_close(struct journal *journal);

/* The slot's entry has changed. copies_recorded() is called once that is durable. */
void journal_note(struct pool *pool, uint32_t slot);
/* Some I/O waits for what has been noted. */
void journal_hurry(struct journal *journal);
void journal_step(struct pool *pool);

/* Changes that are safe only in the order in which they are noted must wait while it is. */
static inline bool journal_snapshotting(const struct journal *journal)
{
	return journal->phase == JOURNAL_SNAPSHOTTING;
}

static inline bool journal_idle(const struct journal *journal)
{
	return journal->phase == JOURNAL_IDLE && !journal->nr_queued && !journal->nr_in_flight &&
	       journal->members == journal->state.members && journal->members == journal->agreed;
}

#endif
