/* SPDX-License-Identifier: GPL-2.0 */
/* Stores whose devices have become larger. */
#ifndef HOTBLK_VOLUME_GROW_H
#define HOTBLK_VOLUME_GROW_H

#include "volume/volume.h"

/* How much more of a device of that size the store could use. */
uint64_t grow_unused_bytes(const struct record *record, const struct record_store *store,
			   uint64_t device_bytes);

/*
 * Gives the record's store @index all of its device, or as much as the limits allow, and
 * returns true if that is more. A pool's slots stay where they are, but a mirror volume's
 * may move, to make room for the saved map.
 */
bool grow_store_to_fit(struct record *record, uint32_t index, const struct device *device);

#endif
