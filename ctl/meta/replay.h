/* SPDX-License-Identifier: GPL-2.0 */
/* Recovers the journal of a write-back volume that is stopped. It needs no module. */
#ifndef HOTBLK_META_REPLAY_H
#define HOTBLK_META_REPLAY_H

#include "meta/marker.h"

#define AUTO_REPLAY CLEANUP(replay_free)

/* A block of the ring that is needed. */
struct replay_block {
	uint64_t position;
	uint64_t first; /* the volume's sector at its start */
	uint32_t sum;
	uint8_t mask; /* the sectors that no later block overrides; 0 for a commit */
	uint8_t intact; /* the members that have it, a bit for each */
	bool uncertain; /* a commit that is lost may override it */
};

struct replay {
	/* The caller's to set. */
	const struct device *origin;
	struct last_sector last;
	const struct device *members[HOTBLK_MAX_MEMBERS]; /* in the marker's order, or NULL */
	const uint8_t *spare_displaced; /* optional: the displaced bytes as they once were */
	void (*progress)(void *context, uint64_t left_bytes); /* optional */
	void *context;

	struct replay_block *blocks; /* the commits, and then the data by sector */
	size_t nr_blocks;
	uint64_t last_commit; /* that was found, or HOTBLK_NO_COMMIT */
	struct hotblk_commit draft; /* that counts as the last commit, or zeros */
	bool gap; /* some commits are lost */
	uint64_t dirty_bytes;
	uint8_t displaced[HOTBLK_MARKER_BYTES];
	bool displaced_lost;
	uint32_t damaged; /* members that lack a block, a bit for each */
};

typedef void replay_range_fn(void *context, uint64_t offset, uint64_t bytes);

/* Reads the members. A part of one that cannot be read is taken to be damaged. */
void replay_scan(struct replay *self);
void replay_free(struct replay *self);

/* Each range that may lack flushed writes, in order. They may overlap. */
void replay_list_losses(const struct replay *self, replay_range_fn *each, void *context);
bool replay_has_losses(const struct replay *self);
/* The regions that were dirty when the marker was written. */
void replay_list_regions(const struct replay *self, replay_range_fn *each, void *context);

/* For a journal without losses. It repairs the members, so that the module can load it. */
int replay_seal(struct replay *self);
/* Writes back all that is left, and makes the origin a plain disk. */
int replay_finish(struct replay *self);

/* Of a block at that position. */
uint32_t replay_sum(const struct replay *self, uint64_t position, const void *data);
/* From any member that still has it. It prints nothing. */
int replay_read(const struct replay *self, const struct replay_block *block, void *data);

static inline uint64_t replay_offset(const struct replay *self, uint32_t member, uint64_t position)
{
	const struct hotblk_marker *marker = &self->last.marker;

	return le64toh(marker->members[member].start_sector) * SECTOR_BYTES +
	       position % le32toh(marker->nr_blocks) * HOTBLK_BLOCK_BYTES;
}

/* No member has that in its ring yet. */
static inline bool replay_is_draft(const struct replay *self, const struct replay_block *block)
{
	return block->position == le64toh(self->draft.position);
}

/* The members that are there, a bit for each. */
static inline uint32_t replay_present(const struct replay *self)
{
	uint32_t present = 0;

	for (uint32_t i = 0; i < HOTBLK_MAX_MEMBERS; i++)
		present |= !!self->members[i] << i;
	return present;
}

#endif
