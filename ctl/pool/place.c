// SPDX-License-Identifier: GPL-2.0
#include <math.h>

#include "pool/copies.h"

/* Each outweighs all below it, and the use, which is at most 1. */
#define PENALTY_SUSPECT 16
#define PENALTY_NOT_LIKED 8
#define PENALTY_SAME_NODE 4
#define PENALTY_SAME_RACK 2
#define BONUS_USUAL 0.5f

float place_use(const struct pool *pool, uint32_t device)
{
	return (float)pool_used_slots(pool, device) / (float)pool->geometry.stores[device].nr_slots;
}

float place_penalty(const struct pool *pool, const struct wish *wish, uint32_t device)
{
	const struct device_load *store = &pool->view->devices[device];
	bool same_node = false, same_rack = false;

	for_each_device(other, wish->beside) {
		same_node |= store->node != LOCAL_NODE &&
			     store->node == pool->view->devices[other].node;
		same_rack |= store->rack && store->rack == pool->view->devices[other].rack;
	}
	return (float)((pool->measured && !store->readable) * PENALTY_SUSPECT +
		       !(wish->liked >> device & 1) * PENALTY_NOT_LIKED +
		       same_node * PENALTY_SAME_NODE + same_rack * PENALTY_SAME_RACK);
}

uint32_t place_choose(const struct pool *pool, const struct wish *wish)
{
	float lowest = INFINITY;
	uint32_t best = 0;

	for_each_device(device, wish->among & presence_writable(&pool->stores) &
					~geometry_domain_mates(&pool->geometry, wish->beside)) {
		float rank = place_penalty(pool, wish, device) + place_use(pool, device) -
			     (wish->usual >> device & 1 ? BONUS_USUAL : 0);

		if (pool->table.map.stores[device].nr_free >
			    (wish->urgent ? 0 : table_reserve(&pool->table, device)) &&
		    rank < lowest) {
			lowest = rank;
			best = device;
		}
	}
	return best;
}

uint32_t place_several(const struct pool *pool, struct wish *wish, uint32_t nr)
{
	uint32_t found = 0;

	for (uint32_t device; found < nr && (device = place_choose(pool, wish)); found++)
		wish->beside |= DEVICE_BIT(device);
	return found;
}

uint32_t place_least_copies(const struct pool *pool)
{
	uint64_t intact = presence_writable(&pool->stores) &
			  ~geometry_domain_mates(&pool->geometry, geometry_all(&pool->geometry) &
									  ~pool->stores.present);

	return CLAMP(geometry_count_domains(&pool->geometry, intact), 1, pool->geometry.copies);
}

uint32_t place_headroom(const struct pool *pool, uint32_t device)
{
	return table_reserve(&pool->table, device) +
	       CLAMP(pool->geometry.stores[device].nr_slots / 32, 1, 64);
}

uint64_t place_roomy(const struct pool *pool)
{
	uint64_t stores = 0;

	for_each_device(device, pool->fast) {
		if (pool->table.map.stores[device].nr_free >
		    pool->geometry.stores[device].nr_slots / 4 + place_headroom(pool, device))
			stores |= DEVICE_BIT(device);
	}
	return stores;
}
