/* SPDX-License-Identifier: GPL-2.0 */
/* What the default policy remembers of the extents that were used lately, with or without a copy. */
#ifndef HOTBLK_POLICY_ADAPTIVE_PAST_H
#define HOTBLK_POLICY_ADAPTIVE_PAST_H

#include "policy/adaptive/reuse.h"
#include "policy/popularity.h"
#include "replica/parts.h"

/*
 * An event is a read that a copy of the whole extent would serve, and pieces would not serve as
 * cheaply. A visit is a burst of events that are close together.
 */
struct past {
	struct popularity_entry counts;
	uint16_t run; /* of extents that were visited one after another, up to this one */
	struct part_run sample; /* a piece that is followed, whether it was made or not; or none */
	part_set seen; /* the parts that have been read since @epoch */
	uint32_t last_event, last_sample_read;
	uint8_t kind, sample_kind;
	uint8_t epoch;
	uint8_t burst; /* events in the latest visit */
	uint8_t last_second;
	uint8_t tally; /* of events; it wraps */
	uint8_t gap_before : 3; /* before the latest visit, as is the next */
	uint8_t burst_before : 3;
	bool aging : 1; /* it has a kind and a last event */
	bool unread : 1; /* since it was written without a copy */
};

/* NULL if the extent has been forgotten. */
static inline struct past *past_find(const struct popularity *table, uint32_t extent)
{
	return (struct past *)popularity_find(table, extent);
}

static inline struct past *past_touch(struct popularity *table, uint32_t extent)
{
	return (struct past *)popularity_touch(table, extent);
}

#endif
