/* SPDX-License-Identifier: GPL-2.0 */
/* The parts of lrm: its directory of groups, its search for hosts, and what it asks of the view. */
#ifndef HOTBLK_POLICY_LRM_LRM_H
#define HOTBLK_POLICY_LRM_LRM_H

#include "policy/view.h"
#include "util/index.h"
#include "util/task.h"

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

/* The groups that lrm knows: their blocks, their hosts, and a count for each block. */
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

#define GENETIC_GROUPS 256
#define GENETIC_HOSTS 64
#define GENE_STAY GENETIC_HOSTS /* the group keeps the copies that it has */

/* What it means for a group to be on a host. */
struct prospect {
	float delay;
	float unavailability; /* minus the logarithm of the group's availability */
	uint8_t new_blocks;
};

/* A search for the hosts of some groups. It copies its input, so it can run in a thread. */
struct genetic {
	struct task task;
	struct policy_constants constants;
	uint64_t random;
	uint32_t nr_groups, nr_hosts;
	uint32_t room[GENETIC_HOSTS]; /* in blocks */
	struct prospect prospects[GENETIC_GROUPS][GENETIC_HOSTS + 1];

	uint8_t best[GENETIC_GROUPS]; /* the result: never worse than staying */
};

void genetic_run(struct task *task);

/* Returns the client's bound. Without one, any store will do and the origin will not. */
uint64_t hosts_bound_ns(const struct view *view, const struct group *group);
uint32_t hosts_count_blocks(const struct view *view, const struct group *group, uint32_t device);
/* A store that has all of the group within the bound, or 0. */
uint32_t hosts_find_whole(const struct view *view, const struct group *group);
/* The mean delay of the group's blocks, if each comes from its nearest copy. */
double hosts_covering_delay_ns(const struct view *view, const struct group *group);
/* Does that delay meet the bound? */
bool hosts_cover(const struct view *view, const struct group *group);
double hosts_availability(const struct view *view, const struct group *group);
/* The store for a group that is not served within its bound, or 0. */
uint32_t hosts_choose(const struct view *view, const struct group *group);

/* Fills in the search's row @row, for the stores in @devices. */
void hosts_describe(const struct view *view, const struct group *group, const uint32_t *devices,
		    struct genetic *search, uint32_t row);

#endif
