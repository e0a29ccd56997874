// SPDX-License-Identifier: GPL-2.0
/*
 * Finds what a journal holds. A commit is written only after its blocks are durable, so a block
 * that fails its checksum is damaged, and not just unfinished. The whole ring is read, so that a
 * commit which is lost does not pass for the journal's end.
 */
#include <xxhash.h>

#include "meta/replay.h"

#define CHUNK_BLOCKS 256U
#define MAX_READ_ERRORS 1024 /* the rest of that member is not tried */

/* As much of a commit as is in use. */
struct found_commit {
	uint64_t previous;
	uint32_t sum; /* as if it were data */
	uint32_t nr_records;
	uint8_t intact;
	struct hotblk_record records[];
};

/* The arrays have an entry for each position from the tail on. */
struct search {
	struct replay *replay;
	uint64_t key, tail;
	uint32_t nr_blocks;
	struct found_commit **commits;
	uint32_t *sums[HOTBLK_MAX_MEMBERS];
	uint8_t *read; /* a bit for each member */
};

static bool is_commit(const struct search *self, const struct hotblk_commit *commit)
{
	uint64_t position = le64toh(commit->position);

	return position - self->tail < self->nr_blocks && le64toh(commit->previous) < position &&
	       le64toh(commit->nr_records) <= HOTBLK_COMMIT_RECORDS &&
	       le64toh(commit->sum) == XXH64(&commit->position,
					     hotblk_summed_bytes(le64toh(commit->nr_records)),
					     self->key);
}

static struct found_commit *take_commit(struct search *self, const struct hotblk_commit *commit)
{
	uint64_t position = le64toh(commit->position), nr = le64toh(commit->nr_records);
	struct found_commit **found = &self->commits[position - self->tail];

	if (!*found) {
		*found = xcalloc(1, sizeof(**found) + nr * sizeof(*commit->records));
		(*found)->previous = le64toh(commit->previous);
		(*found)->sum = replay_sum(self->replay, position, commit);
		(*found)->nr_records = nr;
		memcpy((*found)->records, commit->records, nr * sizeof(*commit->records));
	}
	if (position > self->replay->last_commit) {
		self->replay->last_commit = position;
		memcpy(self->replay->displaced, commit->displaced, sizeof(commit->displaced));
	}
	return *found;
}

static void read_drafts(struct search *self, uint32_t member)
{
	AUTO_FREE struct hotblk_commit *draft = xaligned(sizeof(*draft));
	struct hotblk_commit *best = &self->replay->draft;

	for (uint64_t at = self->nr_blocks; at < self->nr_blocks + HOTBLK_NR_DRAFTS; at++) {
		if (!device_read(self->replay->members[member], draft, sizeof(*draft),
				 replay_offset(self->replay, member, 0) +
					 at * HOTBLK_BLOCK_BYTES) &&
		    is_commit(self, draft) &&
		    (COMPARE(le64toh(draft->position), le64toh(best->position)) ?:
			     COMPARE(le64toh(draft->nr_records), le64toh(best->nr_records))) > 0)
			*best = *draft;
	}
}

/* A commit that is known to have had the draft's position has more than the draft. */
static void take_draft(struct search *self)
{
	struct replay *replay = self->replay;

	if (le64toh(replay->draft.position) >
	    MAX(replay->last_commit, le64toh(replay->last.marker.last_commit)))
		take_commit(self, &replay->draft);
	else
		replay->draft = (struct hotblk_commit){};
}

static bool read_blocks(struct search *self, uint32_t member, uint64_t position, uint32_t nr,
			uint8_t *data)
{
	if (device_read(self->replay->members[member], data, (size_t)nr * HOTBLK_BLOCK_BYTES,
			replay_offset(self->replay, member, position)))
		return false;
	for (; nr--; position++, data += HOTBLK_BLOCK_BYTES) {
		const struct hotblk_commit *commit = (const struct hotblk_commit *)data;

		self->read[position - self->tail] |= 1U << member;
		self->sums[member][position - self->tail] = replay_sum(self->replay, position,
								       data);
		if (le64toh(commit->position) == position && is_commit(self, commit))
			take_commit(self, commit)->intact |= 1U << member;
	}
	return true;
}

static void read_member(struct search *self, uint32_t member)
{
	AUTO_FREE uint8_t *data = xaligned((size_t)CHUNK_BLOCKS * HOTBLK_BLOCK_BYTES);
	uint64_t at = self->tail, end = self->tail + self->nr_blocks;

	self->sums[member] = xcalloc(self->nr_blocks, sizeof(uint32_t));
	for (uint32_t nr, nr_errors = 0; at < end && nr_errors < MAX_READ_ERRORS; at += nr) {
		nr = MIN(MIN(end - at, self->nr_blocks - at % self->nr_blocks), CHUNK_BLOCKS);
		if (read_blocks(self, member, at, nr, data))
			continue;
		for (uint32_t i = 0; i < nr; i++)
			nr_errors += !read_blocks(self, member, at + i, 1, data);
	}
	read_drafts(self, member);
}

static void add_block(struct replay *self, struct replay_block block)
{
	self->blocks = array_grow(self->blocks, self->nr_blocks, sizeof(block));
	self->blocks[self->nr_blocks++] = block;
}

static void add_record(struct search *self, uint64_t commit, const struct hotblk_record *record)
{
	uint64_t sectors = le64toh(self->replay->last.marker.sectors);
	uint32_t distance = (uint32_t)commit - le32toh(record->position);
	struct replay_block block = {
		.position = commit - distance,
		.first = (le64toh(record->place) >> 8) * HOTBLK_BLOCK_SECTORS,
		.mask = le64toh(record->place) & UINT8_MAX,
		.sum = le32toh(record->sum),
		.uncertain = self->replay->gap,
	};
	uint64_t index = block.position - self->tail;

	if (distance > commit - self->tail || block.first >= sectors)
		return;
	block.mask &= (1U << MIN(sectors - block.first, HOTBLK_BLOCK_SECTORS)) - 1;
	for (uint32_t i = 0; i < HOTBLK_MAX_MEMBERS; i++) {
		if (self->read[index] >> i & 1 && self->sums[i][index] == block.sum)
			block.intact |= 1U << i;
	}
	if (block.mask)
		add_block(self->replay, block);
}

/* After a commit that is lost, it goes on with the one before, to save what can be saved. */
static void follow_commits(struct search *self)
{
	struct replay *replay = self->replay;

	replay->gap = replay->last_commit < le64toh(replay->last.marker.last_commit);
	for (uint64_t at = replay->last_commit; at != HOTBLK_NO_COMMIT && at >= self->tail;) {
		const struct found_commit *commit = self->commits[at - self->tail];

		replay->gap |= !commit;
		if (!commit) {
			at--;
			continue;
		}
		add_block(replay, (struct replay_block){ at, .sum = commit->sum,
							 .intact = commit->intact });
		for (uint32_t i = 0; i < commit->nr_records; i++)
			add_record(self, at, &commit->records[i]);
		at = commit->previous;
	}
}

static int by_sector_and_age(const void *a, const void *b)
{
	const struct replay_block *one = a, *other = b;

	return COMPARE(!!one->mask, !!other->mask)	 ?:
		       COMPARE(one->first, other->first) ?:
							   COMPARE(other->position, one->position);
}

static void drop_overridden(struct replay *self)
{
	uint64_t first = UINT64_MAX;
	uint8_t later = 0;
	size_t nr = 0;

	if (self->nr_blocks)
		qsort(self->blocks, self->nr_blocks, sizeof(*self->blocks), by_sector_and_age);
	for (size_t i = 0; i < self->nr_blocks; i++) {
		struct replay_block block = self->blocks[i];

		if (block.mask) {
			later = block.first == first ? later : 0;
			first = block.first;
			block.mask &= ~later;
			later |= block.mask;
		}
		if (!block.mask && self->blocks[i].mask)
			continue;
		self->blocks[nr++] = block;
		self->dirty_bytes += __builtin_popcount(block.mask) * SECTOR_BYTES;
		if (!replay_is_draft(self, &block))
			self->damaged |= replay_present(self) & ~block.intact;
	}
	self->nr_blocks = nr;
}

/* Takes the bytes if they are those that the marker knows. */
static bool try_displaced(struct replay *self, const uint8_t *bytes)
{
	if (!bytes || marker_displaced_sum(bytes) != self->last.marker.displaced_sum)
		return false;
	memmove(self->displaced, bytes, sizeof(self->displaced));
	return true;
}

static bool try_last_block(struct replay *self)
{
	AUTO_FREE uint8_t *data = xaligned(HOTBLK_BLOCK_BYTES);
	uint64_t sector = self->last.offset / SECTOR_BYTES;

	for (const struct replay_block *block = self->blocks + self->nr_blocks;
	     block != self->blocks && block[-1].first + HOTBLK_BLOCK_SECTORS > sector; block--) {
		if (!replay_read(self, block - 1, data) &&
		    try_displaced(self, data + self->last.offset % HOTBLK_BLOCK_BYTES))
			return true;
	}
	return false;
}

static void find_displaced(struct replay *self)
{
	static const uint8_t zeros[HOTBLK_MARKER_BYTES];
	bool turning = marker_state(&self->last.marker) == HOTBLK_MARKER_TURNING;

	if (!turning && self->last_commit >= le64toh(self->last.marker.last_commit))
		return;
	self->displaced_lost = !try_displaced(self, self->displaced) && !try_last_block(self) &&
			       !try_displaced(self, self->spare_displaced) &&
			       !try_displaced(self, zeros);
	if (self->displaced_lost && !self->last_commit && self->spare_displaced)
		memcpy(self->displaced, self->spare_displaced, sizeof(self->displaced));
}

void replay_scan(struct replay *self)
{
	const struct hotblk_marker *marker = &self->last.marker;
	struct search search = { self, le64toh(marker->key), le64toh(marker->tail),
				 .nr_blocks = le32toh(marker->nr_blocks) };

	search.commits = xcalloc(search.nr_blocks, sizeof(struct found_commit *));
	search.read = xcalloc(search.nr_blocks, 1);
	for (uint32_t i = 0; i < HOTBLK_MAX_MEMBERS; i++) {
		if (self->members[i])
			read_member(&search, i);
	}
	take_draft(&search);
	follow_commits(&search);
	for (uint32_t i = 0; i < search.nr_blocks; i++)
		free(search.commits[i]);
	for (uint32_t i = 0; i < HOTBLK_MAX_MEMBERS; i++)
		free(search.sums[i]);
	free(search.commits);
	free(search.read);

	drop_overridden(self);
	find_displaced(self);
	if (marker_state(marker) == HOTBLK_MARKER_TURNING) {
		self->nr_blocks = self->dirty_bytes = self->damaged = 0;
		self->gap = false;
	}
}
