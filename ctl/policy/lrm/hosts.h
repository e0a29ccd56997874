/* SPDX-License-Identifier: GPL-2.0 */
/* What lrm asks of the view about a group's hosts. */
#ifndef HOTBLK_POLICY_LRM_HOSTS_H
#define HOTBLK_POLICY_LRM_HOSTS_H

#include "policy/lrm/directory.h"
#include "policy/lrm/genetic.h"
#include "policy/view.h"

/* Returns the client's bound. Without one, any store will do and the origin will not. */
uint64_t hosts_bound_ns(const struct view *view, const struct group *group);
uint32_t hosts_count_blocks(const struct view *view, const struct group *group, uint32_t device);
/* A store that has all of the group within the bound, or 0. */
uint32_t hosts_find_whole(const struct view *view, const struct group *group);
/* The mean delay of the group's blocks, if each comes from its nearest copy. */
double hosts_covering_delay_ns(const struct view *view, const struct group *group);
/* Does that delay meet the bound? */
bool hosts_cover(const struct view *view, const struct group *group);
/* The group's availability if it were on @device too, unless that is 0. */
double hosts_availability(const struct view *view, const struct group *group, uint32_t device);
/* The store for a group that is not served within its bound, or 0. */
uint32_t hosts_choose(const struct view *view, const struct group *group);

/* Fills in the search's row @row, for the stores in @devices. */
void hosts_describe(const struct view *view, const struct group *group, const uint32_t *devices,
		    struct genetic *search, uint32_t row);

#endif
