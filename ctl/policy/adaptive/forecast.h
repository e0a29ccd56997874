/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Predicts how many hits a copy would earn beyond its rent, which is what its room could earn for
 * another. For a whole extent that is the sum of a first burst, which is predicted from its own
 * past and its neighbours', and of later hits, which are learnt for each kind of extent.
 */
#ifndef HOTBLK_POLICY_ADAPTIVE_FORECAST_H
#define HOTBLK_POLICY_ADAPTIVE_FORECAST_H

#include "policy/adaptive/burst.h"
#include "policy/adaptive/piece_forecast.h"
#include "policy/policy.h"

#define FORECAST_MAX_AHEAD 16
#define FORECAST_PREDICTIONS 4096

/* This is kept for an extent without a copy that was just read, or is next to one that was. */
struct prediction {
	uint32_t extent;
	uint32_t clock;
	float burst;
	uint8_t unread_kind; /* that it becomes if it is copied ahead of its reader */
};

struct forecast {
	const struct view *view;
	struct popularity popularity;
	struct burst burst;
	struct reuse extents;
	struct piece_forecast pieces;
	struct prediction predictions[FORECAST_PREDICTIONS];
	uint64_t random;
	uint64_t nr_new_parts; /* read; a store's worth of them is an epoch */
	float miss_ratio;
	float rent;
};

/* What a read has shown. */
struct outlook {
	uint32_t
		ahead; /* the extents after it that have a new forecast too: a bit for each distance */
	struct part_run miss; /* what it had to read from the origin, if that is known */
	enum piece_stage stage; /* of a piece that has just that */
};

/* The forecast must be zeroed first. */
void forecast_init(struct forecast *forecast, const struct view *view);
void forecast_destroy(struct forecast *forecast);

struct outlook forecast_access(struct forecast *forecast, const struct access *access);
/* Call it often with the rank of the copy that would be evicted now, or 0 if there is room. */
void forecast_update(struct forecast *forecast, float lowest_rank);

/* What a first copy is worth. */
float forecast_gain(struct forecast *forecast, uint32_t extent);
/* The same without the first burst. */
float forecast_later_gain(struct forecast *forecast, uint32_t extent);
struct standing forecast_standing(const struct forecast *forecast, uint32_t extent);

/* Starts the extent's idle time, so that a new copy is not taken for a dead one. */
void forecast_copied(struct forecast *forecast, uint32_t extent);
/* An earlier controller has counted so many recent reads. */
void forecast_restore(struct forecast *forecast, uint32_t extent, float reads);

#endif
