/* SPDX-License-Identifier: GPL-2.0 */
/* The groups that lrm knows: their blocks, their hosts, and a count for each block. */
#ifndef HOTBLK_POLICY_LRM_DIRECTORY_H
#define HOTBLK_POLICY_LRM_DIRECTORY_H

#include "util/index.h"

#define GROUP_BLOCKS 16
#define DIRECTORY_GROUPS 65536 /* a new one takes the place of the oldest */
#define GROUPS_PER_BLOCK 6 /* and a block leaves its oldest for a further one */

struct group {
	uint32_t nr;
	uint32_t extents[GROUP_BLOCKS];
	uint32_t counts[GROUP_BLOCKS];
	uint32_t client; /* that last asked for it */
	uint32_t host; /* a device; 0 if several serve it */
	uint32_t former_host; /* that it is moving from, or 0 */
	uint32_t serial;
};

/* A block's groups, the latest first. */
struct memberships {
	uint16_t nr;
	uint16_t groups[GROUPS_PER_BLOCK];
};

struct directory {
	struct group *groups;
	uint32_t next;
	struct index blocks;
};

void directory_init(struct directory *directory, uint32_t nr_extents);
void directory_destroy(struct directory *directory);

/* The list is never NULL, and lasts until the next change. */
const struct memberships *directory_groups_of(const struct directory *directory, uint32_t extent);
/* The latest group that has all of @inquiry's blocks, or NULL. */
struct group *directory_find(const struct directory *directory, const struct group *inquiry);
struct group *directory_add(struct directory *directory, const struct group *inquiry);
/* Removes a block from the group. The group's last block takes its position. */
void directory_leave(struct directory *directory, struct group *group, uint32_t position);

/* Returns the block's position, or the group's number of blocks if it is not there. */
uint32_t group_find(const struct group *group, uint32_t extent);

#endif
