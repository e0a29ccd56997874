/* SPDX-License-Identifier: GPL-2.0 */
/* When the planner hears of an access: the BPF program and heat/feed.c, as a model. */
#ifndef HOTBLK_SIM_FEED_H
#define HOTBLK_SIM_FEED_H

#include "plan/planner.h"
#include "util/index.h"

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

struct sim_extent *sim_feed_credit(struct sim_feed *feed, uint32_t extent, bool write,
				   uint32_t accessor);
/* NULL if it has never been accessed. */
struct sim_extent *sim_feed_find(struct sim_feed *feed, uint32_t extent);

/* As their namesakes in heat/feed.h. */
void sim_feed_read(struct sim_feed *feed);
void sim_feed_tick(struct sim_feed *feed);
void sim_feed_watch(struct sim_feed *feed, uint32_t extent);

#endif
