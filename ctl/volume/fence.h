/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A write that its driver gave up on may still be carried out, after the store has
 * come back and the slot has been filled anew. So the parts of a store that such a
 * write was aimed at are fenced off for a time. The fences are kept in /run, by the
 * store's id and by its place, so they outlast the table, the controller and the volume.
 */
#ifndef HOTBLK_VOLUME_FENCE_H
#define HOTBLK_VOLUME_FENCE_H

#include "volume/volume.h"

#define FENCE_NS (3600 * SECOND_NS)

struct fence {
	uint64_t offset;
	uint64_t bytes;
	uint64_t until_ns;
};

/* Those in force on a store. The caller frees the list. */
uint32_t fences_read(const struct record_store *store, struct fence **fences);
int fences_add(const struct record_store *store, const struct fence *fences, uint32_t nr);
/* For a store with a new id: gives that the fences of its place. */
int fences_inherit(const struct record_store *store);

/* Call it before the record's store @index leaves the table. @failed says whether it had. */
int fence_doubtful_slots(struct volume *volume, uint32_t index, bool *failed);
/* And this afterwards, if it had not: it may have since, and the module's marks are gone. */
int fence_if_lost(const struct record_store *store, dev_t devno);

#endif
