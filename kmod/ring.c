// SPDX-License-Identifier: GPL-2.0
/*
 * What the journal's blocks hold, and where there is room. Each block has an entry from the start,
 * so a write allocates nothing here. It does no I/O.
 *
 * Writes that overlap get their positions, and enter the index, one after the other. So a sector
 * that any block from the tail on has is valid in one such block, which is the latest.
 */
#include <linux/interval_tree_generic.h>
#include <linux/vmalloc.h>

#include "ring.h"

#define MAX_STEPS 1024 /* while interrupts are off */
#define SPARE_COMMITS 4 /* the draft, the next, and two that have nothing but new displaced bytes */
#define CREDIT_SHIFT 16
#define MAX_CREDIT 2 /* blocks for each that is written back */

#define ENTRY_FIRST(entry) ((entry)->first)
#define ENTRY_LAST(entry) ((entry)->first + HOTBLK_BLOCK_SECTORS - 1)

INTERVAL_TREE_DEFINE(struct hotblk_entry, node, sector_t, subtree_last, ENTRY_FIRST, ENTRY_LAST,
		     static, entries)

int hotblk_ring_init(struct hotblk_ring *ring, u32 nr_blocks)
{
	ring->nr_blocks = nr_blocks;
	ring->index = RB_ROOT_CACHED;
	ring->entries = vcalloc(nr_blocks, sizeof(*ring->entries));
	return ring->entries ? 0 : -ENOMEM;
}

void hotblk_ring_destroy(struct hotblk_ring *ring)
{
	vfree(ring->entries);
}

/* @ring is unused, and as large. All that @old is good for afterwards is to be destroyed. */
void hotblk_ring_inherit(struct hotblk_ring *ring, struct hotblk_ring *old)
{
	struct hotblk_entry *unused = ring->entries;

	*ring = *old;
	old->entries = unused;
}

/* For a ring that is unused. */
void hotblk_ring_reset(struct hotblk_ring *ring, const struct hotblk_marker *marker)
{
	ring->oldest = le64_to_cpu(marker->tail);
	ring->clean = ring->oldest;
	ring->last_commit = le64_to_cpu(marker->last_commit);
	ring->head = ring->last_commit + 1;
	hotblk_ring_retire(ring, ring->oldest);
	hotblk_ring_grant(ring, false);
}

static u64 position_of(const struct hotblk_ring *ring, const struct hotblk_entry *entry)
{
	return ring->oldest +
	       (u32)(entry - hotblk_ring_entry(ring, ring->oldest) + ring->nr_blocks) %
		       ring->nr_blocks;
}

/* The sectors from @first up to @end that are in the entry's block. There must be one. */
static u8 mask_of(const struct hotblk_entry *entry, sector_t first, sector_t end)
{
	return GENMASK(min(end - 1, ENTRY_LAST(entry)) - entry->first,
		       max(first, entry->first) - entry->first);
}

static u8 span_mask(const struct hotblk_entry *entry, const struct hotblk_span *span)
{
	return mask_of(entry, span->first, hotblk_span_end(span));
}

static u8 wanted_mask(const struct hotblk_ring *ring, const struct hotblk_entry *entry,
		      enum hotblk_wanted wanted)
{
	if (wanted == HOTBLK_WANT_LIVE && position_of(ring, entry) < ring->tail)
		return 0;
	return wanted == HOTBLK_WANT_DIRTY ? entry->dirty : entry->valid;
}

/* Each change to these masks is made here. */
static void set_masks(struct hotblk_ring *ring, struct hotblk_entry *entry, u8 valid, u8 dirty)
{
	int change = !!dirty - !!entry->dirty;

	ring->nr_dirty += change;
	if (entry->first >= ring->cursor)
		ring->nr_ahead = max_t(int, ring->nr_ahead + change, 0);
	ring->dirty_sectors += hweight8(dirty);
	ring->dirty_sectors -= hweight8(entry->dirty);
	if (valid && !entry->valid)
		entries_insert(entry, &ring->index);
	else if (!valid && entry->valid)
		entries_remove(entry, &ring->index);
	entry->valid = valid;
	entry->dirty = dirty;
}

static void extend(struct hotblk_ring *ring, struct hotblk_span *span, sector_t end,
		   enum hotblk_wanted wanted)
{
	u64 position;

	for (position = span->position; position < ring->head; position++) {
		const struct hotblk_entry *entry = hotblk_ring_entry(ring, position);
		u32 mask = wanted_mask(ring, entry, wanted);
		sector_t at = hotblk_span_end(span);

		if (!mask || entry->first != round_down(at, HOTBLK_BLOCK_SECTORS))
			return;
		span->sectors += min_t(sector_t, ffz(mask >> (at - entry->first)), end - at);
		if (hotblk_span_end(span) == end || hotblk_span_end(span) <= ENTRY_LAST(entry))
			return;
	}
}

/*
 * If the ring has the sector @first, gives as many of the @sectors as lie there together. If not,
 * it returns false, and gives at least one sector that the ring does not have.
 */
bool hotblk_ring_find(struct hotblk_ring *ring, sector_t first, u32 sectors,
		      enum hotblk_wanted wanted, struct hotblk_span *span)
{
	sector_t end = first + sectors;
	struct hotblk_entry *entry;
	u32 nr_steps = 0;

	*span = (struct hotblk_span){ .first = first };
	for (entry = entries_iter_first(&ring->index, first, end - 1); entry && entry->first < end;
	     entry = entries_iter_next(entry, first, end - 1)) {
		u8 mask = wanted_mask(ring, entry, wanted) & mask_of(entry, first, end);

		if (mask && entry->first + __ffs(mask) == first) {
			span->position = position_of(ring, entry);
			extend(ring, span, first + sectors, wanted);
			return true;
		}
		if (mask)
			end = entry->first + __ffs(mask);
		else if (++nr_steps == MAX_STEPS)
			end = entry->first;
	}
	span->sectors = end - first;
	return false;
}

/* For a write to the origin. It returns false if a recovery would put older data in its place. */
bool hotblk_ring_vacate(struct hotblk_ring *ring, sector_t first, u32 sectors)
{
	struct hotblk_entry *entry, *next;

	for (entry = entries_iter_first(&ring->index, first, first + sectors - 1); entry;
	     entry = next) {
		u8 mask = mask_of(entry, first, first + sectors);

		next = entries_iter_next(entry, first, first + sectors - 1);
		if (wanted_mask(ring, entry, HOTBLK_WANT_LIVE) & mask)
			return false;
		set_masks(ring, entry, entry->valid & ~mask, entry->dirty);
	}
	return true;
}

/* Keeps the blocks from being reused, with a @change of 1, or lets them go with -1. */
void hotblk_ring_pin(struct hotblk_ring *ring, const struct hotblk_span *span, int change)
{
	u32 i;

	for (i = 0; i < hotblk_span_blocks(span); i++)
		hotblk_ring_entry(ring, span->position + i)->nr_readers += change;
}

/* Does the origin have the same as this span, which is pinned? */
bool hotblk_ring_is_clean(struct hotblk_ring *ring, const struct hotblk_span *span)
{
	u32 i;

	for (i = 0; i < hotblk_span_blocks(span); i++) {
		const struct hotblk_entry *entry = hotblk_ring_entry(ring, span->position + i);

		if (span_mask(entry, span) & (entry->dirty | ~entry->valid))
			return false;
	}
	return true;
}

/* A block before the tail serves reads until its place is needed. */
static bool make_room(struct hotblk_ring *ring, u64 nr_blocks)
{
	while (ring->head + nr_blocks > ring->oldest + ring->nr_blocks) {
		struct hotblk_entry *entry = hotblk_ring_entry(ring, ring->oldest);

		if (ring->oldest == ring->tail || entry->nr_readers)
			return false;
		set_masks(ring, entry, 0, 0);
		ring->oldest++;
	}
	return true;
}

/* There must stay room for the commits, or the tail could not move. A late block may need its own. */
bool hotblk_ring_has_room(struct hotblk_ring *ring, u32 nr_blocks)
{
	u64 nr_commits = ring->nr_in_flight + nr_blocks +
			 (u32)(ring->nr_entered - ring->nr_placed) / HOTBLK_COMMIT_RECORDS;

	return ring->head + nr_blocks <= ring->limit &&
	       make_room(ring, nr_blocks + nr_commits + SPARE_COMMITS);
}

/* Gives the span its position. There must be room. The caller sets the entries' sums. */
void hotblk_ring_reserve(struct hotblk_ring *ring, struct hotblk_span *span)
{
	sector_t first = span->first - hotblk_span_offset(span);

	for (span->position = ring->head; first < hotblk_span_end(span);
	     first += HOTBLK_BLOCK_SECTORS) {
		struct hotblk_entry *entry = hotblk_ring_entry(ring, ring->head++);

		entry->first = first;
		entry->written = span_mask(entry, span);
		entry->in_flight = true;
		ring->nr_in_flight++;
	}
}

static void enter(struct hotblk_ring *ring, struct hotblk_entry *entry)
{
	struct hotblk_entry *older, *next;

	for (older = entries_iter_first(&ring->index, entry->first, entry->first); older;
	     older = next) {
		next = entries_iter_next(older, entry->first, entry->first);
		set_masks(ring, older, older->valid & ~entry->written,
			  older->dirty & ~entry->written);
	}
	set_masks(ring, entry, entry->written, entry->written);

	if (ring->nr_entered++ == ring->nr_drafted)
		ring->first_pending = entry - ring->entries;
	else
		ring->entries[ring->last_pending].next_pending = entry - ring->entries;
	ring->last_pending = entry - ring->entries;
}

/* For a reserved span whose write has ended. */
void hotblk_ring_enter(struct hotblk_ring *ring, const struct hotblk_span *span, bool written)
{
	u32 i;

	for (i = 0; i < hotblk_span_blocks(span); i++) {
		struct hotblk_entry *entry = hotblk_ring_entry(ring, span->position + i);

		entry->in_flight = false;
		ring->nr_in_flight--;
		if (written)
			enter(ring, entry);
	}
}

/* Adds the oldest pending entries to the draft. Returns true if it is full. */
bool hotblk_ring_draft(struct hotblk_ring *ring)
{
	struct hotblk_commit *draft = &ring->draft;
	u32 nr = ring->nr_drafted - ring->nr_placed;

	for (; nr < HOTBLK_COMMIT_RECORDS && ring->nr_drafted < ring->nr_entered; nr++) {
		const struct hotblk_entry *entry = &ring->entries[ring->first_pending];

		draft->records[nr] = (struct hotblk_record){
			.place = cpu_to_le64(entry->first / HOTBLK_BLOCK_SECTORS << 8 |
					     entry->written),
			.position = cpu_to_le32(position_of(ring, entry)),
			.sum = cpu_to_le32(entry->sum),
		};
		ring->first_pending = entry->next_pending;
		ring->nr_drafted++;
	}
	draft->nr_records = cpu_to_le64(nr);
	draft->previous = cpu_to_le64(ring->last_commit);
	draft->position = cpu_to_le64(ring->head);
	return nr == HOTBLK_COMMIT_RECORDS;
}

/* Gives the draft its position for good. Only failed commits can use up the room for that. */
bool hotblk_ring_place(struct hotblk_ring *ring)
{
	if (!make_room(ring, 2))
		return false;
	ring->head++;
	return true;
}

/* The draft is durable, in its place or as a draft. */
void hotblk_ring_end_commit(struct hotblk_ring *ring, bool placed)
{
	ring->nr_committed = ring->nr_drafted;
	ring->nr_drafts += !placed;
	if (!placed)
		return;
	ring->nr_placed = ring->nr_drafted;
	ring->last_commit = le64_to_cpu(ring->draft.position);
}

/* Commits are loaded from the last to the first, so an entry yields to those in the index. */
void hotblk_ring_load(struct hotblk_ring *ring, const struct hotblk_commit *commit,
		      sector_t volume_sectors)
{
	u64 position = le64_to_cpu(commit->position);
	u32 i = min_t(u64, le64_to_cpu(commit->nr_records), HOTBLK_COMMIT_RECORDS);

	while (i--) {
		const struct hotblk_record *record = &commit->records[i];
		sector_t first = (le64_to_cpu(record->place) >> 8) * HOTBLK_BLOCK_SECTORS;
		u32 distance = (u32)position - le32_to_cpu(record->position);
		struct hotblk_entry *entry = hotblk_ring_entry(ring, position - distance), *newer;
		u8 mask = le64_to_cpu(record->place) & U8_MAX;

		if (distance > position - ring->tail || first >= volume_sectors || entry->valid)
			continue;
		entry->first = first;
		entry->sum = le32_to_cpu(record->sum);
		mask &= mask_of(entry, first, volume_sectors);
		for (newer = entries_iter_first(&ring->index, first, first); newer;
		     newer = entries_iter_next(newer, first, first))
			mask &= ~newer->valid;
		set_masks(ring, entry, mask, mask);
	}
}

/*
 * A sweep goes by sectors, so the tail may not move before its end. Writers have a part of the ring
 * at once, and earn the rest as the sweep goes on, so that they slow down and do not stop. A journal
 * that is closing gives them half as much as there is to write back, so each sweep is shorter.
 */
void hotblk_ring_begin_sweep(struct hotblk_ring *ring, bool closing)
{
	ring->cursor = 0;
	ring->nr_ahead = ring->nr_dirty;
	if (!closing)
		return;
	hotblk_ring_shut(ring);
	ring->goal = min(ring->tail + ring->nr_blocks, ring->head + ring->nr_dirty / 2);
}

/* There is no room until the next sweep gives some. */
void hotblk_ring_shut(struct hotblk_ring *ring)
{
	ring->limit = ring->head;
	ring->goal = ring->head;
}

/* Moves the cursor past so many dirty blocks. */
void hotblk_ring_pass(struct hotblk_ring *ring, sector_t cursor, u32 nr_blocks)
{
	u32 nr_ahead = max(ring->nr_ahead, nr_blocks);

	if (nr_blocks && ring->goal > ring->limit) {
		u64 left = ring->goal - ring->limit;
		u64 credit = div_u64(left << CREDIT_SHIFT, nr_ahead);

		credit = min_t(u64, credit, MAX_CREDIT << CREDIT_SHIFT) * nr_blocks + ring->credit;
		ring->limit += min(credit >> CREDIT_SHIFT, left);
		ring->credit = credit & (BIT(CREDIT_SHIFT) - 1);
	}
	ring->nr_ahead = nr_ahead - nr_blocks;
	ring->cursor = cursor;
}

/* The span is pinned, and the origin has been given its data. */
void hotblk_ring_mark_clean(struct hotblk_ring *ring, const struct hotblk_span *span)
{
	u32 i;

	for (i = 0; i < hotblk_span_blocks(span); i++) {
		struct hotblk_entry *entry = hotblk_ring_entry(ring, span->position + i);

		set_masks(ring, entry, entry->valid, entry->dirty & ~span_mask(entry, span));
	}
}

/* For a position from the tail on, whose block has to be written back again. */
void hotblk_ring_mark_dirty(struct hotblk_ring *ring, u64 position)
{
	struct hotblk_entry *entry = hotblk_ring_entry(ring, position);

	set_masks(ring, entry, entry->valid, entry->valid);
	ring->clean = min(ring->clean, position);
}

/* Returns true if there may be further to go. */
bool hotblk_ring_advance_clean(struct hotblk_ring *ring)
{
	u32 nr_steps;

	for (nr_steps = 0; nr_steps < MAX_STEPS; nr_steps++, ring->clean++) {
		const struct hotblk_entry *entry = hotblk_ring_entry(ring, ring->clean);

		if (ring->clean == ring->head || entry->dirty || entry->in_flight)
			return false;
	}
	return true;
}

/* The marker has this @tail now. */
void hotblk_ring_retire(struct hotblk_ring *ring, u64 tail)
{
	ring->tail = tail;
}

/*
 * For an open journal whose tail has moved. A burst gets three quarters of the ring at once. Writers
 * that have had to wait get only half, and earn the other half at an even rate.
 */
void hotblk_ring_grant(struct hotblk_ring *ring, bool overloaded)
{
	ring->limit = max(ring->limit, ring->tail + ring->nr_blocks / 4 * (overloaded ? 2 : 3));
	ring->goal = ring->tail + ring->nr_blocks;
}
