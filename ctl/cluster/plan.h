/* SPDX-License-Identifier: GPL-2.0 */
/* A cluster file: the nodes, the workload and the policies' constants. docs/policies.md has its keys. */
#ifndef HOTBLK_CLUSTER_PLAN_H
#define HOTBLK_CLUSTER_PLAN_H

#include "policy/constants.h"

#define PLAN_MAX_NODES 60000
#define NO_KIND UINT32_MAX

/* Each node draws a value from these. */
struct span {
	uint64_t low, high;
};

/* A [node] section, which stands for @count nodes. */
struct node_kind {
	char name[CONFIG_TEXT_BYTES];
	char parent[CONFIG_TEXT_BYTES];
	char rack[CONFIG_TEXT_BYTES];
	uint64_t count;
	uint64_t nr_clients; /* on each */
	struct span capacity_bytes, latency_ns, bytes_per_second, link_ns, link_bytes_per_second;
	struct span workload, bound_ns;
	double failure_probability[2];

	uint32_t parent_kind; /* or NO_KIND */
	uint32_t depth;
};

enum pattern {
	PATTERN_ZIPF,
	PATTERN_GAUSSIAN,
	PATTERN_SHIFTING,
	PATTERN_GROUPED,
};

struct workload_plan {
	enum pattern pattern;
	uint64_t nr_files, nr_jobs;
	struct span file_bytes, files_per_job;
	uint64_t interval_ns; /* between jobs, on average */
	uint64_t shift_ns;
	double skew, write_share;
};

struct plan {
	char origin[CONFIG_TEXT_BYTES];
	uint64_t extent_bytes;
	uint64_t first_copies, max_copies, copies_in_flight;
	uint32_t origin_kind; /* or NO_KIND */
	uint32_t nr_kinds;
	struct node_kind *kinds;
	struct workload_plan workload;
	struct policy_constants constants;
};

/* It is to be freed after a failure too. */
int plan_load(struct plan *plan, const char *path);
int plan_parse(struct plan *plan, const char *path, const void *data, size_t bytes);
void plan_free(struct plan *plan);

extern const char *const pattern_names[]; /* ends in NULL */
bool pattern_find(const char *name, enum pattern *pattern);

/* The same for names that differ only in case. */
uint64_t plan_key(const char *name);
uint64_t span_draw(struct span span, uint64_t *random);

#endif
