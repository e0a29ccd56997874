/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_RING_H
#define HOTBLK_RING_H

#include <linux/rbtree.h>

#include "compat.h"
#include "hotblk_journal.h"

/* What a block of the ring holds. Each mask has a bit for each of its sectors. */
struct hotblk_entry {
	struct rb_node node; /* in the index while it is @valid at all */
	sector_t first, subtree_last;
	u32 sum;
	u32 next_pending;
	u32 nr_readers;
	u8 written;
	u8 valid; /* nothing has been written to these since */
	u8 dirty; /* and the origin lacks these */
	bool in_flight;
};

/* Sectors that follow each other in the volume and in the ring. */
struct hotblk_span {
	u64 position; /* of the block that has the first */
	sector_t first;
	u32 sectors;
};

enum hotblk_wanted {
	HOTBLK_WANT_VALID,
	HOTBLK_WANT_LIVE, /* valid, and from the tail on, so that a recovery would use it */
	HOTBLK_WANT_DIRTY,
};

/* The journal's lock covers all of it, and each function below but the first four. */
struct hotblk_ring {
	struct hotblk_entry *entries;
	u32 nr_blocks;
	struct rb_root_cached index;

	/* Positions, in rising order. */
	u64 oldest; /* the blocks from here on can still be read */
	u64 tail; /* as the marker has it */
	u64 clean; /* none before this is dirty or in flight */
	u64 head;

	/* Entries are in the index, then in the draft, then durable, and then in the ring's commits. */
	u64 nr_entered, nr_drafted, nr_committed, nr_placed;
	u32 first_pending, last_pending; /* those that have yet to be drafted */
	struct hotblk_commit draft; /* it stands still while the commit mutex is held */
	u32 nr_drafts; /* that have been written */
	u64 last_commit;
	u32 nr_in_flight;
	u32 nr_dirty; /* entries */
	u64 dirty_sectors;

	/* See hotblk_ring_begin_sweep(). */
	u64 limit, goal; /* for the head */
	u32 credit; /* a fraction of a block, which the limit has yet to get */
	sector_t cursor;
	u32 nr_ahead; /* dirty entries from the cursor on */
};

static inline u32 hotblk_ring_index(const struct hotblk_ring *ring, u64 position)
{
	return do_div(position, ring->nr_blocks);
}

static inline struct hotblk_entry *hotblk_ring_entry(const struct hotblk_ring *ring, u64 position)
{
	return &ring->entries[hotblk_ring_index(ring, position)];
}

static inline u32 hotblk_span_offset(const struct hotblk_span *span)
{
	return span->first & (HOTBLK_BLOCK_SECTORS - 1);
}

static inline u32 hotblk_span_blocks(const struct hotblk_span *span)
{
	return DIV_ROUND_UP(hotblk_span_offset(span) + span->sectors, HOTBLK_BLOCK_SECTORS);
}

static inline sector_t hotblk_span_end(const struct hotblk_span *span)
{
	return span->first + span->sectors;
}

int hotblk_ring_init(struct hotblk_ring *ring, u32 nr_blocks);
void hotblk_ring_destroy(struct hotblk_ring *ring);
void hotblk_ring_inherit(struct hotblk_ring *ring, struct hotblk_ring *old);
void hotblk_ring_reset(struct hotblk_ring *ring, const struct hotblk_marker *marker);

bool hotblk_ring_find(struct hotblk_ring *ring, sector_t first, u32 sectors,
		      enum hotblk_wanted wanted, struct hotblk_span *span);
bool hotblk_ring_vacate(struct hotblk_ring *ring, sector_t first, u32 sectors);
void hotblk_ring_pin(struct hotblk_ring *ring, const struct hotblk_span *span, int change);
bool hotblk_ring_is_clean(struct hotblk_ring *ring, const struct hotblk_span *span);

bool hotblk_ring_has_room(struct hotblk_ring *ring, u32 nr_blocks);
void hotblk_ring_reserve(struct hotblk_ring *ring, struct hotblk_span *span);
void hotblk_ring_enter(struct hotblk_ring *ring, const struct hotblk_span *span, bool written);
bool hotblk_ring_draft(struct hotblk_ring *ring);
bool hotblk_ring_place(struct hotblk_ring *ring);
void hotblk_ring_end_commit(struct hotblk_ring *ring, bool placed);
void hotblk_ring_load(struct hotblk_ring *ring, const struct hotblk_commit *commit,
		      sector_t volume_sectors);

void hotblk_ring_begin_sweep(struct hotblk_ring *ring, bool closing);
void hotblk_ring_shut(struct hotblk_ring *ring);
void hotblk_ring_pass(struct hotblk_ring *ring, sector_t cursor, u32 nr_blocks);
void hotblk_ring_mark_clean(struct hotblk_ring *ring, const struct hotblk_span *span);
void hotblk_ring_mark_dirty(struct hotblk_ring *ring, u64 position);
bool hotblk_ring_advance_clean(struct hotblk_ring *ring);
void hotblk_ring_retire(struct hotblk_ring *ring, u64 tail);
void hotblk_ring_grant(struct hotblk_ring *ring, bool overloaded);

#endif
