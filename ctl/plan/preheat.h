/* SPDX-License-Identifier: GPL-2.0 */
/* Copies what other hosts have found hot, before it is read here, and lists what is hot here. */
#ifndef HOTBLK_PLAN_PREHEAT_H
#define HOTBLK_PLAN_PREHEAT_H

#include "meta/hot_list.h"
#include "policy/policy.h"

struct preheat {
	const struct view *view;
	const struct policy_ops *ops;
	void *policy;
	struct hot_range *ranges; /* the hottest first; NULL when all is done */
	size_t nr, cursor;
};

/*
 * It takes over a list, which may have anything, for a volume of so many @sectors. Of joined lists
 * each range gets its mean heat.
 */
void preheat_load(struct preheat *self, struct hot_range *list, size_t nr, uint64_t sectors);
void preheat_end(struct preheat *self);
bool preheat_propose(struct preheat *self, struct action *action);

/* Makes a list of the hottest copies and pieces. Returns its length. */
size_t preheat_list(const struct preheat *self, struct hot_range **list);

#endif
