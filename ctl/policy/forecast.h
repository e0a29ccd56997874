/* SPDX-License-Identifier: GPL-2.0 */
/*
 * How many hits a copy of an extent would earn: those of a burst, which is guessed
 * for each extent, and later ones, which are learnt for each kind of extent. Both
 * go by its past and by that of its neighbours.
 */
#ifndef HOTBLK_POLICY_FORECAST_H
#define HOTBLK_POLICY_FORECAST_H

#include "policy/policy.h"
#include "policy/yield.h"

#define FORECAST_MAX_AHEAD 16
#define FORECAST_OUTLOOKS 4096

/* For an extent without a copy that an access has just concerned. */
struct outlook {
	uint32_t extent;
	uint32_t clock;
	float burst;
	uint8_t kind;
};

struct forecast {
	const struct view *view;
	struct popularity popularity;
	struct burst burst;
	struct yield yield;
	struct outlook outlooks[FORECAST_OUTLOOKS];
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
