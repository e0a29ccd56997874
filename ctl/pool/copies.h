/* SPDX-License-Identifier: GPL-2.0 */
/* The ways in which a pool's copies come and go, and the rules that keep the last ones. */
#ifndef HOTBLK_POOL_COPIES_H
#define HOTBLK_POOL_COPIES_H

#include "pool/pool.h"

/* The present stores with a copy of the extent that is meant to stay. */
uint64_t copies_kept(const struct pool *pool, uint32_t extent);
/* Would the extent have all its copies, synced and recorded, without this one? */
bool copies_spare(const struct pool *pool, uint32_t slot);
/* It has data, no job, no stripe, and no copy that is on its way in or out of the durable map. */
bool copies_steady(const struct pool *pool, uint32_t extent);
/* The synced copy to read for a job, or NO_SLOT. */
uint32_t copies_source(const struct pool *pool, uint32_t extent);

/* A free slot on the store, for a job to fill. */
uint32_t copies_reserve(struct pool *pool, uint32_t extent, uint32_t device);
/* Ends the transaction on a slot that a job has filled, or has found equal to a synced copy. */
int copies_commit(struct pool *pool, uint32_t slot);
/* Gives back a job's target, unless that has become a copy or a member. */
void copies_abandon(struct pool *pool, const struct job_place *target);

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
/* The log has caught up with the slot. Returns the extent that it had, or NO_EXTENT. */
uint32_t copies_recorded(struct pool *pool, uint32_t slot);

/* How a slot joins a stripe, is found bad, and leaves it, in step with the kernel and the log. */

/* From then on the kernel defers the writes to the copy's extent. */
int members_code(struct pool *pool, uint32_t slot);
/* Undoes that, unless the copy has become a member. */
void members_uncode(struct pool *pool, uint32_t slot);
/* The same for what an earlier controller left behind. */
void members_clean_up(struct pool *pool, uint32_t slot);

/* The slot that had the position goes. */
void members_join(struct pool *pool, const struct stripe *stripe, uint32_t position, uint32_t slot,
		  uint32_t sum);
/* For a member that is not a copy. Its slot is free once the log says so. */
void members_dismiss(struct pool *pool, uint32_t slot);
/* The member cannot be read, or else it is @corrupt and fails its checksum. */
void members_condemn(struct pool *pool, uint32_t slot, bool corrupt);

/* Chooses the store for a pool's new copy. */

struct wish {
	uint64_t among;
	uint64_t beside; /* the copies that stay: it is outside their domains, and far from them */
	uint64_t liked; /* only if none of these will do is it another */
	uint64_t usual; /* these win unless they are much fuller */
	bool urgent; /* it may take a store's reserve */
};

/* The emptiest store that fits, or 0. */
uint32_t place_choose(const struct pool *pool, const struct wish *wish);
/* Adds up to @nr stores to those that it is @beside, and returns how many. */
uint32_t place_several(const struct pool *pool, struct wish *wish, uint32_t nr);
/* How many copies new data must have: fewer only for lack of domains that have all their stores. */
uint32_t place_least_copies(const struct pool *pool);
/* How much worse than ideal the store is, apart from its use. */
float place_penalty(const struct pool *pool, const struct wish *wish, uint32_t device);

float place_use(const struct pool *pool, uint32_t device);

/* The slots that a fast store keeps free for hotter extents. */
uint32_t place_headroom(const struct pool *pool, uint32_t device);
/* The fast stores that new data may go to. */
uint64_t place_roomy(const struct pool *pool);

#endif
