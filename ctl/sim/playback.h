/* SPDX-License-Identifier: GPL-2.0 */
/* Plays a trace on a modelled origin and its stores, and scores each request. A cache routes them. */
#ifndef HOTBLK_SIM_PLAYBACK_H
#define HOTBLK_SIM_PLAYBACK_H

#include "sim/disk.h"

/* A request that is being served. */
struct served {
	struct disk_wait wait;
	struct playback *playback;
	struct request request;
	uint64_t start_ns;
	bool journaled; /* the mirror has not seen it */
};

struct playback {
	struct engine engine;
	struct disk disks[HOTBLK_MAX_DEVICES];
	const struct sim_options *options;
	struct sim_result *result;
	struct spool_cursor cursor;
	uint32_t nr_in_flight;
	uint64_t slip_ns; /* by which the requests are later than the trace has them */
	struct heap ready; /* when each of those that are thinking will issue its request */
	uint64_t steady_since_ns, warm_up_bytes;
	void (*ended)(struct playback *self, const struct served *served); /* optional */

	const struct request *request; /* the next one */
	struct served *served; /* the same, from playback_begin() on */
	uint64_t offset; /* of the first byte that a read has yet to submit */
	uint64_t missed_bytes; /* before that, which the origin has yet to be asked for */
};

uint64_t playback_next(struct engine *engine);

void playback_begin(struct playback *self);
/* Issues a part of the request. A read's parts come in order, and adjacent misses are merged. */
void playback_submit(struct playback *self, uint32_t device, uint64_t bytes);
/* For a part of a read that the caller issues itself. */
void playback_count_part(struct playback *self, uint32_t device);
/* The request is scored when its parts have ended. */
void playback_complete(struct playback *self);

/* The caches, each in the file of its name. They play the whole trace. */
int volume_play(struct playback *playback, const struct policy_ops *policy);
int lru_play(struct playback *playback);
int offline_play(struct playback *playback);

#endif
