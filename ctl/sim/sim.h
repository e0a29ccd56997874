/* SPDX-License-Identifier: GPL-2.0 */
/* Replays a trace on modelled devices, in made-up time. The same input gives the same result. */
#ifndef HOTBLK_SIM_SIM_H
#define HOTBLK_SIM_SIM_H

#include "policy/policy.h"
#include "sim/device.h"
#include "trace/spool.h"
#include "util/histogram.h"

#define SIM_MAX_SLOTS (1U << 26)

struct sim_options {
	const char *policy; /* or a baseline */
	uint64_t store_bytes; /* of all stores together */
	uint64_t nr_stores;
	uint64_t extent_bytes;
	uint64_t write_budget_bytes; /* as the setting */
	uint64_t max_copies; /* likewise; 0 for its default */
	const struct policy_constants *constants; /* NULL for the usual ones */
	uint64_t depth; /* requests in flight at most */
	bool flat_out;
	struct device_model origin, store;
};

struct sim_result {
	struct histogram reads, writes;
	uint64_t parts, parts_from_stores; /* of reads, split as a volume splits them */
	uint64_t copied_bytes;
	uint64_t store_write_bytes; /* copies, and writes to what has a copy */
	uint64_t duration_ns;
};

extern const struct sim_options sim_defaults;

/* The proper spelling of a policy or baseline, or NULL. */
const char *sim_find_policy(const char *name);
/* NULL for the baselines that are no policies, and so run only on a volume. */
const struct policy_ops *sim_policy_ops(const char *name);
const char *sim_baseline_names(void);

/* Optional: told now and then how many requests are done. */
typedef void sim_progress_fn(void *context, uint64_t nr_done);

int sim_run(const struct spool *spool, const struct sim_options *options, struct sim_result *result,
	    sim_progress_fn *progress, void *context);

#endif
