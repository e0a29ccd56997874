/* SPDX-License-Identifier: GPL-2.0 */
/* The published policies' constants and formulas. */
#ifndef HOTBLK_POLICY_CONSTANTS_H
#define HOTBLK_POLICY_CONSTANTS_H

#include "util/config.h"

#define MAX_BOUND_NS (3600 * SECOND_NS)

/* The [policy] section of a settings file or a cluster file. */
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

/* The formulas are in published/. Tests and the simulator's metrics use them too. */
#define WDRM_DATA_SLOTS 6
#define WDRM_PARITY_SLOTS 4

/* Counts below 1 count as 1. */
double ecs_growth(double first, double last, double seconds);
double ecs_load(const struct policy_constants *constants, double disk_use, double bandwidth_share,
		double cpu_use);
/* With a physical cost of 1 for each unit of @size. */
double ecs_cost(double copies, double size, double accesses, double failure_rate);

enum wdrm_class {
	WDRM_UNJUDGED,
	WDRM_COLD,
	WDRM_WARM,
	WDRM_HOT,
};

uint32_t wdrm_weight(uint32_t nr_readers, uint32_t nr_nodes);
double wdrm_popularity(uint32_t accesses, uint32_t nr_readers, uint32_t weight, uint32_t copies);
enum wdrm_class wdrm_classify(double popularity, double threshold, uint32_t weight);
/* The chance that a coded extent cannot be read, if each node fails with this probability. */
double wdrm_stripe_loss(double failure);

/* Both take the counts of @nr intervals, the oldest first. */
double crs_growth(const uint32_t *counts, uint32_t nr);
double crs_forecast(const uint32_t *counts, uint32_t nr);

#endif
