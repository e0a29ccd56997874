/* SPDX-License-Identifier: GPL-2.0 */
/* A model of the module under a mirror volume: its routing, and its fills from misses. */
#ifndef HOTBLK_SIM_MODULE_H
#define HOTBLK_SIM_MODULE_H

#include "sim/feed.h"
#include "sim/playback.h"

/* The controller's maps stand for the module's, but for the copies that are still being filled. */
struct sim_module {
	struct playback *playback;
	struct sim_feed *feed;
	TAILQ_HEAD(, sim_miss) misses; /* in flight */
	TAILQ_HEAD(, sim_fill) fills;
	TAILQ_HEAD(, sim_waiter) waiters;
};

void sim_module_init(struct sim_module *self, struct playback *playback, struct sim_feed *feed);
/* Counts and serves the playback's request. */
void sim_module_serve(struct sim_module *self);
/* The halves of that, for a journal above it. */
void sim_module_count(struct sim_module *self, const struct request *request);
void sim_module_write(struct sim_module *self, const struct request *request,
		      struct disk_wait *wait);
void sim_module_request_ended(struct sim_module *self, const struct request *request);
/* Begins the job's fill. Returns false if its miss is not kept. */
bool sim_module_fill(struct sim_module *self, const struct cache_job *job);
/* Routes the reads that have waited for a copy which is no longer under way. */
void sim_module_wake(struct sim_module *self);

#endif
