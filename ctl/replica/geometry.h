/* SPDX-License-Identifier: GPL-2.0 */
/* What a pool is made of, and which sets of its stores may carry it on. */
#ifndef HOTBLK_REPLICA_GEOMETRY_H
#define HOTBLK_REPLICA_GEOMETRY_H

#include <uuid/uuid.h>

#include "hotblk_netlink.h"
#include "util/base.h"

#define POOL_MAX_COPIES 6 /* which leaves room for moves */
#define POOL_LOW_SPACE 0.8 /* of its room is used */
#define DEVICE_BIT(device) (UINT64_C(1) << (device))

/* Sets of stores have a bit for each. */
/* NOLINTBEGIN(bugprone-macro-parentheses): it declares its variable */
#define for_each_device(device, set)                                           \
	for (uint64_t device##_left = (set), device;                           \
	     device##_left && (device = __builtin_ctzll(device##_left), true); \
	     device##_left &= device##_left - 1)
/* NOLINTEND(bugprone-macro-parentheses) */

struct geometry_store {
	uuid_t id;
	uint64_t start_sector;
	uint32_t nr_slots;
	uint32_t domain; /* stores that may fail together have the same */
};

/* Its stores are numbered from 1, as the kernel's are. */
struct geometry {
	uuid_t id;
	uint64_t sectors;
	uint32_t extent_sectors;
	uint32_t copies;
	uint32_t nr_devices;
	struct geometry_store stores[HOTBLK_MAX_DEVICES];
};

/* The store's number, or 0. */
uint32_t geometry_find(const struct geometry *geometry, const uuid_t id);
/* The same stores by their numbers in @to. Those that it lacks are left out. */
uint64_t geometry_translate(const struct geometry *from, uint64_t set, const struct geometry *to);

/* All the stores that are in a domain with one of @set. */
uint64_t geometry_domain_mates(const struct geometry *geometry, uint64_t set);
uint32_t geometry_count_domains(const struct geometry *geometry, uint64_t set);

/* May a running pool write its map without those of its @members that are not @left? */
bool geometry_may_go_on(const struct geometry *geometry, uint64_t members, uint64_t left);
/* Is it certain that the members that are not @online have not gone on alone? */
bool geometry_has_quorum(const struct geometry *geometry, uint64_t members, uint64_t online);

static inline uint64_t geometry_all(const struct geometry *geometry)
{
	return UINT64_MAX >> (HOTBLK_MAX_DEVICES - geometry->nr_devices) & ~UINT64_C(1);
}

static inline uint64_t geometry_extent_bytes(const struct geometry *geometry)
{
	return geometry->extent_sectors * SECTOR_BYTES;
}

static inline uint64_t geometry_slot_offset(const struct geometry *geometry, uint32_t device,
					    uint32_t store_slot)
{
	return geometry->stores[device].start_sector * SECTOR_BYTES +
	       store_slot * geometry_extent_bytes(geometry);
}

static inline uint32_t geometry_nr_extents(const struct geometry *geometry)
{
	return howmany(geometry->sectors, geometry->extent_sectors);
}

#endif
