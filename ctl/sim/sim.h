/* SPDX-License-Identifier: GPL-2.0 */
/* The simulator's entry points. The same input and seed always give the same result. */
#ifndef HOTBLK_SIM_SIM_H
#define HOTBLK_SIM_SIM_H

#include "policy/policy.h"
#include "sim/cluster_file.h"
#include "trace/spool.h"
#include "util/histogram.h"

#define SIM_MAX_SLOTS (1U << 26)
#define MODEL_MAX_DEPTH 1024
#define SIM_BASELINES "none, lru, offline, static, lalw, greedy-add, greedy-remove, locality"

enum model_kind {
	MODEL_FLAT, /* each request takes the same latency, and they share the bandwidth */
	MODEL_HDD, /* one head serves the nearest request; the latency is only what a probe finds */
	MODEL_CLOUD, /* requests and bytes are capped, after a short burst */
};

struct device_model {
	uint64_t latency_ns;
	uint64_t depth;
	uint64_t bytes_per_second;
	uint64_t request_bytes; /* a longer I/O is split */
	enum model_kind kind;
	uint64_t requests_per_second; /* a cloud volume's cap */
	/* A fit finds these two. Each is a share of the usual time that is added, or taken off. */
	double slower_seeks, slower_writes;
};

struct sim_options {
	const char *policy; /* or a baseline */
	uint64_t store_bytes; /* of all stores together */
	uint64_t nr_stores;
	uint64_t extent_bytes;
	uint64_t write_budget_bytes; /* as the setting */
	uint64_t max_copies; /* as the setting; 0 for its default */
	const struct policy_constants *constants; /* NULL for the defaults */
	uint64_t depth; /* requests in flight at most */
	bool flat_out;
	uint64_t think_ns; /* with that, from a request's end to the next in its place */
	bool slip; /* a stall delays all later requests */
	uint64_t memory_bytes; /* as the setting */
	struct device_model origin, store;
	uint64_t dirty_copies; /* 0 for write-through */
	uint64_t journal_bytes; /* of each of those, which are the first stores */
	uint64_t software_ns,
		journal_ns; /* that each request takes more, and each in the journal again */
	uint64_t first_request; /* the run begins with this one */
	uint64_t steady_request; /* and is scored from this one on */
	void (*scored)(const struct sim_options *options, const struct request *request,
		       uint64_t ns); /* optional */
	void (*progress)(const struct sim_options *options, uint64_t nr_done); /* optional */
};

struct sim_result {
	struct histogram reads, writes;
	uint64_t parts, parts_from_stores; /* of reads, split as a volume splits them */
	uint64_t journal_in, journal_out; /* blocks that its head and its tail have passed */
	uint64_t journal_waits; /* writes that found no room */
	uint64_t steady_ns, steady_write_bytes;

	/* These are of the whole run. */
	double waited_ns; /* by all requests */
	uint64_t copied_bytes;
	uint64_t store_write_bytes; /* copies, writes to what has a copy, and the journal */
	uint64_t duration_ns;
};

/* docs/policies.md defines these. */
enum metric {
	/* Means over the time slots. */
	METRIC_COPIES,
	METRIC_STORED_BYTES,
	METRIC_STORAGE_COST,
	METRIC_DISK_BALANCE,
	METRIC_AVAILABILITY,
	METRIC_ACTIVE_NODES,

	METRIC_RESPONSE,
	METRIC_NETWORK_USE,
	METRIC_NETWORK_BYTES,
	METRIC_REPLICATION_FREQUENCY,
	METRIC_IMBALANCE,
	METRIC_MESSAGES,
	METRIC_QOS_SATISFACTION,
	METRIC_NODES_PER_INQUIRY,
	METRIC_COPIED_BYTES,
	METRIC_HIT_RATIO,

	/* Sums over the hosts. All before them are means. */
	METRIC_READS,
	METRIC_ORIGIN_READS,
	METRIC_ORIGIN_BYTES,
	NR_METRICS
};

struct cluster_run {
	const struct cluster_file *file;
	const struct spool *spool; /* NULL for the file's workload */
	const struct policy_ops *policy;
	uint64_t seed;
	uint64_t store_bytes; /* a limit on all copies together, or 0 */
};

extern const struct sim_options sim_defaults;
/* Both are by kind, and the names end in NULL. */
extern const char *const model_names[];
extern const struct device_model origin_models[];
extern const char *const metric_keys[NR_METRICS];

/* Returns the proper spelling of a policy or baseline, or NULL. */
const char *sim_find_policy(const char *name);
/* Returns NULL for the baselines that are not policies, which run only on a volume. */
const struct policy_ops *sim_policy_ops(const char *name);

int sim_run(const struct spool *spool, const struct sim_options *options,
	    struct sim_result *result);
int sim_run_cluster(const struct cluster_run *run, double values[NR_METRICS]);

#endif
