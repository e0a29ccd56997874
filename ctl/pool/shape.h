/* SPDX-License-Identifier: GPL-2.0 */
/* What a pool is made of, and which sets of its stores may carry it on. */
#ifndef HOTBLK_POOL_SHAPE_H
#define HOTBLK_POOL_SHAPE_H

#include <uuid/uuid.h>

#include "hotblk_netlink.h"
#include "util/base.h"

#define POOL_MAX_COPIES 6 /* which leaves room for moves */
#define DEVICE_BIT(device) (UINT64_C(1) << (device))

/* Sets of stores have a bit for each. */
/* NOLINTBEGIN(bugprone-macro-parentheses): it declares its variable */
#define for_each_device(device, set)                                           \
	for (uint64_t device##_left = (set), device;                           \
	     device##_left && (device = __builtin_ctzll(device##_left), true); \
	     device##_left &= device##_left - 1)
/* NOLINTEND(bugprone-macro-parentheses) */

struct shape_store {
	uuid_t id;
	uint64_t start_sector;
	uint32_t nr_slots;
	uint32_t domain; /* stores that may fail together have the same */
};

/* Its stores are numbered from 1, as the kernel's are. */
struct shape {
	uuid_t id;
	uint64_t sectors;
	uint32_t extent_sectors;
	uint32_t copies;
	uint32_t nr_devices;
	struct shape_store stores[HOTBLK_MAX_DEVICES];
};

/* The store's number, or 0. */
uint32_t shape_find(const struct shape *shape, const uuid_t id);
/* The same stores by their numbers in @to. Those that it lacks are left out. */
uint64_t shape_translate(const struct shape *from, uint64_t set, const struct shape *to);

/* All the stores that are in a domain with one of @set. */
uint64_t shape_domain_mates(const struct shape *shape, uint64_t set);
uint32_t shape_count_domains(const struct shape *shape, uint64_t set);

/* May a running pool write its map without those of its @members that are not @left? */
bool shape_may_go_on(const struct shape *shape, uint64_t members, uint64_t left);
/* Is it certain that the members that are not @at_hand have not gone on alone? */
bool shape_has_quorum(const struct shape *shape, uint64_t members, uint64_t at_hand);

static inline uint64_t shape_all(const struct shape *shape)
{
	return UINT64_MAX >> (HOTBLK_MAX_DEVICES - shape->nr_devices) & ~UINT64_C(1);
}

static inline uint64_t shape_extent_bytes(const struct shape *shape)
{
	return shape->extent_sectors * SECTOR_BYTES;
}

static inline uint32_t shape_nr_extents(const struct shape *shape)
{
	return howmany(shape->sectors, shape->extent_sectors);
}

#endif
