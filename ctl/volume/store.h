/* SPDX-License-Identifier: GPL-2.0 */
/* A store's label and layout. */
#ifndef HOTBLK_VOLUME_STORE_H
#define HOTBLK_VOLUME_STORE_H

#include "volume/device.h"
#include "volume/record.h"

struct label {
	struct record record;
	uuid_t store_id;
	bool intact; /* both of its copies are valid */
};

/* The newer valid copy. It prints nothing, and fails as record_decode() does. */
int store_read_label(const struct device *device, struct label *label);
int store_write_label(const struct device *device, const struct record *record, const uuid_t id);
int store_erase_label(const struct device *device);

/*
 * Checks that the device can become a store of the volume, and adds it to the
 * record. It writes nothing. @force accepts a device that holds something else.
 */
int store_plan(const struct device *device, struct record *record, bool force);
int store_format(const struct device *device, const struct record *record, const uuid_t id);

/* Checks that a labelled store is as large as it was, and has not been put to another use. */
int store_check(const struct device *device, const struct record *record,
		const struct record_store *store);

#endif
