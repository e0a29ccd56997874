// SPDX-License-Identifier: GPL-2.0
#include "policy/constants.h"

#define AT(member) offsetof(struct policy_constants, member)
#define WEIGHT(member, initial) \
	CONFIG_REAL, AT(member), CONFIG_SHARE(initial), 0, CONFIG_SHARE(1), false

const struct config_key policy_constant_keys[] = {
	{ "time_slot", CONFIG_DURATION, AT(time_slot_ns), 10 * SECOND_NS, 500 * MS_NS,
	  86400 * SECOND_NS, false },
	{ "latency_bound", CONFIG_DURATION, AT(latency_bound_ns), 0, 1, MAX_BOUND_NS, false },
	{ "seed", CONFIG_COUNT, AT(seed), 1, 0, UINT32_MAX, false },
	{ "ecs_disk_weight", WEIGHT(ecs_disk_weight, 0.35) },
	{ "ecs_bandwidth_weight", WEIGHT(ecs_bandwidth_weight, 0.33) },
	{ "ecs_cpu_weight", WEIGHT(ecs_cpu_weight, 0.32) },
	{ "ecs_threshold", CONFIG_REAL, AT(ecs_threshold), 0, 0, CONFIG_SHARE(3), false },
	{ "ecs_new_copies", CONFIG_COUNT, AT(ecs_new_copies), 3, 1, 64, false },
	{ "wdrm_hot_copies", CONFIG_COUNT, AT(wdrm_hot_copies), 3, 1, 64, false },
	{ "wdrm_warm_copies", CONFIG_COUNT, AT(wdrm_warm_copies), 2, 1, 64, false },
	{ "lrm_window", CONFIG_DURATION, AT(lrm_window_ns), 20 * MS_NS, 1, 60 * SECOND_NS, false },
	{ "lrm_storage_weight", WEIGHT(lrm_storage_weight, 0.2) },
	{ "lrm_violations", CONFIG_COUNT, AT(lrm_violations), 25, 1, 100, false },
	{ "lrm_generations", CONFIG_COUNT, AT(lrm_generations), 500, 1, 100000, false },
	{ "lrm_kept", CONFIG_COUNT, AT(lrm_kept), 10, 2, 100, false },
	{ "lrm_crossed", CONFIG_COUNT, AT(lrm_crossed), 3, 0, 100, false },
	{ "lrm_random", CONFIG_COUNT, AT(lrm_random), 2, 0, 100, false },
	{ "lrm_mutation_rate", WEIGHT(lrm_mutation_rate, 0.5) },
	{ "rpcc_storage_cost", CONFIG_DURATION, AT(rpcc_storage_cost_ns), 10 * MS_NS, 0,
	  3600 * SECOND_NS, false },
	{},
};
