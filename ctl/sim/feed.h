/* SPDX-License-Identifier: GPL-2.0 */
/* A model of the BPF program and heat/feed.c, which decide when the planner hears of an access. */
#ifndef HOTBLK_SIM_FEED_H
#define HOTBLK_SIM_FEED_H

#include "plan/planner.h"
#include "trace/request.h"

struct sim_extent {
	uint64_t accessors;
	uint8_t reader;
	uint64_t written_ns; /* when its last write ends */
	uint32_t reads, writes; /* that the planner has not heard of */
	bool reported, quiet, active;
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

/* Counts the request's part in the extent, as the BPF program would. That part ends at @end_ns. */
void sim_feed_count(struct sim_feed *feed, uint32_t extent, const struct request *request,
		    uint64_t end_ns);
/* Returns NULL if the extent has never been accessed. */
struct sim_extent *sim_feed_find(struct sim_feed *feed, uint32_t extent);

/* These do what their namesakes in heat/feed.h do. */
void sim_feed_read(struct sim_feed *feed);
void sim_feed_tick(struct sim_feed *feed);
void sim_feed_watch(struct sim_feed *feed, uint32_t extent);

#endif
