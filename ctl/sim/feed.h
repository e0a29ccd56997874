/* SPDX-License-Identifier: GPL-2.0 */
/* A model of the BPF program and heat/feed.c, which decide when the planner hears of an access. */
#ifndef HOTBLK_SIM_FEED_H
#define HOTBLK_SIM_FEED_H

#include "plan/planner.h"
#include "trace/request.h"

struct sim_extent {
	uint64_t accessors;
	part_set read, wanted; /* as in struct hotblk_heat_parts, like the next */
	struct part_run latest;
	uint8_t reader;
	bool reported, quiet, active;
	uint32_t reads, writes; /* that the planner has not heard of */

	/* These are the module's. */
	uint16_t nr_writing;
	bool kept; /* its latest miss is, and no write has come since */
};

struct sim_feed {
	struct planner *planner;
	struct index extents;
	uint32_t *events, *active; /* numbers in @extents */
	size_t nr_events, nr_active, room;
	bool woken;
};

void sim_feed_init(struct sim_feed *feed, struct planner *planner);
void sim_feed_destroy(struct sim_feed *feed);

/* Counts the request's part in the extent, as the BPF program would. */
struct sim_extent *sim_feed_count(struct sim_feed *feed, uint32_t extent,
				  const struct request *request, struct part_run run);
/* Returns NULL if the extent has never been accessed. */
struct sim_extent *sim_feed_find(struct sim_feed *feed, uint32_t extent);

/* These do what their namesakes in heat/feed.h do. */
void sim_feed_read(struct sim_feed *feed);
void sim_feed_tick(struct sim_feed *feed);
void sim_feed_watch(struct sim_feed *feed, uint32_t extent);

#endif
