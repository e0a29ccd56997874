/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Predicts how many hits a copy of an extent would earn, from its own past and its neighbours'.
 * That is the sum of a first burst, which is predicted for each extent, and of later hits,
 * whose rate is learnt for each kind of extent.
 */
#ifndef HOTBLK_POLICY_ADAPTIVE_FORECAST_H
#define HOTBLK_POLICY_ADAPTIVE_FORECAST_H

#include "policy/policy.h"
#include "policy/adaptive/hit_rate.h"

#define FORECAST_MAX_AHEAD 16
#define FORECAST_PREDICTIONS 4096

/* This is kept for an extent without a copy that was just read, or is next to one that was. */
struct prediction {
	uint32_t extent;
	uint32_t clock;
	float burst;
	uint8_t kind;
};

struct forecast {
	const struct view *view;
	struct popularity popularity;
	struct burst burst;
	struct hit_rate hit_rate;
	struct prediction predictions[FORECAST_PREDICTIONS];
	uint64_t random;
	uint32_t sample_clock;
};

/* The forecast must be zeroed first. */
void forecast_init(struct forecast *forecast, const struct view *view);
void forecast_destroy(struct forecast *forecast);

/* Returns the extents after this one that have a new forecast too: a bit for each distance. */
uint32_t forecast_access(struct forecast *forecast, const struct access *access);

/* The hits that a first copy would earn; 0 unless the extent has a recent prediction. */
float forecast_gain(struct forecast *forecast, uint32_t extent);
/* The hits that would be lost with the extent's copies. */
float forecast_loss(struct forecast *forecast, uint32_t extent);
/* Starts the extent's idle time, so that a new copy is not taken for a dead one. */
void forecast_copied(struct forecast *forecast, uint32_t extent);

#endif
