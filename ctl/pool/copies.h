/* SPDX-License-Identifier: GPL-2.0 */
/* The ways in which a pool's copies come and go, and the rules that keep the last ones. */
#ifndef HOTBLK_POOL_COPIES_H
#define HOTBLK_POOL_COPIES_H

#include "pool/pool.h"

/* The present stores with a copy of the extent that is meant to stay. */
uint64_t copies_kept(const struct pool *pool, uint32_t extent);
/* Would the extent have all its copies, synced and recorded, without this one? */
bool copies_spare(const struct pool *pool, uint32_t slot);
/* It has data, no job, no stripe, and no copy that is suspect or on its way in or out of the log. */
bool copies_steady(const struct pool *pool, uint32_t extent);
/* The synced copy to read for a job, or NO_SLOT. */
uint32_t copies_source(const struct pool *pool, uint32_t extent);
/* -ENOENT unless the kernel too has the copy as synced, and so has had it so throughout. */
int copies_confirm(struct pool *pool, uint32_t slot);
/* None of its present copies is synced, and a checksum or a vote can choose one. Reads wait for that. */
bool copies_undecided(const struct pool *pool, uint32_t extent);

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
/* A copy that stays has just been checked, so those that are to go may. */
void copies_vouch(struct pool *pool, uint32_t extent);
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

/* What is known of the contents of copies and members, in step with the kernel and the log. */

/* Takes the checksum from an extent that has been written. Returns false if it has none now. */
bool seal_refresh(struct pool *pool, uint32_t extent, uint32_t *sum);
void seal_break(struct pool *pool, uint32_t extent);
/* The same as the first, and from now on a write shows. Returns true if there has been one. */
bool seal_prepare(struct pool *pool, uint32_t extent);
void seal_set(struct pool *pool, uint32_t extent, uint32_t sum);

/* The extent is to be checked soon. */
void damage_suspect(struct pool *pool, uint32_t extent);
/*
 * The slot gave a read error, or is corrupt if @io_err is 0. It is to be replaced. Returns true if
 * that is news.
 */
bool damage_condemn(struct pool *pool, uint32_t slot, int io_err);
/* It has passed its check after all. */
void damage_acquit(struct pool *pool, uint32_t slot);
/* Applies the event to each of the extent's copies, and has the log follow. */
void damage_record(struct pool *pool, uint32_t extent, enum slot_event event);

/* How a slot joins a stripe and leaves it, in step with the kernel and the log. */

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
