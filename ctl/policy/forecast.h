/* SPDX-License-Identifier: GPL-2.0 */
/*
 * How many hits a copy of an extent would earn. Extents are sorted into kinds by
 * their past and that of their neighbours, and each kind's yield is learnt.
 */
#ifndef HOTBLK_POLICY_FORECAST_H
#define HOTBLK_POLICY_FORECAST_H

#include "policy/policy.h"
#include "policy/popularity.h"
#include "policy/yield.h"

#define FORECAST_MAX_AHEAD 16

struct forecast {
	const struct view *view;
	struct popularity popularity;
	struct yield yield;
	uint64_t random;
	uint32_t sample_clock;
};

void forecast_init(struct forecast *forecast, const struct view *view);
void forecast_destroy(struct forecast *forecast);

/* Returns the extents after this one that have a new forecast too: a bit for each distance. */
uint32_t forecast_access(struct forecast *forecast, const struct access *access);

/* For an extent without a copy; 0 unless an access has just concerned it. */
float forecast_gain(struct forecast *forecast, uint32_t extent);
/* For an extent that has a copy. */
float forecast_loss(struct forecast *forecast, uint32_t extent);
/* Starts the extent's idle time, so that a new copy is not taken for a dead one. */
void forecast_copied(struct forecast *forecast, uint32_t extent);

#endif
