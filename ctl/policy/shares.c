// SPDX-License-Identifier: GPL-2.0
#include "policy/view.h"

#define REACH 48 /* from a read to the furthest copy that it leads to */

bool shares_below_limit(const struct shares *shares, const struct map *map, uint8_t tenant)
{
	return tenant == NO_TENANT || map->nr_owned[tenant] < shares->tenants[tenant].max_slots;
}

/* Would @a, with @change slots more, have no more for its weight than @b with as many fewer? */
static bool poorer(const struct shares *shares, const struct map *map, uint8_t a, uint8_t b,
		   int64_t change)
{
	return (map->nr_owned[a] + change) * shares->tenants[b].weight <=
	       (map->nr_owned[b] - change) * shares->tenants[a].weight;
}

void shares_add_tenant(struct shares *shares, uint32_t weight, uint32_t max_slots)
{
	shares->tenants[shares->nr_tenants++] = (struct tenant){ .weight = weight,
								 .max_slots = max_slots };
}

void shares_assign(struct shares *shares, uint32_t accessor, uint8_t tenant)
{
	shares->tenant_of[accessor] = tenant;
}

uint8_t shares_note_read(struct shares *shares, uint32_t extent, uint64_t reader, uint64_t now_ns)
{
	uint8_t tenant;

	if (!shares->nr_tenants || !reader)
		return NO_TENANT;
	tenant = shares->tenant_of[__builtin_ctzll(reader)];
	shares->tenants[tenant].last_read_ns = now_ns;
	shares->readers[extent % SHARES_READERS] = (typeof(shares->readers[0])){ extent, tenant,
										 true };
	return tenant;
}

uint8_t shares_reader(const struct shares *shares, uint32_t extent)
{
	if (!shares->nr_tenants)
		return NO_TENANT;
	for (uint32_t i = 0; i <= 2 * REACH; i++) {
		uint32_t near = i % 2 ? extent - (i + 1) / 2 : extent + i / 2;
		const typeof(shares->readers[0]) *reader = &shares->readers[near % SHARES_READERS];

		if (reader->used && reader->extent == near)
			return reader->tenant;
	}
	return 0;
}

enum claim shares_claim(const struct shares *shares, const struct map *map, uint8_t tenant,
			uint32_t slot, uint64_t now_ns)
{
	uint8_t owner = map->slots[slot].tenant;

	if (tenant == NO_TENANT || tenant == owner)
		return CLAIM_IF_BETTER;
	if (!shares_below_limit(shares, map, tenant))
		return CLAIM_NONE;
	if (owner == NO_TENANT)
		return CLAIM_IF_BETTER;
	if (poorer(shares, map, tenant, owner, 1))
		return CLAIM_BY_RIGHT;
	return now_ns - shares->tenants[owner].last_read_ns > SHARES_IDLE_NS ? CLAIM_IF_BETTER :
									       CLAIM_NONE;
}
