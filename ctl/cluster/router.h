/* SPDX-License-Identifier: GPL-2.0 */
/* Carries out a cluster's reads and writes, in the same way under each policy. */
#ifndef HOTBLK_CLUSTER_ROUTER_H
#define HOTBLK_CLUSTER_ROUTER_H

#include "cluster/score.h"
#include "cluster/workload.h"

struct router {
	struct fabric *fabric;
	struct score *score;
	uint64_t *asked; /* for each device, the last inquiry that it served */
};

/*
 * The device that would bring the extent to @vertex soonest. In an upward topology only the
 * first copy on the way to the root is asked. One at its workload limit is the last resort.
 */
uint32_t router_source(struct router *self, uint32_t extent, uint32_t vertex, uint64_t bytes);
void router_serve(struct router *self, const struct errand *errand);

#endif
