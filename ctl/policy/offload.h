/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Decides when a slow or loaded store should be offloaded by another copy of an extent, and when
 * a copy is one too many. A move is the two in turn. So that nothing flaps, the bar for dropping
 * a copy is three times that for making one, and a store that extents have moved to rests: none
 * moves away from it until its time in @rest_ends_ns. If that array is NULL, no store rests.
 */
#ifndef HOTBLK_POLICY_OFFLOAD_H
#define HOTBLK_POLICY_OFFLOAD_H

#include "policy/policy.h"

/* What a new copy would do for the extent's reads. */
enum offload_kind {
	OFFLOAD_NONE,
	OFFLOAD_SOME, /* enough for a very hot extent */
	OFFLOAD_MUCH,
	OFFLOAD_RESCUE, /* reads bypass each copy that it has */
};

enum offload_kind offload_by_copy(const struct view *view, const uint64_t *rest_ends_ns,
				  uint32_t extent, uint32_t device);
/* Call it for each such copy that is to be made. */
void offload_copying(const struct view *view, uint64_t *rest_ends_ns, uint32_t extent,
		     uint32_t device);
/* Returns the slot of a copy that the extent is better off without, or NO_SLOT. */
uint32_t offload_surplus(const struct view *view, const uint64_t *rest_ends_ns, uint32_t extent);

#endif
