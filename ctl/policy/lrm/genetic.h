/* SPDX-License-Identifier: GPL-2.0 */
/* lrm's search for the hosts of some groups. It copies its input, so it can run in a thread. */
#ifndef HOTBLK_POLICY_LRM_GENETIC_H
#define HOTBLK_POLICY_LRM_GENETIC_H

#include "policy/constants.h"
#include "util/task.h"

#define GENETIC_GROUPS 256
#define GENETIC_HOSTS 64
#define GENE_STAY GENETIC_HOSTS /* the group keeps the copies that it has */

/* What it means for a group to be on a host. */
struct prospect {
	float delay;
	float unavailability; /* minus the logarithm of the group's availability */
	uint8_t new_blocks;
};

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

#endif
