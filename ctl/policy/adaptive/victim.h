/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Finds what a store would miss least, among a few of its slots. Some of those are drawn from
 * the latest copies, so that a scan displaces its own copies and not the hot set.
 */
#ifndef HOTBLK_POLICY_ADAPTIVE_VICTIM_H
#define HOTBLK_POLICY_ADAPTIVE_VICTIM_H

#include "policy/adaptive/forecast.h"

#define VICTIMS_RECENT 256
#define WHOLE_ORDER UINT32_MAX

struct victim {
	uint32_t slot; /* NO_SLOT if there is none */
	uint8_t index; /* of the piece, if only one has to go */
	float loss; /* in hits; 0 if the tenant may have the slot by right */
	float rank;
	bool by_right;
};

/* It starts zeroed, but for @forecast. */
struct victims {
	const struct forecast *forecast;
	uint64_t random;
	uint32_t recent[VICTIMS_RECENT]; /* extents */
	uint32_t nr_recent;
};

/* For a piece of that @order, or for a whole copy. */
struct victim victims_choose(struct victims *self, uint32_t device, uint8_t tenant, uint32_t order);

static inline void victims_note_copy(struct victims *self, uint32_t extent)
{
	self->recent[self->nr_recent++ % VICTIMS_RECENT] = extent;
}

#endif
