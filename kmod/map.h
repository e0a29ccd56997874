/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_MAP_H
#define HOTBLK_MAP_H

#include <linux/bitfield.h>
#include <linux/hash.h>
#include <linux/seqlock.h>

#include "compat.h"
#include "hotblk_netlink.h"

#define HOTBLK_ALL_EXTENTS HOTBLK_MAX_EXTENTS /* which is the number of none */
#define HOTBLK_MAX_FOUND (HOTBLK_MAX_COPIES + HOTBLK_MAX_PIECES)
#define HOTBLK_NR_PIECE_ORDERS 7 /* from one part to HOTBLK_MAX_PARTS */

enum hotblk_slot_state {
	HOTBLK_SLOT_FREE, /* in no chain; I/O to its last copy may be in flight */
	HOTBLK_SLOT_OPEN, /* the controller is filling it */
	HOTBLK_SLOT_SPOILED, /* the same, but a write came between */
	HOTBLK_SLOT_LIVE,
};

#define HOTBLK_SLOT_STATE GENMASK(1, 0)
#define HOTBLK_SLOT_DEVICE GENMASK(7, 2)
#define HOTBLK_SLOT_AWAITED BIT(8) /* a hint: while it is open, reads wait for it */
#define HOTBLK_SLOT_POISONED BIT(8) /* in a pool, which has no use for that hint */
#define HOTBLK_SLOT_WATCHED BIT(9) /* it is live, and has had no write since WATCH */
#define HOTBLK_SLOT_DOUBTFUL BIT(10) /* a write that was given up on may yet reach it */
#define HOTBLK_SLOT_UNSYNCED BIT(11) /* this and the next two are as HOTBLK_MARK_* describes */
#define HOTBLK_SLOT_FROZEN BIT(12)
#define HOTBLK_SLOT_UNCHECKED BIT(12) /* in a mirror volume, which freezes nothing */
#define HOTBLK_SLOT_PROVISIONING BIT(13)
#define HOTBLK_SLOT_ZEROING BIT(14) /* the controller may be zeroing what is not filled */
#define HOTBLK_SLOT_CODED BIT(15) /* writes to its extent are deferred */
#define HOTBLK_SLOT_CORRUPT BIT(16) /* it is never read */
#define HOTBLK_SLOT_PIECE BIT(17) /* for life: it begins a struct hotblk_piece */
#define HOTBLK_SLOT_WRITTEN BIT(18) /* it may not match a checksum that was taken earlier */
#define HOTBLK_SLOT_REF BIT(19) /* the bits from here up count I/O in flight */

/* What can happen to a slot. The table in map.c says what each does to its state and marks. */
enum hotblk_slot_event {
	HOTBLK_ON_BEGIN,
	HOTBLK_ON_WRITE, /* to its extent */
	HOTBLK_ON_SPOIL, /* such a write may be in flight */
	HOTBLK_ON_COMMIT,
	HOTBLK_ON_DROP,
	HOTBLK_ON_ABORT, /* the controller has gone */
	HOTBLK_ON_BYPASS, /* a write to the origin has bypassed the volume */
	HOTBLK_ON_DOUBT,
	HOTBLK_ON_AWAIT,
	HOTBLK_ON_UNAWAIT,
	HOTBLK_ON_WATCH,
	HOTBLK_ON_UNWATCH,
	HOTBLK_ON_DEMOTE,
	HOTBLK_ON_PROMOTE,
	HOTBLK_ON_FREEZE,
	HOTBLK_ON_SEAL,
	HOTBLK_ON_UNSEAL,
	HOTBLK_ON_FINISH,
	HOTBLK_ON_CODE,
	HOTBLK_ON_UNCODE,
	HOTBLK_ON_CORRUPT,
	HOTBLK_ON_ACQUIT,
	HOTBLK_ON_SUM, /* the controller is about to take its checksum */
	HOTBLK_ON_POISON,
	HOTBLK_ON_CURE,
	HOTBLK_ON_TRUST, /* it is committed without having been compared */
	HOTBLK_ON_VOUCH,
	HOTBLK_ON_DISTRUST,
};

/* All of it is read without a lock. Only the count in @word changes without the map's. */
struct hotblk_slot {
	struct hotblk_slot *next;
	u32 extent; /* stays as it is while there are references */
	atomic_t word;
};

/* A place in a split slot, which is itself a slot to most of the code. */
struct hotblk_piece {
	struct hotblk_slot slot;
	u32 number; /* of the split slot */
	u8 index, offset; /* in that: in pieces, and in parts */
	u8 first_part, nr_parts; /* all four change only while it is free and has no references */
};

/* The pieces of a slot. A lookup may still be at one, so it is only ever reused as such. */
struct hotblk_split {
	struct hotblk_split *next_spare;
	u16 bytes;
	u8 order; /* of each piece's size in parts */
	u8 nr_pieces;
	u8 nr_live; /* under the map's lock */
	struct hotblk_piece pieces[];
};

struct hotblk_table {
	struct hotblk_slot **buckets;
	u32 nr_buckets;
};

/*
 * The replica map: a hash table from extents to slots, chained through the
 * slots. These live as long as the table does, so a lookup needs no more than
 * @seq to notice that one moved to another chain under it, and a slot can be
 * reused without waiting for a grace period. Pieces have a hash table of their
 * own, so that they do not lengthen the way to a whole copy.
 */
struct hotblk_map {
	struct hotblk_table copies, pieces; /* the second gets its buckets late, or never */
	seqcount_spinlock_t seq;
	struct hotblk_slot *slots[HOTBLK_MAX_DEVICES];
	u32 nr_slots[HOTBLK_MAX_DEVICES];
	bool twins; /* a store may have an extent twice */
	dev_t dev; /* the volume's, for tracing */

	/* Under hotblk_volumes_lock(); see piece.c. A slot that is split is free itself. */
	struct hotblk_split *
		*splits[HOTBLK_MAX_DEVICES]; /* by slot, from a store's first piece on */
	struct hotblk_split *spare_splits[HOTBLK_NR_PIECE_ORDERS];
	u64 split_bytes;

	spinlock_t lock; /* chains, slots' states and marks, and all below; taken in interrupts */
	u32 generation; /* of the set of live slots */
	u32 nr_unchecked; /* of those */
	u32 nr_live[HOTBLK_MAX_DEVICES]; /* whole copies */
	u32 nr_live_pieces[HOTBLK_MAX_DEVICES];
	u32 nr_live_splits[HOTBLK_MAX_DEVICES]; /* slots that have such pieces */
};

#define hotblk_for_each_in_bucket(slot, table, extent) \
	for (slot = READ_ONCE(*hotblk_bucket(table, extent)); slot; slot = READ_ONCE(slot->next))

static inline struct hotblk_slot **hotblk_bucket(const struct hotblk_table *table, u32 extent)
{
	return &table->buckets[reciprocal_scale(hash_32(extent, 32), table->nr_buckets)];
}

static inline u32 hotblk_slot_state(const struct hotblk_slot *slot)
{
	return FIELD_GET(HOTBLK_SLOT_STATE, atomic_read(&slot->word));
}

static inline bool hotblk_slot_has(const struct hotblk_slot *slot, u32 marks)
{
	return atomic_read(&slot->word) & marks;
}

static inline u32 hotblk_slot_device(const struct hotblk_slot *slot)
{
	return FIELD_GET(HOTBLK_SLOT_DEVICE, atomic_read(&slot->word));
}

/* NULL unless the slot is a piece. */
static inline struct hotblk_piece *hotblk_piece(const struct hotblk_slot *slot)
{
	return hotblk_slot_has(slot, HOTBLK_SLOT_PIECE) ? (struct hotblk_piece *)slot : NULL;
}

/* A fill has the only reference that a slot can get while its transaction is open. */
static inline bool hotblk_slot_filling(const struct hotblk_slot *slot)
{
	u32 word = atomic_read(&slot->word), state = FIELD_GET(HOTBLK_SLOT_STATE, word);

	return word >= HOTBLK_SLOT_REF &&
	       (state == HOTBLK_SLOT_OPEN || state == HOTBLK_SLOT_SPOILED);
}

/* A free slot gains no references, so a count of zero stays zero. */
static inline bool hotblk_slot_busy(const struct hotblk_slot *slot)
{
	return (u32)atomic_read_acquire(&slot->word) >= HOTBLK_SLOT_REF;
}

static inline void hotblk_slot_put(struct hotblk_slot *slot)
{
	/* Pairs with the acquire in hotblk_slot_busy(). */
	atomic_sub_return_release(HOTBLK_SLOT_REF, &slot->word);
}

/* Keeps the slot from being reused, if it is a live copy of @extent. */
static inline bool hotblk_slot_get(struct hotblk_slot *slot, u32 extent)
{
	int word = atomic_read(&slot->word);

	do {
		if (FIELD_GET(HOTBLK_SLOT_STATE, word) != HOTBLK_SLOT_LIVE)
			return false;
	} while (!atomic_try_cmpxchg(&slot->word, &word, word + HOTBLK_SLOT_REF));

	/* It may have been dropped, refilled and committed since the lookup. */
	if (likely(READ_ONCE(slot->extent) == extent))
		return true;
	hotblk_slot_put(slot);
	return false;
}

static inline u32 hotblk_slot_number(const struct hotblk_map *map, const struct hotblk_slot *slot)
{
	const struct hotblk_piece *piece = hotblk_piece(slot);

	return piece ? piece->number : slot - map->slots[hotblk_slot_device(slot)];
}

static inline struct hotblk_split *hotblk_map_split(struct hotblk_map *map, u32 device, u32 number)
{
	return map->splits[device] ? map->splits[device][number] : NULL;
}

/* If @copy names a piece, its slot must be split to that size. */
static inline struct hotblk_slot *hotblk_map_slot(struct hotblk_map *map,
						  const struct hotblk_copy *copy)
{
	struct hotblk_split *split;

	if (!HOTBLK_PIECE_NR_PARTS(copy->device))
		return &map->slots[copy->device][copy->slot];
	split = map->splits[HOTBLK_COPY_DEVICE(copy->device)][copy->slot];
	return &split->pieces[HOTBLK_PIECE_OFFSET(copy->device) >> split->order].slot;
}

bool hotblk_slot_doubtful(const struct hotblk_slot *slot);

int hotblk_map_init(struct hotblk_map *map, const u32 nr_slots[HOTBLK_MAX_DEVICES], dev_t dev,
		    bool twins);
void hotblk_map_destroy(struct hotblk_map *map);
void hotblk_map_inherit(struct hotblk_map *map, u32 device, struct hotblk_map *old, u32 old_device,
			u32 nr_extents);

u32 hotblk_map_find(struct hotblk_map *map, u32 extent, struct hotblk_slot **found);
u32 hotblk_map_find_pieces(struct hotblk_map *map, u32 extent, struct hotblk_slot **found);
bool hotblk_map_has(struct hotblk_map *map, u32 extent);
u32 hotblk_map_find_live(struct hotblk_map *map, u32 extent, struct hotblk_slot **found);
u32 hotblk_map_next_extent(struct hotblk_map *map, u32 bucket_index, u32 first);

int hotblk_map_open(struct hotblk_map *map, const struct hotblk_copy *copy, u32 marks);
u32 hotblk_map_start_write(struct hotblk_map *map, u32 extent, struct hotblk_slot **live);
bool hotblk_map_apply(struct hotblk_map *map, struct hotblk_slot *slot,
		      enum hotblk_slot_event event);
void hotblk_map_apply_live(struct hotblk_map *map, u32 extent, enum hotblk_slot_event event);
bool hotblk_map_sweep_slot(struct hotblk_map *map, u32 device, u32 number, u32 first, u32 last,
			   enum hotblk_slot_event event);
bool hotblk_map_sweep(struct hotblk_map *map, u32 first, u32 last, enum hotblk_slot_event event);

#endif
