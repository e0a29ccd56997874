/* SPDX-License-Identifier: GPL-2.0 */
/* Each extent's reads by time slot, and by client for the last two slots. */
#ifndef HOTBLK_POLICY_PUBLISHED_LEDGER_H
#define HOTBLK_POLICY_PUBLISHED_LEDGER_H

#include "policy/policy.h"

#define LEDGER_SLOTS 5 /* the present one, and four that have ended */
#define LEDGER_MAX_EXTENTS (1U << 21) /* beside those that have copies */

enum {
	THIS_SLOT,
	LAST_SLOT
};

struct tally {
	uint32_t reads[LEDGER_SLOTS];
	uint32_t writes[2];
	uint32_t demands[2]; /* the first of each chain, from 1 */
	uint32_t slot; /* that it has been brought up to */
	uint64_t last_ns; /* of its last read; 0 if it has had none */
	uint8_t age; /* in slots, up to LEDGER_SLOTS */
	uint8_t nr_reports; /* in this slot */
	bool spoiled; /* a write spoiled its last copy */

	/* The policy's. */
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

struct ledger {
	const struct view *view;
	struct index tallies;
	struct index demands[2]; /* by the slot's parity */
	uint32_t slot;
	uint64_t slot_end_ns;
};

void ledger_init(struct ledger *ledger, const struct view *view);
void ledger_destroy(struct ledger *ledger);
/* Returns true if a slot has ended since the last call. */
bool ledger_advance(struct ledger *ledger);

/* A tally moves when another is added or removed. The first is NULL if the ledger is full. */
struct tally *ledger_count(struct ledger *ledger, const struct access *access);
struct tally *ledger_touch(struct ledger *ledger, uint32_t extent);
struct tally *ledger_find(struct ledger *ledger, uint32_t extent); /* or NULL */
struct tally *ledger_at(struct ledger *ledger, uint32_t number);

/* In all the slots that it remembers. */
uint64_t tally_reads(const struct tally *tally);

static inline const struct demand *ledger_demand(const struct ledger *ledger, uint32_t when,
						 uint32_t number)
{
	return number ? index_at(&ledger->demands[(ledger->slot - when) % 2], number - 1) : NULL;
}

#define for_each_demand(demand, ledger, tally, when)                                   \
	for ((demand) = ledger_demand(ledger, when, (tally)->demands[when]); (demand); \
	     (demand) = ledger_demand(ledger, when, (demand)->next))

#endif
