/* SPDX-License-Identifier: GPL-2.0 */
/* A store's label is the volume's record and the store's own id. Each store has two copies. */
#ifndef HOTBLK_META_LABEL_H
#define HOTBLK_META_LABEL_H

#include "device/device.h"
#include "meta/record.h"

#define NR_LABELS 2
#define LABEL_SPACING_BYTES (512 * KIB)

struct label {
	struct record record;
	uuid_t store_id;
	bool intact; /* both of its copies are valid */
};

/* The newer valid copy. It prints nothing, and fails as record_decode() does. */
int label_read(const struct device *device, struct label *label);
/* How many of the two have been written over. One that is torn or cannot be read has not. */
uint32_t label_count_overwritten(const struct device *device, const uuid_t id);
int label_write(const struct device *device, const struct record *record, const uuid_t id);
int label_erase(const struct device *device);

#endif
