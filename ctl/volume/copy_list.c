// SPDX-License-Identifier: GPL-2.0
#include "replica/parts.h"
#include "util/log.h"
#include "volume/volume.h"

#define DUMP_TRIES 3

void copy_list_free(struct copy_list *copies)
{
	free(copies->list);
	*copies = (struct copy_list){};
}

static void add_copy(void *context, const struct hotblk_copy *copy)
{
	struct copy_list *copies = context;

	copies->list = array_grow(copies->list, copies->nr, sizeof(*copy));
	copies->list[copies->nr++] = *copy;
}

static int by_extent(const void *left, const void *right)
{
	const struct hotblk_copy *a = left, *b = right;

	return COMPARE(a->extent, b->extent)			     ?:
		       COMPARE(copy_run(a).first, copy_run(b).first) ?:
								       COMPARE(a->device, b->device);
}

int copy_list_read(struct copy_list *copies, struct volume *volume)
{
	int err = 0;

	for (uint32_t i = 0; !err && !copies->consistent && i < DUMP_TRIES; i++) {
		copy_list_free(copies);
		err = volume_refresh(volume);
		err = err ?: netlink_dump(&volume->link, add_copy, copies, &copies->consistent);
	}
	if (copies->nr)
		qsort(copies->list, copies->nr, sizeof(*copies->list), by_extent);
	return err == -ENODEV ? fail(err, "%s was stopped meanwhile", volume->name) : err;
}

int copy_list_read_pieces(struct copy_list *pieces, struct volume *volume)
{
	int err = volume->kernel.takes_pieces ?
			  netlink_dump_pieces(&volume->link, add_copy, pieces) :
			  0;

	if (pieces->nr)
		qsort(pieces->list, pieces->nr, sizeof(*pieces->list), by_extent);
	return err;
}

struct copy_span copy_span(const struct kernel_volume *table, const struct hotblk_copy *copy)
{
	uint64_t extent_bytes = kernel_extent_bytes(table), part = part_bytes(extent_bytes);
	uint64_t end = table->sectors * SECTOR_BYTES;
	struct part_run run = copy_run(copy);
	struct copy_span span = { .device = HOTBLK_COPY_DEVICE(copy->device),
				  .offset = copy->extent * extent_bytes + run.first * part };

	span.store_offset = kernel_slot_offset(table, span.device, copy->slot) +
			    HOTBLK_PIECE_OFFSET(copy->device) * part;
	span.bytes = MIN(run.nr ? run.nr * part : extent_bytes, end - MIN(span.offset, end));
	return span;
}
