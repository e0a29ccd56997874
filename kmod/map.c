// SPDX-License-Identifier: GPL-2.0
/* The replica map, and the states of its slots. */
#include <linux/hash.h>
#include <linux/vmalloc.h>

#include "map.h"
#include "trace.h"

#define SLOTS_PER_BUCKET 2
#define LASTING_MARKS                                                       \
	(HOTBLK_SLOT_DOUBTFUL | HOTBLK_SLOT_UNSYNCED | HOTBLK_SLOT_FROZEN | \
	 HOTBLK_SLOT_PROVISIONING | HOTBLK_SLOT_ZEROING | HOTBLK_SLOT_CODED | HOTBLK_SLOT_CORRUPT)

#define for_each_slot(slot, map, extent) \
	for (slot = READ_ONCE(*bucket(map, extent)); slot; slot = READ_ONCE(slot->next))

#define FREE HOTBLK_SLOT_FREE
#define OPEN HOTBLK_SLOT_OPEN
#define SPOILED HOTBLK_SLOT_SPOILED
#define LIVE HOTBLK_SLOT_LIVE
#define NO U8_MAX
#define IS(mark) HOTBLK_SLOT_##mark

static const struct transition {
	const char *name;
	u8 to[4]; /* the state that follows FREE, OPEN, SPOILED and LIVE; NO refuses the event */
	u32 set, clear, require; /* marks */
} transitions[] = {
	[HOTBLK_ON_BEGIN] = { "begin", { OPEN, OPEN, OPEN, NO }, 0, 0 },
	[HOTBLK_ON_WRITE] = { "write", { NO, SPOILED, SPOILED, LIVE }, 0, IS(WATCHED) },
	[HOTBLK_ON_COMMIT] = { "commit", { NO, LIVE, NO, NO }, 0, IS(DOUBTFUL) },
	[HOTBLK_ON_DROP] = { "drop", { NO, FREE, FREE, FREE }, 0, 0 },
	[HOTBLK_ON_ABORT] = { "abort", { NO, FREE, FREE, NO }, IS(DOUBTFUL), 0 },
	[HOTBLK_ON_BYPASS] = { "bypass", { NO, SPOILED, SPOILED, FREE }, 0, 0 },
	[HOTBLK_ON_DOUBT] = { "doubt", { FREE, OPEN, SPOILED, LIVE }, IS(DOUBTFUL), 0 },
	[HOTBLK_ON_AWAIT] = { "await", { NO, OPEN, SPOILED, NO }, IS(AWAITED), 0 },
	[HOTBLK_ON_UNAWAIT] = { "unawait", { NO, OPEN, SPOILED, NO }, 0, IS(AWAITED) },
	[HOTBLK_ON_WATCH] = { "watch", { NO, NO, NO, LIVE }, IS(WATCHED), 0 },
	[HOTBLK_ON_UNWATCH] = { "unwatch", { NO, NO, NO, LIVE }, 0, IS(WATCHED), IS(WATCHED) },
	[HOTBLK_ON_DEMOTE] = { "demote", { FREE, NO, NO, LIVE }, IS(UNSYNCED), IS(WATCHED) },
	[HOTBLK_ON_PROMOTE] = { "promote", { NO, NO, NO, LIVE }, 0, IS(WATCHED) | IS(UNSYNCED) },
	[HOTBLK_ON_FREEZE] = { "freeze", { NO, NO, NO, LIVE }, IS(FROZEN), 0 },
	[HOTBLK_ON_SEAL] = { "seal", { NO, NO, NO, LIVE }, IS(ZEROING), 0 },
	[HOTBLK_ON_UNSEAL] = { "unseal", { NO, NO, NO, LIVE }, 0, IS(ZEROING) },
	[HOTBLK_ON_FINISH] = { "finish", { NO, NO, NO, LIVE }, 0, IS(PROVISIONING) | IS(ZEROING) },
	[HOTBLK_ON_CODE] = { "code", { NO, NO, NO, LIVE }, IS(CODED), 0 },
	[HOTBLK_ON_UNCODE] = { "uncode", { NO, NO, NO, LIVE }, 0, IS(CODED) },
	[HOTBLK_ON_CORRUPT] = { "corrupt", { NO, NO, NO, LIVE }, IS(CORRUPT), 0 },
};

static struct hotblk_slot **bucket(struct hotblk_map *map, u32 extent)
{
	return &map->buckets[reciprocal_scale(hash_32(extent, 32), map->nr_buckets)];
}

/* Returns -E2BIG if the devices have more than HOTBLK_MAX_SLOTS together. */
int hotblk_map_init(struct hotblk_map *map, const u32 nr_slots[HOTBLK_MAX_DEVICES], dev_t dev,
		    bool twins)
{
	u64 total_slots = 0;
	u32 i;

	for (i = 0; i < HOTBLK_MAX_DEVICES; i++)
		total_slots += nr_slots[i];
	if (total_slots > HOTBLK_MAX_SLOTS)
		return -E2BIG;

	map->dev = dev;
	map->twins = twins;
	spin_lock_init(&map->lock);
	seqcount_spinlock_init(&map->seq, &map->lock);
	for (i = 1; i < HOTBLK_MAX_DEVICES && nr_slots[i]; i++) {
		map->slots[i] = vcalloc(nr_slots[i], sizeof(struct hotblk_slot));
		if (!map->slots[i])
			return -ENOMEM;
		map->nr_slots[i] = nr_slots[i];
	}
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
	write_seqcount_begin(&map->seq);
	WRITE_ONCE(*link, slot->next);
	write_seqcount_end(&map->seq);
}

/*
 * Takes over a store's live copies of the extents below @nr_extents from the
 * table that this one replaces. Neither table has I/O.
 */
void hotblk_map_inherit(struct hotblk_map *map, u32 device, struct hotblk_map *old, u32 old_device,
			u32 nr_extents)
{
	u32 i;

	for (i = 0; i < old->nr_slots[old_device]; i++) {
		struct hotblk_slot *slot = &map->slots[device][i];
		struct hotblk_slot *was = &old->slots[old_device][i];

		if (hotblk_slot_state(was) == LIVE && was->extent < nr_extents) {
			link_slot(map, slot, was->extent, device,
				  LIVE | (atomic_read(&was->word) & LASTING_MARKS));
			map->nr_live[device]++;
		} else if (hotblk_slot_doubtful(was)) {
			atomic_set(&slot->word, HOTBLK_SLOT_DOUBTFUL);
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
		if (hotblk_slot_state(found[i]) == LIVE && READ_ONCE(found[i]->extent) == extent)
			found[nr++] = found[i];
	}
	return nr;
}

/* The lowest extent from @first on that has a slot in the bucket, or HOTBLK_MAX_EXTENTS. */
u32 hotblk_map_next_extent(struct hotblk_map *map, u32 bucket_index, u32 first)
{
	u32 lowest = HOTBLK_MAX_EXTENTS;
	struct hotblk_slot *slot;

	guard(spinlock_irq)(&map->lock);
	for (slot = map->buckets[bucket_index]; slot; slot = slot->next) {
		if (slot->extent >= first)
			lowest = min(lowest, slot->extent);
	}
	return lowest;
}

/* A write that fails marks the slot before it lets go, so one look at the word is enough. */
bool hotblk_slot_doubtful(const struct hotblk_slot *slot)
{
	u32 word = atomic_read(&slot->word), state = FIELD_GET(HOTBLK_SLOT_STATE, word);

	return word & HOTBLK_SLOT_DOUBTFUL || word >= HOTBLK_SLOT_REF ||
	       (state == LIVE && word & HOTBLK_SLOT_ZEROING) || state == OPEN || state == SPOILED;
}

/* Keeps the slot from being reused, if it is a live copy of @extent. */
bool hotblk_slot_get(struct hotblk_slot *slot, u32 extent)
{
	int word = atomic_read(&slot->word);

	do {
		if (FIELD_GET(HOTBLK_SLOT_STATE, word) != LIVE)
			return false;
	} while (!atomic_try_cmpxchg(&slot->word, &word, word + HOTBLK_SLOT_REF));

	/* It may have been dropped, refilled and committed since the lookup. */
	if (likely(READ_ONCE(slot->extent) == extent))
		return true;
	hotblk_slot_put(slot);
	return false;
}

/* Each change to a linked slot's state or marks is made here. */
static bool apply(struct hotblk_map *map, struct hotblk_slot *slot, enum hotblk_slot_event event)
{
	static const char *const states[] = { "free", "open", "spoiled", "live" };
	const struct transition *transition = &transitions[event];
	u32 word = atomic_read(&slot->word), from = FIELD_GET(HOTBLK_SLOT_STATE, word);
	u32 to = transition->to[from], next;

	lockdep_assert_held(&map->lock);
	if (to == NO || transition->require & ~word)
		return false;
	next = (word & ~(HOTBLK_SLOT_STATE | transition->clear)) | transition->set | to;
	if (next == word)
		return true;

	/* An addition keeps the count. It is fully ordered, so a live slot shows its extent. */
	atomic_add_return(next - word, &slot->word);
	if ((from == LIVE) != (to == LIVE)) {
		map->nr_live[hotblk_slot_device(slot)] += to == LIVE ? 1 : -1;
		map->generation++;
	}
	if (from != FREE && to == FREE)
		unlink_slot(map, slot);
	trace_hotblk_slot(map->dev, hotblk_slot_device(slot), slot->extent,
			  from == to ? transition->name : states[to]);
	return true;
}

/* In any context. Returns false if the slot's state or marks rule the event out. */
bool hotblk_map_apply(struct hotblk_map *map, struct hotblk_slot *slot,
		      enum hotblk_slot_event event)
{
	guard(spinlock_irqsave)(&map->lock);
	return apply(map, slot, event);
}

void hotblk_map_apply_live(struct hotblk_map *map, u32 extent, enum hotblk_slot_event event)
{
	struct hotblk_slot *slots[HOTBLK_MAX_COPIES];
	u32 nr = hotblk_map_find_live(map, extent, slots);

	while (nr--)
		hotblk_map_apply(map, slots[nr], event);
}

/*
 * Applies @event to each slot of the extents from @first to @last, and says whether that
 * freed any. It may sleep. The caller keeps slots from being opened meanwhile.
 */
bool hotblk_map_sweep(struct hotblk_map *map, u32 first, u32 last, enum hotblk_slot_event event)
{
	bool freed = false;
	u32 device, i;

	for (device = 1; device < HOTBLK_MAX_DEVICES; device++) {
		for (i = 0; i < map->nr_slots[device]; i++) {
			struct hotblk_slot *slot = &map->slots[device][i];
			u32 state = hotblk_slot_state(slot);

			if (state != FREE && transitions[event].to[state] != NO &&
			    slot->extent >= first && slot->extent <= last &&
			    hotblk_map_apply(map, slot, event))
				freed |= hotblk_slot_state(slot) == FREE;
			cond_resched();
		}
	}
	return freed;
}

/*
 * Spoils the open transactions of @extent and references its live copies. Both
 * happen under the lock, so a commit falls either before, and its copy gets the
 * write, or after, and is refused.
 */
u32 hotblk_map_start_write(struct hotblk_map *map, u32 extent, struct hotblk_slot **live)
{
	struct hotblk_slot *slot;
	u32 nr = 0;

	if (!hotblk_map_find(map, extent, NULL))
		return 0;

	guard(spinlock_irqsave)(&map->lock);
	for_each_slot(slot, map, extent) {
		if (slot->extent != extent)
			continue;
		apply(map, slot, HOTBLK_ON_WRITE);
		if (hotblk_slot_get(slot, extent))
			live[nr++] = slot;
	}
	return nr;
}

/* Opens a transaction, or restarts one. The results are those of HOTBLK_OP_BEGIN. */
int hotblk_map_open(struct hotblk_map *map, const struct hotblk_copy *copy, u32 marks)
{
	struct hotblk_slot *slot = hotblk_map_slot(map, copy), *other;
	u32 nr = 0;

	guard(spinlock_irqsave)(&map->lock);
	if (hotblk_slot_state(slot) != FREE)
		return slot->extent == copy->extent && apply(map, slot, HOTBLK_ON_BEGIN) ? 0 :
											   -EEXIST;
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
	link_slot(map, slot, copy->extent, copy->device, FREE | marks);
	write_seqcount_end(&map->seq);
	apply(map, slot, HOTBLK_ON_BEGIN);
	return 0;
}
