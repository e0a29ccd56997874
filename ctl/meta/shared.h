/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A store that several mirror volumes share. Its label describes only itself, and a directory has
 * the record of each volume. docs/formats.md has the layout.
 */
#ifndef HOTBLK_META_SHARED_H
#define HOTBLK_META_SHARED_H

#include "meta/record.h"

/* Fills in the layout of a new one that may use @bytes of its device. It may get no slots. */
void shared_plan(struct record_store *store, uint64_t bytes, uint64_t extent_bytes);
/* How many volumes the directory has room for. */
uint32_t shared_capacity(const struct record_store *store, uint64_t extent_bytes);

/* The records in the directory, which the caller frees. It prints nothing. */
uint32_t shared_read_records(const struct device *device, const struct record *label,
			     struct record **records);
/* Writes the label of the record's @store with an empty directory, unless the device has that label. */
int shared_format(const struct device *device, const struct record *record,
		  const struct record_store *store);
/* Both refuse a device without that label. The label goes with the last record. */
int shared_put_record(const struct device *device, const struct record *record,
		      const struct record_store *store);
int shared_remove_record(const struct device *device, const struct record *record,
			 const struct record_store *store);

/* A journal has a run of chunks near the store's end. The chunks from the lowest such run on are reserved. */

/* It is told how many chunks are reserved, and no command changes that meanwhile. */
typedef int shared_reserved_fn(void *context, uint32_t nr_reserved);

int shared_with_reserved(const struct device *device, const struct record *record,
			 const struct record_store *store, shared_reserved_fn *use, void *context);
/*
 * Gives the record's store @index, which has no area, one of @nr_slots, in the record and in the
 * directory. @vacate has to end all other use of the reserved chunks.
 */
int shared_reserve(const struct device *device, struct record *record, uint32_t index,
		   uint32_t nr_slots, shared_reserved_fn *vacate, void *context);

#endif
