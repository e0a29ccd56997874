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
#define SPARE_COMMITS 2 /* that have no records, but new displaced bytes */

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

/* For a ring that is unused. */
void hotblk_ring_reset(struct hotblk_ring *ring, const struct hotblk_marker *marker)
{
	ring->oldest = le64_to_cpu(marker->tail);
	ring->clean = ring->oldest;
	ring->last_commit = le64_to_cpu(marker->last_commit);
	ring->head = le64_to_cpu(marker->head);
	hotblk_ring_retire(ring, ring->oldest, false);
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

/* There must stay room for a commit of each block that has none, or the tail could not move. */
bool hotblk_ring_has_room(struct hotblk_ring *ring, u32 nr_blocks)
{
	u64 nr_commits = ring->nr_in_flight + ring->nr_entered - ring->nr_committed + nr_blocks;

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

	if (ring->nr_entered++ == ring->nr_committed)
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

/* Takes a position, and lists the oldest pending entries. Only failed commits can use up the room. */
bool hotblk_ring_begin_commit(struct hotblk_ring *ring, struct hotblk_commit *commit)
{
	u32 nr = min_t(u64, ring->nr_entered - ring->nr_committed, HOTBLK_COMMIT_RECORDS), i;
	const struct hotblk_entry *entry = &ring->entries[ring->first_pending];

	if (!make_room(ring, 1))
		return false;
	for (i = 0; i < nr; i++, entry = &ring->entries[entry->next_pending])
		commit->records[i] = (struct hotblk_record){
			.place = cpu_to_le64(entry->first / HOTBLK_BLOCK_SECTORS << 8 |
					     entry->written),
			.distance = cpu_to_le32(ring->head - position_of(ring, entry)),
			.sum = cpu_to_le32(entry->sum),
		};
	commit->nr_records = cpu_to_le64(nr);
	commit->previous = cpu_to_le64(ring->last_commit);
	commit->position = cpu_to_le64(ring->head++);
	return true;
}

void hotblk_ring_end_commit(struct hotblk_ring *ring, const struct hotblk_commit *commit)
{
	u64 nr = le64_to_cpu(commit->nr_records);

	ring->last_commit = le64_to_cpu(commit->position);
	ring->nr_committed += nr;
	while (nr--)
		ring->first_pending = ring->entries[ring->first_pending].next_pending;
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
		u32 distance = le32_to_cpu(record->distance);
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
 * A sweep goes by sectors, so the tail may not move before its end. Writers have half of the ring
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

	if (nr_blocks && ring->goal > ring->limit)
		ring->limit += div_u64((ring->goal - ring->limit) * nr_blocks, nr_ahead);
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
void hotblk_ring_retire(struct hotblk_ring *ring, u64 tail, bool closing)
{
	ring->tail = tail;
	if (closing)
		return;
	ring->limit = max(ring->limit, tail + ring->nr_blocks / 2);
	ring->goal = tail + ring->nr_blocks;
}
