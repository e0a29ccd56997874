/* SPDX-License-Identifier: GPL-2.0 */
/* A volume's settings file. Every setting is optional, and so is the file. */
#ifndef HOTBLK_SETTINGS_SETTINGS_H
#define HOTBLK_SETTINGS_SETTINGS_H

#include "policy/policy.h"
#include "replica/code.h"

#define SETTINGS_CGROUP_BYTES 256

struct cgroup_settings {
	char path[SETTINGS_CGROUP_BYTES];
	uint64_t weight;
	uint64_t limit_bytes; /* UINT64_MAX: none */
	uint64_t latency_bound_ns; /* 0: none */
	char node[CONFIG_TEXT_BYTES]; /* that the policies take it to be on */
};

#define SETTINGS_MAX_NODES HOTBLK_MAX_DEVICES
#define NODE_NAME_BYTES 256
#define LOCAL_NODE_NAME "local"
#define ORIGIN_NODE_NAME "origin"

/* Any text may be empty. */
struct node_settings {
	char name[NODE_NAME_BYTES];
	char devices[CONFIG_TEXT_BYTES]; /* hosts, URIs and paths, besides the host of that name */
	char rack[CONFIG_TEXT_BYTES];
	char exporter[CONFIG_TEXT_BYTES];
	char disks[CONFIG_TEXT_BYTES];
	double failure_probability;
	char parent[CONFIG_TEXT_BYTES];
	uint64_t workload; /* 0: no limit */
};

enum boot {
	BOOT_AUTO,
	BOOT_LOCAL,
	BOOT_NETWORK,
	BOOT_MANUAL,
};

enum warm_restart {
	WARM_AUTO, /* as the record says */
	WARM_TRUST, /* the filesystems' stamps too */
	WARM_COMPARE,
};

struct settings {
	const struct policy_ops *policy; /* NULL: the one given to "create" */
	uint64_t max_copies;
	uint64_t copies_in_flight;
	uint64_t hold_time_ns;
	uint64_t save_interval_ns;
	uint64_t heal_delay_ns;
	struct code_choice code;
	uint64_t code_after_ns;
	uint64_t memory_bytes; /* 0 for the default */
	uint64_t write_budget_bytes; /* 0: none */
	uint64_t nr_cgroups; /* if there are any, the first is "/" */
	struct cgroup_settings cgroups[MAP_MAX_TENANTS];
	uint64_t copy_bytes_per_second; /* 0: no limit */
	uint64_t nr_nodes;
	struct node_settings nodes[SETTINGS_MAX_NODES];
	struct policy_constants constants;
	uint64_t store_timeout_ns;
	uint64_t idle_check_ns; /* 0: none */
	uint64_t trim_after_ns; /* 0: never */
	int64_t boot; /* enum boot */
	int64_t start_degraded; /* 1 for yes */
	uint64_t seal_after_ns;
	uint64_t scrub_every_ns; /* 0: never */
	uint64_t drain_after_errors; /* 0: never */
	int64_t warm_restart; /* enum warm_restart */
	uint64_t dirty_age_ns;
	uint64_t dirty_limit_bytes; /* UINT64_MAX: none */
	uint64_t weight; /* this and the next two are for shared stores */
	uint64_t floor_bytes;
	uint64_t limit_bytes; /* UINT64_MAX: none */
};

void settings_defaults(struct settings *settings);
void settings_print(const struct settings *settings);
/* The innermost of the cgroups that @path is in. */
uint32_t settings_find_cgroup(const struct settings *settings, const char *path);

/* @path is NULL for the volume's usual file. A bad file leaves @settings as they were. */
int settings_load(struct settings *settings, const char *name, const char *path);
/* Each of these reads one setting of the usual file, whatever is wrong with the others. */
enum boot settings_boot(const char *name);
bool settings_start_degraded(const char *name);
enum warm_restart settings_warm_restart(const char *name);
int settings_parse(struct settings *settings, const char *path, const void *data, size_t bytes);

#endif
