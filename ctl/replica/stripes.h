/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A table's stripes. No member is ever written in place: a position keeps its contents for as long
 * as the stripe lasts, even when its extent has gone elsewhere.
 */
#ifndef HOTBLK_REPLICA_STRIPES_H
#define HOTBLK_REPLICA_STRIPES_H

#include "replica/table.h"

/* NOLINTBEGIN(bugprone-macro-parentheses): it declares its variable */
#define for_each_member(position, stripe)                                                       \
	for (uint32_t position = 0; position < (stripe)->code.k + (stripe)->code.m; position++) \
		if ((stripe)->slots[position] == NO_SLOT) {                                     \
		} else
/* NOLINTEND(bugprone-macro-parentheses) */

struct stripe *stripe_find(const struct table *table, uint32_t number); /* or NULL */
/* These three are for a member. */
struct stripe *stripe_at(const struct table *table, uint32_t slot);
uint32_t stripe_position(const struct stripe *stripe, uint32_t slot);
uint32_t stripes_sum(const struct table *table, uint32_t slot);
/* The extent's copy that is a member, or NO_SLOT. */
uint32_t stripes_member(const struct table *table, uint32_t extent);
/* The checksum of a coded or a sealed extent. Returns false for any other. */
bool extent_sum(const struct table *table, uint32_t extent, uint32_t *sum);

uint32_t stripes_new_number(struct table *table);
/* Returns the slot that had the position and is no member now, or NO_SLOT. */
uint32_t stripes_join(struct table *table, uint32_t slot, uint32_t number, struct code code,
		      uint32_t position, uint32_t sum);
/* The slot's state in the map stays. The stripe goes with its last member. */
void stripes_leave(struct table *table, uint32_t slot);

/* The positions, a bit for each, that are on the @stores and not known to be damaged. */
uint32_t stripe_sound(const struct table *table, const struct stripe *stripe, uint64_t stores);
/* How many more of those must go for it to be beyond repair; 0 if it is. */
uint32_t stripe_protection(const struct table *table, const struct stripe *stripe, uint64_t stores);
uint64_t stripe_stores(const struct table *table, const struct stripe *stripe);
/* The durable map has each of its members. */
bool stripe_is_recorded(const struct table *table, const struct stripe *stripe);

/* The extent of the position, or else of the next that has one; NO_EXTENT if all are dead. */
uint32_t stripe_extent(const struct table *table, const struct stripe *stripe, uint32_t position);

/* Reads a whole slot, and returns false if it cannot. */
typedef bool slot_reader(const void *context, uint32_t slot, void *data);
/* A member's contents, checked, from the others on the @stores. */
bool stripes_decode(const struct table *table, uint32_t slot, uint64_t stores, slot_reader *read,
		    const void *context, uint8_t *data);

#endif
