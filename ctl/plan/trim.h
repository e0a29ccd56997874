/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Chooses the slots that are to be discarded, and guards them meanwhile.
 *
 * A discard is a write, so each slot has a transaction, as for a copy. The kernel refuses that
 * while I/O to the slot's last copy is in flight, and has the slot in doubt if the store fails
 * or the controller dies. A transaction needs an extent, so it borrows one that has no copy.
 */
#ifndef HOTBLK_PLAN_TRIM_H
#define HOTBLK_PLAN_TRIM_H

#include "job/link.h"

#define TRIM_MAX_SLOTS 64 /* in a batch */

enum trim_age {
	TRIM_YOUNG,
	TRIM_OLD,
	TRIM_DUE,
	NR_TRIM_AGES
};

struct trim {
	struct link *link;
	struct map *map;
	uint64_t period_ns; /* a slot is free for one or two of these first; 0 for ever */
	uint64_t (*freed)[NR_TRIM_AGES]; /* a bit for each slot */
	uint64_t aging_ns;
	uint32_t aging_round; /* the last that had begun then */
	uint32_t next_slot; /* none before it is due */
	uint32_t next_extent;
	uint32_t nr; /* in the batch; 0 if there is none */
	struct hotblk_copy batch[TRIM_MAX_SLOTS]; /* on one store, in order */
};

void trim_init(struct trim *self, struct link *link, struct map *map, uint64_t period_ns);
void trim_destroy(struct trim *self);
/* Call it for each change of the map. */
void trim_note(struct trim *self, uint32_t slot, enum slot_state state);
/*
 * A discarded slot may read as its old copy and later as something else, so it must have left the
 * saved map by then. Call this often with the saver's last round that has begun, and that has ended well.
 * A pool frees a slot only once its log has lost it, so it gives 0 and 1.
 */
void trim_age(struct trim *self, uint32_t begun_round, uint32_t saved_round);
/* Returns true if it has begun a batch on one of @stores. There must be none yet. */
bool trim_begin(struct trim *self, uint64_t stores);
/* If the discard may still land, the store must have been failed first. */
void trim_end(struct trim *self, bool may_land);

#endif
