// SPDX-License-Identifier: GPL-2.0
/* Compares each copy and each piece of a mirror volume with the origin. */
#include "verify/walk.h"

#define RUN_BYTES (4 * MIB) /* of the origin, in one read */

struct mirror_walk {
	struct verify_walk walk; /* its positions are those of @copies, and then of @pieces */
	struct copy_list copies, pieces;
	uint8_t *origin_data, *store_data;
	uint32_t first_extent, nr_extents; /* that @origin_data has */
};

static uint64_t bytes_from(const struct kernel_volume *table, uint32_t extent, uint32_t nr)
{
	return MIN(nr * kernel_extent_bytes(table),
		   table->sectors * SECTOR_BYTES - extent * kernel_extent_bytes(table));
}

/* Reads the extent of the copy at @position and, up to @most, the next ones that have copies. */
static bool read_origin(struct mirror_walk *self, size_t position, uint32_t most)
{
	const struct hotblk_copy *list = self->copies.list;
	uint32_t first = list[position].extent, nr = 1;
	int err;

	for (; position < self->copies.nr && nr < most && list[position].extent <= first + nr;
	     position++)
		nr = list[position].extent - first + 1;
	err = device_read(&self->walk.devices[HOTBLK_ORIGIN], self->origin_data,
			  bytes_from(&self->walk.table, first, nr),
			  first * kernel_extent_bytes(&self->walk.table));
	self->first_extent = first;
	self->nr_extents = err ? 0 : nr;
	return !err;
}

static void gather_copy(struct verify_walk *walk, struct verify_group *group)
{
	struct mirror_walk *self = container_of(walk, struct mirror_walk, walk);
	bool piece = group->position >= self->copies.nr;

	group->copies[0] = piece ? self->pieces.list[group->position - self->copies.nr] :
				   self->copies.list[group->position];
	group->nr = verify_cursor(group->copies[0].extent, piece) >= walk->options->cursor;
}

/* Returns what the origin has for the group's copy, or NULL. Pieces lie too far apart for runs. */
static const uint8_t *fetch_origin(struct mirror_walk *self, const struct verify_group *group,
				   struct copy_span span)
{
	uint64_t extent_bytes = kernel_extent_bytes(&self->walk.table);
	uint32_t extent = group->copies[0].extent;

	if (group->position >= self->copies.nr) {
		self->nr_extents = 0;
		if (device_read(&self->walk.devices[HOTBLK_ORIGIN], self->origin_data, span.bytes,
				span.offset))
			return NULL;
		return self->origin_data;
	}
	if ((group->watched || extent - self->first_extent >= self->nr_extents) &&
	    !read_origin(self, group->position, group->watched ? 1 : RUN_BYTES / extent_bytes))
		return NULL;
	return self->origin_data + (extent - self->first_extent) * extent_bytes;
}

static void compare_with_origin(struct verify_walk *walk, struct verify_group *group)
{
	struct mirror_walk *self = container_of(walk, struct mirror_walk, walk);
	struct copy_span span = copy_span(&walk->table, group->copies);
	const uint8_t *expected = fetch_origin(self, group, span);

	if (!expected)
		group->verdicts[0] = VERDICT_ORIGIN_UNREADABLE;
	else if (device_read(&walk->devices[span.device], self->store_data, span.bytes,
			     span.store_offset))
		group->verdicts[0] = VERDICT_UNREADABLE;
	else if (memcmp(expected, self->store_data, span.bytes) != 0)
		group->verdicts[0] = VERDICT_DIFFERS;
	else
		group->verdicts[0] = VERDICT_EQUAL;
}

static const struct verify_ops origin_ops = { gather_copy, compare_with_origin,
					      verify_recheck_watched };

int verify_mirror(struct volume *volume, const struct verify_options *options)
{
	size_t bytes = MAX(RUN_BYTES, kernel_extent_bytes(&volume->kernel));
	AUTO_FREE uint8_t *buffers = xaligned(2 * bytes);
	struct device devices[HOTBLK_MAX_DEVICES] = DEVICES_CLOSED;
	struct mirror_walk self = { .origin_data = buffers, .store_data = buffers + bytes };
	int err = volume_lock(volume) ?: copy_list_read(&self.copies, volume);

	err = err ?: copy_list_read_pieces(&self.pieces, volume);
	volume_open_devices(volume, UINT64_MAX, devices);
	volume_unlock(volume);
	self.walk = (struct verify_walk){ &origin_ops,
					  options,
					  volume,
					  volume->kernel,
					  devices,
					  .nr_positions = self.copies.nr + self.pieces.nr,
					  .nr_copies = self.copies.nr + self.pieces.nr };
	if (options->bytes_per_second)
		self.walk.pace_ns = SECOND_NS * kernel_extent_bytes(&volume->kernel) /
				    options->bytes_per_second;
	err = err ?: verify_walk_run(&self.walk);
	devices_close(devices);
	copy_list_free(&self.copies);
	copy_list_free(&self.pieces);
	return err;
}
