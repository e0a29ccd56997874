/* SPDX-License-Identifier: GPL-2.0 */
/* Runs a policy on a simulated cluster, with the controller's own planner. A seed gives the same result. */
#ifndef HOTBLK_CLUSTER_CLUSTER_H
#define HOTBLK_CLUSTER_CLUSTER_H

#include "cluster/router.h"
#include "policy/policy.h"

struct cluster_run {
	const struct plan *plan;
	const struct spool *spool; /* NULL for the plan's workload */
	const struct policy_ops *policy;
	uint64_t seed;
	uint64_t store_bytes; /* a limit on all copies together, or 0 */
};

int cluster_simulate(const struct cluster_run *run, double values[NR_METRICS]);

#endif
