/* SPDX-License-Identifier: GPL-2.0 */
/*
 * When an extent that has a copy should have another, and when one is too many. A
 * move is the two in turn. The bar for dropping a copy is three times that for making
 * one, and a store that extents have moved to sheds none for a while, so nothing flaps.
 */
#ifndef HOTBLK_POLICY_RELIEF_H
#define HOTBLK_POLICY_RELIEF_H

#include "policy/policy.h"

#define RELIEF_REST_NS (60 * SECOND_NS)

/* What a new copy would do for the extent's reads. */
enum relief_kind {
	RELIEF_NONE,
	RELIEF_SOME, /* enough for a very hot extent */
	RELIEF_MUCH,
	RELIEF_RESCUE, /* they pass by each copy that it has */
};

/* It starts zeroed. */
struct relief {
	uint64_t resting_until_ns[HOTBLK_MAX_DEVICES];
};

enum relief_kind relief_by_copy(const struct relief *relief, const struct view *view,
				uint32_t extent, uint32_t device);
/* Call it for each such copy that is to be made. */
void relief_copying(struct relief *relief, const struct view *view, uint32_t extent,
		    uint32_t device);
/* A slot of the extent that it is better off without, or NO_SLOT. */
uint32_t relief_surplus(const struct relief *relief, const struct view *view, uint32_t extent);

#endif
