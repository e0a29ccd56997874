/* SPDX-License-Identifier: GPL-2.0 */
/* Plays a trace on a modelled origin and its stores, and scores each request. A cache routes them. */
#ifndef HOTBLK_SIM_PLAYBACK_H
#define HOTBLK_SIM_PLAYBACK_H

#include "sim/engine.h"
#include "sim/sim.h"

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
