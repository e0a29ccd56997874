/* SPDX-License-Identifier: GPL-2.0 */
/* The ways in which a pool's copies go, and the rules that keep the last ones. */
#ifndef HOTBLK_POOL_COPIES_H
#define HOTBLK_POOL_COPIES_H

#include "pool/link.h"

/* The present stores with a copy of the extent that is meant to stay. */
uint64_t copies_kept(const struct pool *pool, uint32_t extent);
/* Would the extent have all its copies, synced and recorded, without this one? */
bool copies_spare(const struct pool *pool, uint32_t slot);
/* It has data, no job, no stripe, and no copy that is on its way in or out of the durable map. */
bool copies_steady(const struct pool *pool, uint32_t extent);
/* The synced copy to read for a job, or NO_SLOT. */
uint32_t copies_source(const struct pool *pool, uint32_t extent);

void copies_set_synced(struct pool *pool, uint32_t slot, bool synced);
void copies_promote(struct pool *pool, uint32_t slot);
/* It goes when the extent can do without it. */
void copies_replace(struct pool *pool, uint32_t slot);
/* The same, and the slot is not used again. Returns true if that is news. */
bool copies_condemn(struct pool *pool, uint32_t slot);
/* It leaves the map at once, unless the extent has need of it when that is durable. */
void copies_give_up(struct pool *pool, uint32_t slot);
/* It goes in any case, and some I/O waits for that. */
void copies_doom(struct pool *pool, uint32_t slot);
/* For a slot that the durable map does not have as a copy. A member stays in its stripe. */
void copies_drop(struct pool *pool, uint32_t slot);

/* Sees that the extent has a synced copy online, and lets go of what it no longer needs. */
void copies_tidy(struct pool *pool, uint32_t extent);
/* The journal calls this. */
void copies_recorded(struct pool *pool, uint32_t slot);

#endif
