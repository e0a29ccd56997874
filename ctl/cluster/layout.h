/* SPDX-License-Identifier: GPL-2.0 */
/* Makes the nodes of a plan: a map without copies, and a view of it. */
#ifndef HOTBLK_CLUSTER_LAYOUT_H
#define HOTBLK_CLUSTER_LAYOUT_H

#include "cluster/plan.h"
#include "policy/view.h"

#define CLUSTER_MAX_SLOTS (1U << 26)

/* The view keeps its other fields. Both are to be destroyed unless it fails. */
int layout_make(const struct plan *plan, uint64_t seed, struct map *map, struct view *view);

#endif
