/* SPDX-License-Identifier: GPL-2.0 */
/* A volume's settings file. Every setting is optional, and so is the file. */
#ifndef HOTBLK_DAEMON_SETTINGS_H
#define HOTBLK_DAEMON_SETTINGS_H

#include "policy/policy.h"

#define SETTINGS_FOLDER "/etc/hotblk"

#define SETTINGS_CGROUP_BYTES 256

struct cgroup_settings {
	char path[SETTINGS_CGROUP_BYTES];
	uint64_t weight;
	uint64_t limit_bytes; /* 0: none */
};

struct settings {
	const struct policy_ops *policy; /* NULL: the one given to "create" */
	uint64_t max_copies;
	uint64_t copies_in_flight;
	uint64_t hold_time_ns;
	uint64_t save_interval_ns;
	uint64_t write_budget_bytes; /* 0: none */
	uint64_t nr_cgroups; /* if there are any, the first is "/" */
	struct cgroup_settings cgroups[MAP_MAX_TENANTS];
};

void settings_defaults(struct settings *settings);
void settings_print(const struct settings *settings);
/* The innermost of the cgroups that @path is in. */
uint32_t settings_find_cgroup(const struct settings *settings, const char *path);

/* @path is NULL for the volume's usual file. A bad file leaves @settings as they were. */
int settings_load(struct settings *settings, const char *name, const char *path);
int settings_parse(struct settings *settings, const char *path, const void *data, size_t bytes);

#endif
