/* SPDX-License-Identifier: GPL-2.0 */
/* The order in which saved copies are compared with the origin. */
#ifndef HOTBLK_PLAN_RESTORE_H
#define HOTBLK_PLAN_RESTORE_H

#include "policy/policy.h"

#define RESTORE_NR_URGENT 256

struct restore_entry {
	uint32_t extent;
	uint8_t rank;
};

/* What is being read right now goes first; then the hottest rank, by rising offset. */
struct restore {
	struct restore_entry *entries;
	uint32_t nr_entries;
	uint32_t cursor;
	bool sorted;
	uint32_t urgent[RESTORE_NR_URGENT];
	uint32_t nr_urgent;
	bool hurried; /* the last proposal was one of those */
};

/* Ranks are coarse, so that neighbours tend to share one and are read in one run. */
uint8_t restore_rank(float heat);
float restore_heat(uint8_t rank);

void restore_destroy(struct restore *restore);
void restore_add(struct restore *restore, uint32_t extent, uint8_t rank);
void restore_hurry(struct restore *restore, const struct map *map, uint32_t extent);
bool restore_propose(struct restore *restore, const struct map *map, struct action *action);

#endif
