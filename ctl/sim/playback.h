/* SPDX-License-Identifier: GPL-2.0 */
/* Plays a trace on a modelled origin and its stores, and scores each request. A cache routes them. */
#ifndef HOTBLK_SIM_PLAYBACK_H
#define HOTBLK_SIM_PLAYBACK_H

#include "sim/engine.h"
#include "trace/spool.h"
#include "util/histogram.h"

#define SIM_MAX_SLOTS (1U << 26)
#define MODEL_MAX_DEPTH 1024

struct device_model {
	uint64_t latency_ns;
	uint64_t depth;
	uint64_t bytes_per_second;
	uint64_t request_bytes; /* a longer I/O is split */
};

struct sim_options {
	const char *policy; /* or a baseline */
	uint64_t store_bytes; /* of all stores together */
	uint64_t nr_stores;
	uint64_t extent_bytes;
	uint64_t write_budget_bytes; /* as the setting */
	uint64_t max_copies; /* as the setting; 0 for its default */
	const struct policy_constants *constants; /* NULL for the defaults */
	uint64_t depth; /* requests in flight at most */
	bool flat_out;
	struct device_model origin, store;
	void (*progress)(const struct sim_options *options, uint64_t nr_done); /* optional */
};

struct sim_result {
	struct histogram reads, writes;
	uint64_t parts, parts_from_stores; /* of reads, split as a volume splits them */
	uint64_t copied_bytes;
	uint64_t store_write_bytes; /* copies, and writes to what has a copy */
	uint64_t duration_ns;
};

struct playback {
	struct engine engine;
	const struct sim_options *options;
	struct sim_result *result;
	struct spool_cursor cursor;
	struct heap in_flight; /* when each request ends */

	const struct request *request; /* the one being served */
	uint64_t missed_bytes; /* that the origin has yet to be asked for */
	uint64_t end_ns; /* of its slowest part so far */
};

/* The map has slots only if @mapped, as a cache without a policy tracks its own copies. */
void playback_init(struct playback *self, const struct spool *spool,
		   const struct sim_options *options, struct sim_result *result, bool mapped);
void playback_destroy(struct playback *self);
uint64_t playback_next(struct engine *engine);

/* Issues a part of the request. Adjacent reads from the origin are merged into one. */
void playback_submit(struct playback *self, uint32_t device, uint64_t bytes);
void playback_wait_until(struct playback *self, uint64_t time_ns);
/* Scores the request, whose end_ns is then final. */
void playback_complete(struct playback *self);

/* The caches, each in the file of its name. They play the whole trace. */
int volume_play(struct playback *playback, const struct policy_ops *policy);
int lru_play(struct playback *playback);
int offline_play(struct playback *playback);

#endif
