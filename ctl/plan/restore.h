/* SPDX-License-Identifier: GPL-2.0 */
/* The order in which saved copies are compared with the origin. */
#ifndef HOTBLK_PLAN_RESTORE_H
#define HOTBLK_PLAN_RESTORE_H

#include "policy/policy.h"

#define RESTORE_NR_URGENT 256
#define RESTORE_MAX_RANK 15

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
	int64_t credit_ns; /* of the origin's time */
	uint64_t period_ns, miss_ns; /* when the present period began, and when the last miss was */
	uint32_t nr_misses, nr_periods; /* in that period; writes count too */
};

/* Ranks are coarse, so that neighbours tend to share one and are read in one run. */
uint8_t restore_rank(float heat);
float restore_heat(uint8_t rank);

void restore_destroy(struct restore *restore);
void restore_add(struct restore *restore, uint32_t extent, uint8_t rank);
void restore_hurry(struct restore *restore, const struct map *map, uint32_t extent);
bool restore_propose(struct restore *restore, const struct map *map, struct action *action);

/*
 * A comparison takes the origin's time. It may have most of what the hits have saved, some of what
 * is idle anyway, and a little more to begin with, so that the volume is as fast as its bare origin.
 */
void restore_count(struct restore *restore, const struct view *view, uint32_t nr_hits,
		   uint32_t nr_misses);
bool restore_may_compare(struct restore *restore, const struct view *view);
void restore_pay(struct restore *restore, const struct view *view, uint32_t nr_extents);

#endif
