/* SPDX-License-Identifier: GPL-2.0 */
/* The published policies' formulas, for tests and for the simulator's metrics. */
#ifndef HOTBLK_POLICY_PUBLISHED_FORMULAS_H
#define HOTBLK_POLICY_PUBLISHED_FORMULAS_H

#include "policy/constants.h"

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
