/* SPDX-License-Identifier: GPL-2.0 */
/* The published policies' constants: the [policy] section of a settings file or a cluster file. */
#ifndef HOTBLK_POLICY_CONSTANTS_H
#define HOTBLK_POLICY_CONSTANTS_H

#include "util/config.h"

#define MAX_BOUND_NS (3600 * SECOND_NS)

struct policy_constants {
	uint64_t time_slot_ns;
	uint64_t latency_bound_ns; /* of a client without its own; 0 for none */
	uint64_t seed;

	double ecs_disk_weight, ecs_bandwidth_weight, ecs_cpu_weight;
	double ecs_threshold; /* 0 for the published formula */
	uint64_t ecs_new_copies;

	uint64_t wdrm_hot_copies, wdrm_warm_copies;

	uint64_t lrm_window_ns;
	double lrm_storage_weight;
	uint64_t lrm_violations; /* in 100 inquiries */
	uint64_t lrm_generations, lrm_kept, lrm_crossed, lrm_random;
	double lrm_mutation_rate;

	uint64_t rpcc_storage_cost_ns; /* of a copy for a time slot, as delay */
};

extern const struct config_key policy_constant_keys[];

#endif
