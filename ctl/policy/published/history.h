/* SPDX-License-Identifier: GPL-2.0 */
/* Counts each extent's reads by time slot, and by client for the last two slots. */
#ifndef HOTBLK_POLICY_PUBLISHED_HISTORY_H
#define HOTBLK_POLICY_PUBLISHED_HISTORY_H

#include "policy/policy.h"

#define HISTORY_SLOTS 5 /* the present one, and four that have ended */
#define HISTORY_MAX_EXTENTS (1U << 21) /* beside those that have copies */

enum {
	THIS_SLOT,
	LAST_SLOT
};

struct tally {
	uint32_t reads[HISTORY_SLOTS];
	uint32_t writes[2];
	uint32_t demands[2]; /* for each slot, the number plus 1 of its first reader's entry */
	uint32_t slot; /* the time slot that it has been brought up to */
	uint64_t last_ns; /* of its last read; 0 if it has had none */
	uint8_t age; /* in slots, up to HISTORY_SLOTS */
	uint8_t nr_reports; /* in this slot */
	bool spoiled; /* a write spoiled its last copy */

	/* These are for the policy's own use. */
	uint8_t verdict;
	uint32_t target;
	float score;
};

struct demand {
	uint32_t client;
	uint32_t reads;
	uint32_t next;
	uint64_t last_ns;
};

struct history {
	const struct view *view;
	struct index tallies;
	struct index demands[2]; /* by the slot's parity */
	uint32_t slot;
	uint64_t slot_end_ns;
};

void history_init(struct history *history, const struct view *view);
void history_destroy(struct history *history);
/* Returns true if a slot has ended since the last call. */
bool history_advance(struct history *history);

/* A tally moves when another is added or removed. The first gives NULL if the history is full. */
struct tally *history_count(struct history *history, const struct access *access);
struct tally *history_touch(struct history *history, uint32_t extent);
struct tally *history_find(struct history *history, uint32_t extent); /* or NULL */
struct tally *history_at(struct history *history, uint32_t number);

/* Sums the reads of all the slots that it remembers. */
uint64_t tally_reads(const struct tally *tally);

static inline const struct demand *history_demand(const struct history *history, uint32_t when,
						  uint32_t number)
{
	return number ? index_at(&history->demands[(history->slot - when) % 2], number - 1) : NULL;
}

#define for_each_demand(demand, history, tally, when)                                    \
	for ((demand) = history_demand(history, when, (tally)->demands[when]); (demand); \
	     (demand) = history_demand(history, when, (demand)->next))

#endif
