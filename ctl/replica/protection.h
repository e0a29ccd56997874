/* SPDX-License-Identifier: GPL-2.0 */
/* How many failures a pool's extents can survive, with their copies and their stripes. */
#ifndef HOTBLK_REPLICA_PROTECTION_H
#define HOTBLK_REPLICA_PROTECTION_H

#include "replica/stripes.h"

/* In extents, by the stores that are online. */
struct protection_counts {
	uint64_t nr_used;
	/* By the failure domains that have them, up to "copies". */
	uint64_t by_protection[POOL_MAX_COPIES + 1];
	uint64_t nr_unsynced, nr_disputed;
	uint64_t nr_damaged; /* that no store can give whole, even if all are online */
	uint64_t nr_coded, nr_hot; /* the hot ones have a fast copy or a spare one */
	uint64_t nr_coded_slots; /* that the coded ones take, with parity and dead members */
	uint32_t least_protection; /* beyond "copies" too */
	uint64_t nr_free; /* that could be written with all their copies */
};

/* How many failure domains among the @stores must go for the extent to be lost. */
uint32_t protection_of(const struct table *table, uint32_t extent, uint64_t stores);
void protection_count(const struct table *table, uint64_t stores, uint64_t fast,
		      struct protection_counts *census);

enum loss {
	LOSS_OFFLINE, /* it has no protection on the stores */
	LOSS_DAMAGED,
	LOSS_DISPUTED,
};

/* Calls @each for the runs of extents that have that @loss, in order. */
typedef void extent_range_fn(void *context, uint32_t first, uint32_t nr);
void protection_lost_ranges(const struct table *table, uint64_t stores, enum loss loss,
			    extent_range_fn *each, void *context);

#endif
