/* SPDX-License-Identifier: GPL-2.0 */
/* A priority queue of what a policy means to do. Within a rank, the latest item comes first. */
#ifndef HOTBLK_POLICY_PUBLISHED_BACKLOG_H
#define HOTBLK_POLICY_PUBLISHED_BACKLOG_H

#include "util/base.h"

#define RANKS_FOR_READS 66
#define RANK_EVICT RANKS_FOR_READS /* evictions come before copies, as they make room */
#define RANK_URGENT (RANK_EVICT + 1) /* this rank drops its oldest items to stay short */

struct item {
	uint32_t extent;
	uint32_t argument;
};

/* It starts zeroed. */
struct backlog {
	struct {
		struct item *at;
		uint32_t nr, room;
	} ranks[RANK_URGENT + 1];
	uint32_t top; /* no higher rank has anything */
};

void backlog_destroy(struct backlog *backlog);
void backlog_push(struct backlog *backlog, uint32_t rank, uint32_t extent, uint32_t argument);
bool backlog_pop(struct backlog *backlog, uint32_t lowest_rank, struct item *item);
/* Drops all items but the urgent ones. */
void backlog_forget(struct backlog *backlog);

/* The rank rises by two with each doubling of the reads. */
uint32_t backlog_rank(uint32_t reads);

#endif
