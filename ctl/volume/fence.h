/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A write that its driver gave up on may still be carried out, after the store has
 * come back and the slot has been filled anew. So the parts of a store that such a
 * write was aimed at are fenced off for a time. The fences are kept in the catalog, by the
 * store's id and by its place, so they outlast the table, the volume and a reboot.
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

/* Lists the fences that are in force on a store. The caller frees the list. */
uint32_t fences_read(const struct record_store *store, struct fence **fences);

/* For the record's store @index, if it is @lost: fences the slots that the module has in doubt. */
int fence_doubtful_slots(struct volume *volume, uint32_t index, bool *lost);

struct store_removal {
	struct record_store store;
	dev_t devno;
	struct fence whole; /* no bytes if it has none */
};

/*
 * Call these before and after a store leaves the table. A networked store may fail in between,
 * when the module has forgotten its doubtful slots, so all of it is fenced meanwhile. That fence
 * is lifted if the store still responds and is @quiet, which means that no write is in flight.
 */
int fence_begin_removal(struct volume *volume, uint32_t index, struct store_removal *removal);
int fence_end_removal(const struct store_removal *removal, bool quiet);

#endif
