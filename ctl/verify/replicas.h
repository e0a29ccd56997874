/* SPDX-License-Identifier: GPL-2.0 */
/* Reads a pool's extents straight from its stores. */
#ifndef HOTBLK_VERIFY_REPLICAS_H
#define HOTBLK_VERIFY_REPLICAS_H

#include "replica/stripes.h"
#include "verify/verify.h"

struct replicas {
	const struct table *table;
	const struct device *devices; /* by their numbers in the pool */
	uint64_t usable;
};

struct comparison {
	uint32_t nr;
	uint32_t slots[HOTBLK_MAX_COPIES];
	enum verdict verdicts[HOTBLK_MAX_COPIES];
	bool decided; /* those that are equal are more than any others that agree */
};

/* Of the extent's synced copies that are not coded. @buffer has room for an extent. Returns true if all are equal. */
bool replicas_compare(const struct replicas *replicas, uint32_t extent, void *buffer,
		      struct comparison *result);
enum verdict replicas_check_sum(const struct replicas *replicas, uint32_t slot, uint32_t sum,
				void *buffer);
/*
 * As the volume would, and around bad sectors and checksums. What no copy has is zeros. Returns false if
 * there is some of that.
 */
bool replicas_read(const struct replicas *replicas, uint32_t extent, uint8_t *data);

/* As verify_copies(), for a pool. */
int replicas_verify(struct volume *volume, finding_fn *each, void *context);

#endif
