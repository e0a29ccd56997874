// SPDX-License-Identifier: GPL-2.0
/* The replica map. */
#include <linux/hash.h>
#include <linux/sched.h>
#include <linux/slab.h>
#include <linux/vmalloc.h>

#include "map.h"

#define SLOTS_PER_BUCKET 2
#define LASTING_MARKS                                                                         \
	(HOTBLK_SLOT_MARKS | HOTBLK_SLOT_DOUBTFUL | HOTBLK_SLOT_ZEROING | HOTBLK_SLOT_CODED | \
	 HOTBLK_SLOT_CORRUPT)

#define for_each_slot(slot, map, extent) \
	for (slot = READ_ONCE(*bucket(map, extent)); slot; slot = READ_ONCE(slot->next))

static struct hotblk_slot **bucket(struct hotblk_map *map, u32 extent)
{
	return &map->buckets[reciprocal_scale(hash_32(extent, 32), map->nr_buckets)];
}

void hotblk_map_init(struct hotblk_map *map)
{
	spin_lock_init(&map->lock);
	seqcount_spinlock_init(&map->seq, &map->lock);
}

int hotblk_map_alloc_store(struct hotblk_map *map, u32 device, u32 nr_slots)
{
	map->slots[device] = vcalloc(nr_slots, sizeof(struct hotblk_slot));
	return map->slots[device] ? 0 : -ENOMEM;
}

int hotblk_map_alloc_buckets(struct hotblk_map *map, u32 total_slots)
{
	map->nr_buckets = total_slots / SLOTS_PER_BUCKET + 1;
	map->buckets = vcalloc(map->nr_buckets, sizeof(*map->buckets));
	return map->buckets ? 0 : -ENOMEM;
}

void hotblk_map_destroy(struct hotblk_map *map)
{
	u32 i;

	for (i = 0; i < HOTBLK_MAX_DEVICES; i++)
		vfree(map->slots[i]);
	vfree(map->buckets);
}

static void link_slot(struct hotblk_map *map, struct hotblk_slot *slot, u32 extent, u32 device,
		      u32 state_and_marks)
{
	struct hotblk_slot **head = bucket(map, extent);

	WRITE_ONCE(slot->extent, extent);
	atomic_set(&slot->word, (atomic_read(&slot->word) & HOTBLK_SLOT_DOUBTFUL) |
					FIELD_PREP(HOTBLK_SLOT_DEVICE, device) | state_and_marks);
	WRITE_ONCE(slot->next, *head);
	WRITE_ONCE(*head, slot);
}

static void unlink_slot(struct hotblk_map *map, struct hotblk_slot *slot)
{
	struct hotblk_slot **link = bucket(map, slot->extent);

	while (*link != slot)
		link = &(*link)->next;
	WRITE_ONCE(*link, slot->next);
}

/*
 * Takes over a store's live copies of the extents below @nr_extents from the
 * table that this one replaces, which had @nr_slots there. Neither table has I/O.
 */
void hotblk_map_inherit(struct hotblk_map *map, u32 device, struct hotblk_map *old, u32 old_device,
			u32 nr_slots, u32 nr_extents)
{
	u32 i;

	for (i = 0; i < nr_slots; i++) {
		struct hotblk_slot *slot = &map->slots[device][i],
				   *was = &old->slots[old_device][i];

		if (hotblk_slot_state(was) == HOTBLK_SLOT_LIVE && was->extent < nr_extents) {
			link_slot(map, slot, was->extent, device,
				  HOTBLK_SLOT_LIVE | (atomic_read(&was->word) & LASTING_MARKS));
			map->nr_live[device]++;
		} else if (hotblk_slot_doubtful(was)) {
			hotblk_slot_doubt(slot);
		}
		cond_resched();
	}
}

/*
 * Counts the slots that @extent had at one instant, in any state, and lists
 * them in @found unless that is NULL. It takes no lock and no reference.
 */
u32 hotblk_map_find(struct hotblk_map *map, u32 extent, struct hotblk_slot **found)
{
	struct hotblk_slot *slot;
	u32 seq, nr;

	do {
		seq = read_seqcount_begin(&map->seq);
		nr = 0;
		for_each_slot(slot, map, extent) {
			if (READ_ONCE(slot->extent) != extent || nr == HOTBLK_MAX_COPIES)
				continue;
			if (found)
				found[nr] = slot;
			nr++;
		}
	} while (read_seqcount_retry(&map->seq, seq));
	return nr;
}

u32 hotblk_map_find_live(struct hotblk_map *map, u32 extent, struct hotblk_slot **found)
{
	u32 nr_found = hotblk_map_find(map, extent, found), nr = 0, i;

	for (i = 0; i < nr_found; i++) {
		if (hotblk_slot_state(found[i]) == HOTBLK_SLOT_LIVE &&
		    READ_ONCE(found[i]->extent) == extent)
			found[nr++] = found[i];
	}
	return nr;
}

/* The lowest extent from @first on that has a slot in the bucket, or HOTBLK_MAX_EXTENTS. */
u32 hotblk_map_next_extent(struct hotblk_map *map, u32 bucket_index, u32 first)
{
	u32 lowest = HOTBLK_MAX_EXTENTS;
	struct hotblk_slot *slot;

	spin_lock_irq(&map->lock);
	for (slot = map->buckets[bucket_index]; slot; slot = slot->next) {
		if (slot->extent >= first)
			lowest = min(lowest, slot->extent);
	}
	spin_unlock_irq(&map->lock);
	return lowest;
}

/* A write that fails marks the slot before it lets go, so one look at the word is enough. */
bool hotblk_slot_doubtful(const struct hotblk_slot *slot)
{
	u32 word = atomic_read(&slot->word), state = FIELD_GET(HOTBLK_SLOT_STATE, word);

	return word & HOTBLK_SLOT_DOUBTFUL || word >= HOTBLK_SLOT_REF ||
	       (state == HOTBLK_SLOT_LIVE && word & HOTBLK_SLOT_ZEROING) ||
	       state == HOTBLK_SLOT_OPEN || state == HOTBLK_SLOT_SPOILED;
}

/* Keeps the slot from being reused, if it is a live copy of @extent. */
bool hotblk_slot_get(struct hotblk_slot *slot, u32 extent)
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

static void set_state(struct hotblk_map *map, struct hotblk_slot *slot, u32 to)
{
	u32 from = hotblk_slot_state(slot);

	lockdep_assert_held(&map->lock);
	if (to == HOTBLK_SLOT_LIVE)
		atomic_andnot(HOTBLK_SLOT_DOUBTFUL, &slot->word);
	/* Fully ordered: whoever sees a live slot sees its extent too. */
	atomic_add_return(to - from, &slot->word);
	if (from == HOTBLK_SLOT_LIVE || to == HOTBLK_SLOT_LIVE) {
		map->nr_live[hotblk_slot_device(slot)] += to == HOTBLK_SLOT_LIVE ? 1 : -1;
		map->generation++;
	}
	if (to == HOTBLK_SLOT_FREE) {
		write_seqcount_begin(&map->seq);
		unlink_slot(map, slot);
		write_seqcount_end(&map->seq);
	}
}

/*
 * Spoils the open transactions of @extent and references its live copies. Both
 * happen under the lock, so a commit falls either before, and its copy gets the
 * write, or after, and is refused.
 */
u32 hotblk_map_start_write(struct hotblk_map *map, u32 extent, struct hotblk_slot **live)
{
	struct hotblk_slot *slot;
	unsigned long flags;
	u32 nr = 0;

	if (!hotblk_map_find(map, extent, NULL))
		return 0;

	spin_lock_irqsave(&map->lock, flags);
	for_each_slot(slot, map, extent) {
		if (slot->extent != extent)
			continue;
		atomic_andnot(HOTBLK_SLOT_WATCHED, &slot->word);
		if (hotblk_slot_get(slot, extent))
			live[nr++] = slot;
		else
			set_state(map, slot, HOTBLK_SLOT_SPOILED);
	}
	spin_unlock_irqrestore(&map->lock, flags);
	return nr;
}

static int open_slot(struct hotblk_map *map, const struct hotblk_copy *copy, u32 marks)
{
	struct hotblk_slot *slot = &map->slots[copy->device][copy->slot], *other;
	u32 nr = 0;

	if (hotblk_slot_state(slot) != HOTBLK_SLOT_FREE) {
		if (hotblk_slot_state(slot) == HOTBLK_SLOT_LIVE || slot->extent != copy->extent)
			return -EEXIST;
		set_state(map, slot, HOTBLK_SLOT_OPEN);
		return 0;
	}
	/* Only live slots gain references, so a count of zero stays zero. */
	if ((u32)atomic_read_acquire(&slot->word) >= HOTBLK_SLOT_REF)
		return -EBUSY;

	for_each_slot(other, map, copy->extent) {
		if (other->extent != copy->extent)
			continue;
		if (hotblk_slot_device(other) == copy->device && !map->twins)
			return -EEXIST;
		if (++nr == HOTBLK_MAX_COPIES)
			return -EMLINK;
	}
	write_seqcount_begin(&map->seq);
	link_slot(map, slot, copy->extent, copy->device, HOTBLK_SLOT_OPEN | marks);
	write_seqcount_end(&map->seq);
	return 0;
}

/* The results are those of HOTBLK_OP_BEGIN. */
int hotblk_map_open(struct hotblk_map *map, const struct hotblk_copy *copy)
{
	int err;

	spin_lock_irq(&map->lock);
	err = open_slot(map, copy, 0);
	spin_unlock_irq(&map->lock);
	return err;
}

/* Makes a free slot live at once, in any context. */
int hotblk_map_enter(struct hotblk_map *map, const struct hotblk_copy *copy, u32 marks)
{
	struct hotblk_slot *slot = &map->slots[copy->device][copy->slot];
	unsigned long flags;
	int err;

	spin_lock_irqsave(&map->lock, flags);
	err = hotblk_slot_state(slot) == HOTBLK_SLOT_FREE ? open_slot(map, copy, marks) : -EEXIST;
	if (!err)
		set_state(map, slot, HOTBLK_SLOT_LIVE);
	spin_unlock_irqrestore(&map->lock, flags);
	return err;
}

/* Changes the slot's state if it is @from. Returns the state that it had. */
u32 hotblk_map_move(struct hotblk_map *map, struct hotblk_slot *slot, u32 from, u32 to)
{
	u32 state;

	spin_lock_irq(&map->lock);
	state = hotblk_slot_state(slot);
	if (state == from)
		set_state(map, slot, to);
	spin_unlock_irq(&map->lock);
	return state;
}

/* Each write that starts after this clears the mark. Returns false unless the slot is live. */
bool hotblk_map_watch(struct hotblk_map *map, struct hotblk_slot *slot)
{
	bool live;

	spin_lock_irq(&map->lock);
	live = hotblk_slot_state(slot) == HOTBLK_SLOT_LIVE;
	if (live)
		atomic_or(HOTBLK_SLOT_WATCHED, &slot->word);
	spin_unlock_irq(&map->lock);
	return live;
}

/* Frees the slot, in any context. Returns false if it was free already. */
bool hotblk_map_drop(struct hotblk_map *map, struct hotblk_slot *slot)
{
	unsigned long flags;
	bool used;

	spin_lock_irqsave(&map->lock, flags);
	used = hotblk_slot_state(slot) != HOTBLK_SLOT_FREE;
	if (used)
		set_state(map, slot, HOTBLK_SLOT_FREE);
	spin_unlock_irqrestore(&map->lock, flags);
	return used;
}
