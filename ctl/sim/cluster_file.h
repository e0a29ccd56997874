/* SPDX-License-Identifier: GPL-2.0 */
/* A cluster file: the nodes, the workload and the policies' constants. docs/policies.md has its keys. */
#ifndef HOTBLK_SIM_CLUSTER_FILE_H
#define HOTBLK_SIM_CLUSTER_FILE_H

#include "policy/constants.h"

#define CLUSTER_MAX_NODES 60000
#define PATTERN_NAMES "zipf, gaussian, shifting or grouped"
#define NO_KIND UINT32_MAX

/* Each node, file or job draws its own value from this range. */
struct value_range {
	uint64_t low, high;
};

/* A [node] section, which stands for @count nodes. */
struct node_kind {
	char name[CONFIG_TEXT_BYTES];
	char parent[CONFIG_TEXT_BYTES];
	char rack[CONFIG_TEXT_BYTES];
	uint64_t count;
	uint64_t nr_clients; /* on each */
	struct value_range capacity_bytes, latency_ns, bytes_per_second, link_ns,
		link_bytes_per_second;
	struct value_range workload, bound_ns;
	double failure_probability[2];

	uint32_t parent_kind; /* or NO_KIND */
	uint32_t depth;
};

enum pattern {
	PATTERN_UNKNOWN = -1,
	PATTERN_ZIPF,
	PATTERN_GAUSSIAN,
	PATTERN_SHIFTING,
	PATTERN_GROUPED,
};

struct workload_config {
	enum pattern pattern;
	uint64_t nr_files, nr_jobs;
	struct value_range file_bytes, files_per_job;
	uint64_t interval_ns; /* between jobs, on average */
	uint64_t shift_ns;
	double skew, write_share;
};

struct cluster_file {
	char origin[CONFIG_TEXT_BYTES];
	uint64_t extent_bytes;
	uint64_t first_copies, max_copies, copies_in_flight;
	uint64_t nr_hosts, nr_heat_lists;
	uint32_t origin_kind; /* or NO_KIND */
	uint32_t nr_kinds;
	uint64_t nr_nodes;
	bool has_clients; /* some [node] section names them */
	struct node_kind *kinds;
	struct workload_config workload;
	struct policy_constants constants;
};

/* Free the file even if these fail. */
int cluster_file_load(struct cluster_file *file, const char *path);
int cluster_file_parse(struct cluster_file *file, const char *path, const void *data, size_t bytes);
void cluster_file_free(struct cluster_file *file);

extern const char *const pattern_names[]; /* ends in NULL */

/* Hashes a name without regard to case. */
uint64_t name_key(const char *name);
uint64_t range_draw(struct value_range range, uint64_t *random);

#endif
