/* SPDX-License-Identifier: GPL-2.0 */
/* What a policy means to do, by rank. Of one rank, the latest comes first. */
#ifndef HOTBLK_POLICY_PUBLISHED_AGENDA_H
#define HOTBLK_POLICY_PUBLISHED_AGENDA_H

#include "util/base.h"

#define RANKS_FOR_READS 66
#define RANK_SHED RANKS_FOR_READS /* before those, as it makes room */
#define RANK_URGENT (RANK_SHED + 1) /* it forgets its oldest, to stay short */

struct item {
	uint32_t extent;
	uint32_t argument;
};

/* It starts zeroed. */
struct agenda {
	struct {
		struct item *at;
		uint32_t nr, room;
	} ranks[RANK_URGENT + 1];
	uint32_t top; /* no higher rank has anything */
};

void agenda_destroy(struct agenda *agenda);
void agenda_push(struct agenda *agenda, uint32_t rank, struct item item);
bool agenda_pop(struct agenda *agenda, uint32_t lowest_rank, struct item *item);
/* All but what is urgent. */
void agenda_forget(struct agenda *agenda);

/* Two for each doubling. */
uint32_t agenda_rank(uint32_t reads);

#endif
