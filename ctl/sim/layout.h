/* SPDX-License-Identifier: GPL-2.0 */
/* Lays out the nodes that a cluster file describes, as a map and a view of it. */
#ifndef HOTBLK_SIM_LAYOUT_H
#define HOTBLK_SIM_LAYOUT_H

#include "sim/cluster_file.h"
#include "policy/view.h"

/* The view starts zeroed. The caller destroys it and the map, unless this fails. */
int layout_make(const struct cluster_file *file, uint64_t seed, struct map *map, struct view *view);
/* Without an origin the nodes have the only copies, so they begin with some, placed at random. */
int layout_first_copies(const struct cluster_file *file, uint64_t seed, struct map *map,
			const struct view *view);

#endif
