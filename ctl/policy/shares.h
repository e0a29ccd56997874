/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Shares the stores out among tenants, which are groups of accessors. A copy
 * belongs to the tenant whose read led to it. Tenant 0 is everyone else.
 */
#ifndef HOTBLK_POLICY_SHARES_H
#define HOTBLK_POLICY_SHARES_H

#include "replica/map.h"

#define SHARES_READERS 4096
#define SHARES_IDLE_NS (60 * SECOND_NS) /* without a read, after which a share is lent out */

struct tenant {
	uint32_t weight;
	uint32_t max_slots;
	uint64_t last_read_ns;
};

/* It starts zeroed, and does nothing while it has no tenants. */
struct shares {
	uint32_t nr_tenants;
	struct tenant tenants[MAP_MAX_TENANTS];
	uint8_t tenant_of[64]; /* by accessor */

	struct {
		uint32_t extent;
		uint8_t tenant;
		bool used;
	} readers[SHARES_READERS];
};

/* May a new copy have a slot that is in use? */
enum claim {
	CLAIM_NONE,
	CLAIM_IF_BETTER, /* than the copy that is there */
	CLAIM_BY_RIGHT,
};

/* Returns the tenant that the read is charged to. */
uint8_t shares_note_read(struct shares *shares, uint32_t extent, uint64_t reader, uint64_t now_ns);
/* Returns the owner of a new copy: the tenant that has just read the extent, or one close to it. */
uint8_t shares_reader(const struct shares *shares, uint32_t extent);

bool shares_below_limit(const struct shares *shares, const struct map *map, uint8_t tenant);
enum claim shares_claim(const struct shares *shares, const struct map *map, uint8_t tenant,
			uint32_t slot, uint64_t now_ns);

#endif
