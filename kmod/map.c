// SPDX-License-Identifier: GPL-2.0
/* The replica map, and the states of its slots. */
#include <linux/vmalloc.h>

#include "map.h"
#include "trace.h"

#define SLOTS_PER_BUCKET 2
#define LASTING_MARKS                                                         \
	(HOTBLK_SLOT_DOUBTFUL | HOTBLK_SLOT_UNSYNCED | HOTBLK_SLOT_FROZEN |   \
	 HOTBLK_SLOT_PROVISIONING | HOTBLK_SLOT_ZEROING | HOTBLK_SLOT_CODED | \
	 HOTBLK_SLOT_CORRUPT | HOTBLK_SLOT_WRITTEN | HOTBLK_SLOT_POISONED)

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
	[HOTBLK_ON_WRITE] = { "write", { NO, SPOILED, SPOILED, LIVE }, IS(WRITTEN), IS(WATCHED) },
	[HOTBLK_ON_SPOIL] = { "write", { NO, SPOILED, SPOILED, LIVE }, 0, IS(WATCHED) },
	[HOTBLK_ON_COMMIT] = { "commit", { NO, LIVE, NO, NO }, 0, IS(DOUBTFUL) | IS(WRITTEN) },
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
	[HOTBLK_ON_ACQUIT] = { "acquit", { NO, NO, NO, LIVE }, 0, IS(CORRUPT) },
	[HOTBLK_ON_SUM] = { "sum", { NO, NO, NO, LIVE }, 0, IS(WRITTEN) },
	[HOTBLK_ON_POISON] = { "poison", { NO, OPEN, SPOILED, LIVE }, IS(POISONED), 0 },
	[HOTBLK_ON_CURE] = { "cure", { NO, NO, NO, LIVE }, 0, IS(POISONED) },
	[HOTBLK_ON_TRUST] = { "trust", { NO, LIVE, NO, NO }, IS(UNCHECKED), 0 },
	[HOTBLK_ON_VOUCH] = { "vouch", { NO, NO, NO, LIVE }, 0, IS(UNCHECKED) },
	[HOTBLK_ON_DISTRUST] = { "distrust", { NO, NO, NO, FREE }, 0, 0, IS(UNCHECKED) },
};

static struct hotblk_table *table_of(struct hotblk_map *map, const struct hotblk_slot *slot)
{
	return hotblk_piece(slot) ? &map->pieces : &map->copies;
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
	map->copies.nr_buckets = total_slots / SLOTS_PER_BUCKET + 1;
	map->copies.buckets = vcalloc(map->copies.nr_buckets, sizeof(*map->copies.buckets));
	return map->copies.buckets ? 0 : -ENOMEM;
}

void hotblk_map_destroy(struct hotblk_map *map)
{
	u32 i;

	for (i = 0; i < HOTBLK_MAX_DEVICES; i++)
		vfree(map->slots[i]);
	vfree(map->copies.buckets);
}

static void link_slot(struct hotblk_map *map, struct hotblk_slot *slot, u32 extent, u32 device,
		      u32 state_and_marks)
{
	struct hotblk_slot **head = hotblk_bucket(table_of(map, slot), extent);
	u32 kept = atomic_read(&slot->word) & (HOTBLK_SLOT_DOUBTFUL | HOTBLK_SLOT_PIECE);

	WRITE_ONCE(slot->extent, extent);
	atomic_set(&slot->word, kept | FIELD_PREP(HOTBLK_SLOT_DEVICE, device) | state_and_marks);
	WRITE_ONCE(slot->next, *head);
	WRITE_ONCE(*head, slot);
}

static void unlink_slot(struct hotblk_map *map, struct hotblk_slot *slot)
{
	struct hotblk_slot **link = hotblk_bucket(table_of(map, slot), slot->extent);

	while (*link != slot)
		link = &(*link)->next;
	write_seqcount_begin(&map->seq);
	WRITE_ONCE(*link, slot->next);
	write_seqcount_end(&map->seq);
}

static void count_live(struct hotblk_map *map, struct hotblk_slot *slot, int change)
{
	struct hotblk_piece *piece = hotblk_piece(slot);
	u32 device = hotblk_slot_device(slot);
	struct hotblk_split *split;

	if (!piece) {
		map->nr_live[device] += change;
		return;
	}
	split = container_of(piece - piece->index, struct hotblk_split, pieces[0]);
	map->nr_live_splits[device] += !!(split->nr_live + change) - !!split->nr_live;
	split->nr_live += change;
	map->nr_live_pieces[device] += change;
}

static bool is_unchecked(u32 word)
{
	return FIELD_GET(HOTBLK_SLOT_STATE, word) == LIVE && word & IS(UNCHECKED);
}

/* @was may be @slot itself. */
static void inherit_slot(struct hotblk_map *map, struct hotblk_slot *slot,
			 const struct hotblk_slot *was, u32 device, u32 nr_extents)
{
	u32 word = atomic_read(&was->word);

	if (hotblk_slot_state(was) == LIVE && was->extent < nr_extents) {
		link_slot(map, slot, was->extent, device, LIVE | (word & LASTING_MARKS));
		count_live(map, slot, 1);
		map->nr_unchecked += is_unchecked(word);
	} else {
		atomic_set(&slot->word,
			   (word & IS(PIECE)) | (hotblk_slot_doubtful(was) ? IS(DOUBTFUL) : 0));
	}
}

/*
 * Takes over a store's live copies of the extents below @nr_extents from the
 * table that this one replaces. Neither table has I/O. Pieces move here as they
 * are, since a resume cannot fail for want of memory.
 */
void hotblk_map_inherit(struct hotblk_map *map, u32 device, struct hotblk_map *old, u32 old_device,
			u32 nr_extents)
{
	u32 i, j;

	swap(map->splits[device], old->splits[old_device]);
	for (i = 0; i < old->nr_slots[old_device]; i++) {
		struct hotblk_split *split = hotblk_map_split(map, device, i);

		cond_resched();
		inherit_slot(map, &map->slots[device][i], &old->slots[old_device][i], device,
			     nr_extents);
		if (!split)
			continue;
		map->split_bytes += split->bytes;
		split->nr_live = 0;
		for (j = 0; j < split->nr_pieces; j++)
			inherit_slot(map, &split->pieces[j].slot, &split->pieces[j].slot, device,
				     nr_extents);
	}
}

static u32 find(struct hotblk_map *map, struct hotblk_table *table, u32 extent,
		struct hotblk_slot **found, u32 room)
{
	struct hotblk_slot *slot;
	u32 seq, nr;

	do {
		seq = read_seqcount_begin(&map->seq);
		nr = 0;
		hotblk_for_each_in_bucket(slot, table, extent) {
			if (READ_ONCE(slot->extent) != extent || nr == room)
				continue;
			if (found)
				found[nr] = slot;
			nr++;
		}
	} while (read_seqcount_retry(&map->seq, seq));
	return nr;
}

/*
 * Counts the whole slots that @extent had at one instant, in any state, and lists
 * them in @found unless that is NULL. It takes no lock and no reference.
 */
u32 hotblk_map_find(struct hotblk_map *map, u32 extent, struct hotblk_slot **found)
{
	return find(map, &map->copies, extent, found, HOTBLK_MAX_COPIES);
}

/* The same for its pieces. */
u32 hotblk_map_find_pieces(struct hotblk_map *map, u32 extent, struct hotblk_slot **found)
{
	if (!smp_load_acquire(&map->pieces.buckets)) /* pairs with hotblk_pieces_enable() */
		return 0;
	return find(map, &map->pieces, extent, found, HOTBLK_MAX_PIECES);
}

bool hotblk_map_has(struct hotblk_map *map, u32 extent)
{
	return hotblk_map_find(map, extent, NULL) || hotblk_map_find_pieces(map, extent, NULL);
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
	for (slot = map->copies.buckets[bucket_index]; slot; slot = slot->next) {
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
	map->nr_unchecked += is_unchecked(next) - is_unchecked(word);
	if ((from == LIVE) != (to == LIVE)) {
		count_live(map, slot, to == LIVE ? 1 : -1);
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

static bool sweep_place(struct hotblk_map *map, struct hotblk_slot *slot, u32 first, u32 last,
			enum hotblk_slot_event event)
{
	u32 state = hotblk_slot_state(slot);

	return state != FREE && transitions[event].to[state] != NO && slot->extent >= first &&
	       slot->extent <= last && hotblk_map_apply(map, slot, event) &&
	       hotblk_slot_state(slot) == FREE;
}

/*
 * Applies @event to a slot or its pieces, as far as they are of the extents from @first to @last,
 * and says whether that freed any. The caller keeps slots from being opened meanwhile.
 */
bool hotblk_map_sweep_slot(struct hotblk_map *map, u32 device, u32 number, u32 first, u32 last,
			   enum hotblk_slot_event event)
{
	struct hotblk_split *split = hotblk_map_split(map, device, number);
	bool freed = sweep_place(map, &map->slots[device][number], first, last, event);
	u32 i;

	for (i = 0; split && i < split->nr_pieces; i++)
		freed |= sweep_place(map, &split->pieces[i].slot, first, last, event);
	cond_resched();
	return freed;
}

/* The same for all slots. */
bool hotblk_map_sweep(struct hotblk_map *map, u32 first, u32 last, enum hotblk_slot_event event)
{
	bool freed = false;
	u32 device, i;

	for (device = 1; device < HOTBLK_MAX_DEVICES; device++) {
		for (i = 0; i < map->nr_slots[device]; i++)
			freed |= hotblk_map_sweep_slot(map, device, i, first, last, event);
	}
	return freed;
}

static u32 start_write(struct hotblk_map *map, struct hotblk_table *table, u32 extent,
		       struct hotblk_slot **live)
{
	struct hotblk_slot *slot;
	u32 nr = 0;

	hotblk_for_each_in_bucket(slot, table, extent) {
		if (slot->extent != extent)
			continue;
		apply(map, slot, HOTBLK_ON_WRITE);
		if (hotblk_slot_get(slot, extent))
			live[nr++] = slot;
	}
	return nr;
}

/*
 * Spoils the open transactions of @extent and references its live copies and pieces,
 * for which @live needs room. Both happen under the lock, so a commit falls either
 * before, and its copy gets the write, or after, and is refused.
 */
u32 hotblk_map_start_write(struct hotblk_map *map, u32 extent, struct hotblk_slot **live)
{
	u32 nr;

	if (!hotblk_map_has(map, extent))
		return 0;

	guard(spinlock_irqsave)(&map->lock);
	nr = start_write(map, &map->copies, extent, live);
	if (map->pieces.buckets)
		nr += start_write(map, &map->pieces, extent, live + nr);
	return nr;
}

/* Opens a transaction, or restarts one. The results are those of HOTBLK_OP_BEGIN. */
int hotblk_map_open(struct hotblk_map *map, const struct hotblk_copy *copy, u32 marks)
{
	struct hotblk_slot *slot = hotblk_map_slot(map, copy), *other;
	u32 device = HOTBLK_COPY_DEVICE(copy->device), nr = 0;
	bool piece = hotblk_piece(slot);

	guard(spinlock_irqsave)(&map->lock);
	/* A restart would forget the writes that came since the fill's data was read. */
	if (hotblk_slot_filling(slot))
		return -EBUSY;
	if (hotblk_slot_state(slot) != FREE)
		return slot->extent == copy->extent && apply(map, slot, HOTBLK_ON_BEGIN) ? 0 :
											   -EEXIST;
	if (hotblk_slot_busy(slot))
		return -EBUSY;

	hotblk_for_each_in_bucket(other, table_of(map, slot), copy->extent) {
		if (other->extent != copy->extent)
			continue;
		if (hotblk_slot_device(other) == device && !map->twins && !piece)
			return -EEXIST;
		if (++nr == (piece ? HOTBLK_MAX_PIECES : HOTBLK_MAX_COPIES))
			return -EMLINK;
	}
	write_seqcount_begin(&map->seq);
	link_slot(map, slot, copy->extent, device, FREE | marks);
	write_seqcount_end(&map->seq);
	apply(map, slot, HOTBLK_ON_BEGIN);
	return 0;
}
