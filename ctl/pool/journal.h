/* SPDX-License-Identifier: GPL-2.0 */
/* Writes the log, which is the durable map: the same blocks to each member, one write at a time. */
#ifndef HOTBLK_POOL_JOURNAL_H
#define HOTBLK_POOL_JOURNAL_H

#include "meta/log_scan.h"
#include "pool/presence.h"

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
	struct table *table;
	struct presence *stores;
	struct link *link;
	void (*recorded)(struct journal *self, uint32_t slot);
	struct pool_state kernel; /* what the kernel has been told */
	uint64_t random;

	enum journal_phase phase;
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
	uint64_t clean_members; /* the log is to be marked clean while these are its members */
	uint64_t renew_ns, renew_pause_ns; /* when a new log is due, though this one has room */

	uint32_t *queue; /* a ring of the slots that have changed */
	bool *is_queued; /* for each slot */
	uint32_t first_queued, nr_queued;
	uint64_t nr_recorded; /* that have ever left the queue and been written */
	bool ledger_changed;
	uint64_t due_ns;
	bool winding_down;
	uint32_t nr_in_flight;
	uint32_t in_flight[LOG_BLOCK_ENTRIES];

	uint8_t *buffer;
	uint32_t nr_pending;
	struct link_transfer transfers[HOTBLK_MAX_DEVICES];
};

void journal_init(struct journal *self, struct table *table, struct presence *stores,
		  struct pool_state kernel);
/* Has the kernel keep an intent block, unless it does so already. It comes before the next. */
void journal_track(struct journal *self, struct hotblk_intent_head intent);
/*
 * Begins a new log, with the table as it is. With @renew it does so again from time to time.
 * @recorded is called for a slot once its last change is durable.
 */
void journal_open(struct journal *self, const struct log_scan *logs, uint64_t seed, bool renew,
		  void (*recorded)(struct journal *self, uint32_t slot));
void journal_destroy(struct journal *self);

/* The slot's entry has changed. */
void journal_note(struct journal *self, uint32_t slot);
void journal_step(struct journal *self);
/* Tells the kernel the pool's mode, and with it which log is this pool's. */
void journal_tell_mode(struct journal *self, uint32_t mode);

static inline void journal_note_ledger(struct journal *self)
{
	self->ledger_changed = self->head.tracked;
}

/* What has been noted so far is durable once @nr_recorded reaches this, unless a member fails. */
static inline uint64_t journal_ticket(const struct journal *self)
{
	return self->nr_recorded + self->nr_in_flight + self->nr_queued;
}

/* Some I/O waits for what has been noted. */
static inline void journal_hurry(struct journal *self)
{
	self->due_ns = 0;
}

/* Nothing more waits to share a commit. */
static inline void journal_wind_down(struct journal *self)
{
	self->winding_down = true;
}

/* It no longer holds if a member fails. */
static inline void journal_mark_clean(struct journal *self)
{
	self->clean_members = presence_members(self->stores);
}

/* Will changes become durable in the order in which they are noted, one to @last among them? It may be NO_SLOT. */
static inline bool journal_keeps_order(const struct journal *self, uint32_t last)
{
	return self->phase != JOURNAL_SNAPSHOTTING && (last == NO_SLOT || !self->is_queued[last]);
}

static inline bool journal_idle(const struct journal *self)
{
	return self->phase == JOURNAL_IDLE && !self->nr_queued && !self->nr_in_flight &&
	       !self->ledger_changed && presence_members(self->stores) == self->state.members &&
	       self->state.members == self->agreed;
}

#endif
