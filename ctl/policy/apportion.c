// SPDX-License-Identifier: GPL-2.0
/*
 * Each volume is due chunks in proportion to its weight times its heat, and a chunk moves to whoever
 * has the most of that for each chunk. Heat is the share of the origin's time that a volume's reads
 * would take. Beyond all of it only the square root counts, because hits raise the rate of a reader
 * that waits for them, and that must not let the volume which is ahead take everything.
 */
#include <math.h>

#include "policy/apportion.h"

#define MARGIN 0.15f /* in doublings, so that no chunk goes back and forth */
#define NO_BID (-1e9f)

/* As a logarithm, which still orders the volumes that have been idle for days. */
static float claim_per_chunk(const struct hotblk_sharer *sharer, uint32_t nr_chunks)
{
	float heat = log2f(((float)sharer->bid.demand + 0.5f) / 1000) -
		     (float)(MAX(sharer->age_seconds, 1) - 1) / DEMAND_HALF_LIFE_SECONDS;

	if (!sharer->bid.weight)
		return NO_BID;
	return log2f((float)sharer->bid.weight / (float)nr_chunks) + MIN(heat, heat / 2);
}

struct cession apportion(const struct hotblk_sharer *sharers, uint32_t nr, uint32_t taker,
			 uint32_t wanted_chunks)
{
	const struct hotblk_sharer *self = &sharers[taker], *donor = NULL;
	uint32_t most;

	for (const struct hotblk_sharer *at = sharers; at < sharers + nr; at++) {
		if (at != self && at->nr_chunks > at->bid.floor_chunks &&
		    (!donor ||
		     claim_per_chunk(at, at->nr_chunks) < claim_per_chunk(donor, donor->nr_chunks)))
			donor = at;
	}
	if (!donor)
		return (struct cession){};
	most = MIN(wanted_chunks, donor->nr_chunks - donor->bid.floor_chunks);
	while (most && self->nr_chunks + most > self->bid.floor_chunks &&
	       claim_per_chunk(self, self->nr_chunks + most) <
		       claim_per_chunk(donor, donor->nr_chunks - most + 1) + MARGIN)
		most = most > 16 ? most / 2 : most - 1;
	return (struct cession){ donor - sharers, most };
}
