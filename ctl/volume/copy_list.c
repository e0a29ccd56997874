// SPDX-License-Identifier: GPL-2.0
#include "util/log.h"
#include "volume/copy_list.h"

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

	return COMPARE(a->extent, b->extent) ?: COMPARE(a->device, b->device);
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
