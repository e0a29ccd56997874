/* SPDX-License-Identifier: GPL-2.0 */
/* Lays a store out, formats it, and checks that a device may be used as one. */
#ifndef HOTBLK_VOLUME_STORE_H
#define HOTBLK_VOLUME_STORE_H

#include "meta/record.h"

/* What the slots of a mirror volume's only store have, on a device of that size. */
uint64_t store_slot_bytes(uint64_t device_bytes, uint64_t extent_bytes);
/* The first offset after the labels and a saved map of @nr_slots, with a list of @nr_pieces. */
uint64_t store_data_offset(uint64_t nr_slots, uint64_t nr_pieces);

/* What a device may hold and still become a store, and what kind it becomes. */
enum store_force {
	STORE_FORCE = 1, /* data, or the label of another of this host's volumes */
	STORE_TAKE_OVER = 2, /* the label of another host's */
	STORE_INTEGRITY = 4, /* it is checked, as it is too if one of the others is */
	STORE_SHARE = 8, /* it is shared, and may be so already */
};

/* Refuses a record, found at @where, that is another host's. */
int store_check_host(const struct record *record, const char *where, uint32_t force);
int store_check_room(const struct record *record);

/*
 * Checks that the device can become a store of the volume, and adds it to the record. It writes
 * nothing. A pool's store gets room for a map of the @other_bytes of stores that are still to come.
 */
int store_plan(const struct device *device, struct record *record, uint64_t other_bytes,
	       uint32_t force);
/* The flags with which to open a device for that. Other volumes may be holding a shared one. */
uint32_t store_claim_flags(dev_t devno, uint32_t force);
int store_format(const struct device *device, const struct record *record,
		 const struct record_store *store);
/* Takes the label off again, after a command has failed. */
void store_unformat(dev_t devno, const struct record *record, const struct record_store *store);

/* On a shared store these two concern only the volume's own entry. */
int store_write_label(const struct device *device, const struct record *record,
		      const struct record_store *store);
int store_erase_label(const struct device *device, const struct record *record,
		      const struct record_store *store);

/* Checks that a labelled store is as large as it was, and has not been put to another use. */
int store_check(const struct device *device, const struct record *record,
		const struct record_store *store);

static inline uint64_t store_end_sector(const struct record *record,
					const struct record_store *store)
{
	return store->start_sector + (uint64_t)store->nr_slots * record->extent_sectors;
}

/* How much more of a device of that size the store could use. */
uint64_t store_unused_bytes(const struct record *record, const struct record_store *store,
			    uint64_t device_bytes);
/*
 * Gives the record's store @index all of its device, or as much as the limits allow, and returns
 * true if that is more. A mirror volume's slots may move, to make room for the saved map. A store
 * does not grow while it has a journal's area at its end.
 */
bool store_grow(struct record *record, uint32_t index, const struct device *device);

#endif
