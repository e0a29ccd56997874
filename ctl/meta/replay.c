// SPDX-License-Identifier: GPL-2.0
/* Acts on what replay_scan.c has found: lists the losses, repairs the members, or writes back. */
#include <isa-l/crc.h>

#include "meta/replay.h"
#include "util/log.h"

#define RUN_BYTES MIB

/* Neighbouring sectors on their way to the origin. */
struct run {
	uint64_t offset, bytes;
	uint8_t *data;
};

void replay_free(struct replay *self)
{
	free(self->blocks);
}

uint32_t replay_sum(const struct replay *self, uint64_t position, const void *data)
{
	uint32_t seed = le64toh(self->last.marker.key) + position;
	int half = HOTBLK_BLOCK_BYTES / 2;

	return crc32_iscsi((uint8_t *)data, half, crc32_iscsi((uint8_t *)data + half, half, seed));
}

int replay_read(const struct replay *self, const struct replay_block *block, void *data)
{
	if (replay_is_draft(self, block)) {
		memcpy(data, &self->draft, sizeof(self->draft));
		return 0;
	}
	for (uint32_t i = 0; i < HOTBLK_MAX_MEMBERS; i++) {
		if (block->intact >> i & 1 &&
		    !device_read(self->members[i], data, HOTBLK_BLOCK_BYTES,
				 replay_offset(self, i, block->position)) &&
		    replay_sum(self, block->position, data) == block->sum)
			return 0;
	}
	return -EIO;
}

static int read_again(const struct replay *self, const struct replay_block *block, void *data)
{
	return replay_read(self, block, data) ?
		       fail(-EIO, "the journal of %s cannot be read any more", self->origin->path) :
		       0;
}

static uint32_t region_shift(const struct replay *self)
{
	return hotblk_region_shift(le64toh(self->last.marker.sectors));
}

/* May a commit that is lost have had this region? After a crash, any may have been written. */
static bool is_region_lost(const struct replay *self, uint64_t region)
{
	return self->gap && (marker_state(&self->last.marker) == HOTBLK_MARKER_OPEN ||
			     marker_bit(&self->last.marker, region));
}

static void list_region(const struct replay *self, uint64_t region, replay_range_fn *each,
			void *context)
{
	uint64_t first = region << region_shift(self);
	uint64_t end = MIN((region + 1) << region_shift(self), le64toh(self->last.marker.sectors));

	if (first < end)
		each(context, first * SECTOR_BYTES, (end - first) * SECTOR_BYTES);
}

void replay_list_regions(const struct replay *self, replay_range_fn *each, void *context)
{
	for (uint32_t i = 0;
	     marker_state(&self->last.marker) != HOTBLK_MARKER_TURNING && i < HOTBLK_MARGIN_SECTORS;
	     i++) {
		if (marker_bit(&self->last.marker, i))
			list_region(self, i, each, context);
	}
}

void replay_list_losses(const struct replay *self, replay_range_fn *each, void *context)
{
	const struct replay_block *block = self->blocks, *end = block + self->nr_blocks;
	uint64_t last_region = self->last.offset / SECTOR_BYTES >> region_shift(self);

	for (uint64_t region = 0; region <= last_region; region++) {
		bool whole = is_region_lost(self, region);

		if (whole)
			list_region(self, region, each, context);
		for (; block != end && block->first >> region_shift(self) <= region; block++) {
			if (block->mask && !block->intact && !whole)
				each(context, block->first * SECTOR_BYTES,
				     MIN(HOTBLK_BLOCK_SECTORS,
					 le64toh(self->last.marker.sectors) - block->first) *
					     SECTOR_BYTES);
		}
	}
	if (self->displaced_lost)
		each(context, self->last.offset, self->origin->sector_bytes);
}

static void note_loss(void *any, uint64_t offset, uint64_t bytes)
{
	*(bool *)any = true;
}

bool replay_has_losses(const struct replay *self)
{
	bool any = false;

	replay_list_losses(self, note_loss, &any);
	return any;
}

/* Returns the members that have each block, durably. */
static int repair(const struct replay *self, uint32_t *members)
{
	AUTO_FREE void *data = xaligned(HOTBLK_BLOCK_BYTES);

	*members = replay_present(self);
	for (const struct replay_block *block = self->blocks;
	     block != self->blocks + self->nr_blocks; block++) {
		uint32_t lacking = *members & ~block->intact;

		if (lacking && read_again(self, block, data))
			return -EIO;
		for (uint32_t i = 0; i < HOTBLK_MAX_MEMBERS; i++) {
			if (lacking >> i & 1 &&
			    device_write(self->members[i], data, HOTBLK_BLOCK_BYTES,
					 replay_offset(self, i, block->position)))
				*members &= ~(1U << i);
		}
	}
	for (uint32_t i = 0; i < HOTBLK_MAX_MEMBERS; i++) {
		if (*members >> i & 1 && device_flush(self->members[i]))
			*members &= ~(1U << i);
	}
	return *members ? 0 : fail(-EIO, "the journal of %s cannot be written", self->origin->path);
}

/* A member that is away may lack the last commit, or have a later one. It must not count again. */
int replay_seal(struct replay *self)
{
	struct hotblk_marker *marker = &self->last.marker;
	uint32_t members;
	int err = repair(self, &members);

	if (err)
		return err;
	for (uint32_t i = 0; i < HOTBLK_MAX_MEMBERS; i++) {
		if (!(members >> i & 1))
			marker->members[i].id = 0;
	}
	memset(marker->bits, 0, sizeof(marker->bits));
	for (const struct replay_block *block = self->blocks;
	     block != self->blocks + self->nr_blocks; block++) {
		uint64_t region = block->first >> region_shift(self);

		marker->bits[region / 8] |= !!block->mask << region % 8;
	}
	marker->last_commit = htole64(self->last_commit);
	marker->displaced_sum = marker_displaced_sum(self->displaced);
	marker->state = htole32(HOTBLK_MARKER_SEALED);
	return marker_write(self->origin, &self->last);
}

static int write_run(struct replay *self, struct run *run)
{
	int err = 0;

	marker_disguise(&self->last.marker, run->offset / SECTOR_BYTES, run->bytes / SECTOR_BYTES,
			run->data);
	if (run->bytes)
		err = device_write(self->origin, run->data, run->bytes, run->offset);
	self->dirty_bytes -= run->bytes;
	run->bytes = 0;
	if (self->progress)
		self->progress(self->context, self->dirty_bytes);
	return err ? fail(err, "cannot write to %s: %s", self->origin->path, strerror(-err)) : 0;
}

/* The last logical sector waits in memory until the marker goes. */
static int add_sector(struct replay *self, struct run *run, uint64_t offset, const uint8_t *data)
{
	int err = 0;

	if (offset >= self->last.offset) {
		memcpy(offset == self->last.offset ? self->displaced :
						     self->last.data + (offset - self->last.offset),
		       data, SECTOR_BYTES);
		return 0;
	}
	if (offset != run->offset + run->bytes || run->bytes == RUN_BYTES) {
		err = write_run(self, run);
		run->offset = offset;
	}
	memcpy(run->data + run->bytes, data, SECTOR_BYTES);
	run->bytes += SECTOR_BYTES;
	return err;
}

/* Outside the regions that were dirty, the origin has the same as an uncertain block, or newer data. */
static bool is_wanted(const struct replay *self, const struct replay_block *block)
{
	return block->mask && block->intact &&
	       (!block->uncertain || is_region_lost(self, block->first >> region_shift(self)));
}

int replay_finish(struct replay *self)
{
	AUTO_FREE uint8_t *data = xaligned(HOTBLK_BLOCK_BYTES + RUN_BYTES);
	struct run run = { .data = data + HOTBLK_BLOCK_BYTES };
	int err = 0;

	for (const struct replay_block *block = self->blocks;
	     !err && block != self->blocks + self->nr_blocks; block++) {
		if (!is_wanted(self, block))
			continue;
		err = read_again(self, block, data);
		for (uint32_t i = 0; !err && i < HOTBLK_BLOCK_SECTORS; i++) {
			if (block->mask >> i & 1)
				err = add_sector(self, &run, (block->first + i) * SECTOR_BYTES,
						 data + i * SECTOR_BYTES);
		}
	}
	err = err ?: write_run(self, &run);
	return err ?: marker_reveal(self->origin, &self->last, self->displaced);
}
