/* SPDX-License-Identifier: GPL-2.0 */
/* The simulator's entry points. The same input and seed always give the same result. */
#ifndef HOTBLK_SIM_SIM_H
#define HOTBLK_SIM_SIM_H

#include "sim/playback.h"
#include "sim/score.h"

#define SIM_BASELINES "none, lru, offline, static, lalw, greedy-add, greedy-remove, locality"

struct cluster_run {
	const struct cluster_file *file;
	const struct spool *spool; /* NULL for the file's workload */
	const struct policy_ops *policy;
	uint64_t seed;
	uint64_t store_bytes; /* a limit on all copies together, or 0 */
};

extern const struct sim_options sim_defaults;

/* Returns the proper spelling of a policy or baseline, or NULL. */
const char *sim_find_policy(const char *name);
/* Returns NULL for the baselines that are not policies, which run only on a volume. */
const struct policy_ops *sim_policy_ops(const char *name);

int sim_run(const struct spool *spool, const struct sim_options *options,
	    struct sim_result *result);
int sim_run_cluster(const struct cluster_run *run, double values[NR_METRICS]);

#endif
