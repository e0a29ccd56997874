/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_MAP_H
#define HOTBLK_MAP_H

#include <linux/atomic.h>
#include <linux/bitfield.h>
#include <linux/seqlock.h>

#include "hotblk_netlink.h"

enum hotblk_slot_state {
	HOTBLK_SLOT_FREE, /* in no chain; I/O to its last copy may be in flight */
	HOTBLK_SLOT_OPEN, /* the controller is filling it */
	HOTBLK_SLOT_SPOILED, /* the same, but a write came between */
	HOTBLK_SLOT_LIVE,
};

#define HOTBLK_SLOT_STATE GENMASK(1, 0)
#define HOTBLK_SLOT_DEVICE GENMASK(7, 2)
#define HOTBLK_SLOT_AWAITED BIT(8) /* a hint: while it is open, reads wait for it */
#define HOTBLK_SLOT_WATCHED BIT(9) /* it is live, and has had no write since WATCH */
#define HOTBLK_SLOT_DOUBTFUL BIT(10) /* a write that was given up on may yet reach it */
#define HOTBLK_SLOT_UNSYNCED BIT(11) /* this and the next two are the HOTBLK_MARK_* of a pool */
#define HOTBLK_SLOT_FROZEN BIT(12)
#define HOTBLK_SLOT_FRESH BIT(13)
#define HOTBLK_SLOT_MARKS GENMASK(13, 11)
#define HOTBLK_SLOT_ZEROING BIT(14) /* it is fresh, and the controller may be writing to it */
#define HOTBLK_SLOT_CODED BIT(15) /* writes to its extent are held */
#define HOTBLK_SLOT_CORRUPT BIT(16) /* it is never read */
#define HOTBLK_SLOT_REF BIT(17) /* the bits from here up count I/O in flight */

struct hotblk_slot {
	struct hotblk_slot *next;
	u32 extent; /* stays as it is while there are references */
	atomic_t word;
};

/*
 * The replica map: a hash table from extents to slots, chained through the
 * slots. These live as long as the table does, so a lookup needs no more than
 * @seq to notice that one moved to another chain under it, and a slot can be
 * reused without waiting for a grace period.
 */
struct hotblk_map {
	struct hotblk_slot **buckets;
	u32 nr_buckets;
	seqcount_spinlock_t seq;
	struct hotblk_slot *slots[HOTBLK_MAX_DEVICES];
	bool twins; /* a store may have an extent twice */

	spinlock_t lock; /* chains, slot states and the two counts; taken in interrupts */
	u32 generation; /* of the set of live slots */
	u32 nr_live[HOTBLK_MAX_DEVICES];
};

static inline u32 hotblk_slot_state(const struct hotblk_slot *slot)
{
	return FIELD_GET(HOTBLK_SLOT_STATE, atomic_read(&slot->word));
}

static inline bool hotblk_slot_has(const struct hotblk_slot *slot, u32 marks)
{
	return atomic_read(&slot->word) & marks;
}

static inline bool hotblk_slot_open(const struct hotblk_slot *slot)
{
	u32 state = hotblk_slot_state(slot);

	return state == HOTBLK_SLOT_OPEN || state == HOTBLK_SLOT_SPOILED;
}

static inline u32 hotblk_slot_device(const struct hotblk_slot *slot)
{
	return FIELD_GET(HOTBLK_SLOT_DEVICE, atomic_read(&slot->word));
}

static inline void hotblk_slot_put(struct hotblk_slot *slot)
{
	/* Pairs with the acquire in open_slot(). */
	atomic_sub_return_release(HOTBLK_SLOT_REF, &slot->word);
}

static inline void hotblk_slot_doubt(struct hotblk_slot *slot)
{
	atomic_or(HOTBLK_SLOT_DOUBTFUL, &slot->word);
}

bool hotblk_slot_doubtful(const struct hotblk_slot *slot);
bool hotblk_slot_get(struct hotblk_slot *slot, u32 extent);

void hotblk_map_init(struct hotblk_map *map);
int hotblk_map_alloc_store(struct hotblk_map *map, u32 device, u32 nr_slots);
int hotblk_map_alloc_buckets(struct hotblk_map *map, u32 total_slots);
void hotblk_map_destroy(struct hotblk_map *map);
void hotblk_map_inherit(struct hotblk_map *map, u32 device, struct hotblk_map *old, u32 old_device,
			u32 nr_slots, u32 nr_extents);

u32 hotblk_map_find(struct hotblk_map *map, u32 extent, struct hotblk_slot **found);
u32 hotblk_map_start_write(struct hotblk_map *map, u32 extent, struct hotblk_slot **live);
u32 hotblk_map_find_live(struct hotblk_map *map, u32 extent, struct hotblk_slot **found);
u32 hotblk_map_next_extent(struct hotblk_map *map, u32 bucket_index, u32 first);

int hotblk_map_open(struct hotblk_map *map, const struct hotblk_copy *copy);
int hotblk_map_enter(struct hotblk_map *map, const struct hotblk_copy *copy, u32 marks);
u32 hotblk_map_move(struct hotblk_map *map, struct hotblk_slot *slot, u32 from, u32 to);
bool hotblk_map_watch(struct hotblk_map *map, struct hotblk_slot *slot);
bool hotblk_map_drop(struct hotblk_map *map, struct hotblk_slot *slot);

#endif
