/* SPDX-License-Identifier: GPL-2.0 */
/* What a trace's latencies say of its device and of its load. */
#ifndef HOTBLK_TRACE_TIMING_H
#define HOTBLK_TRACE_TIMING_H

#include "trace/spool.h"
#include "util/heap.h"
#include "util/histogram.h"

#define TIMING_MAX_DEPTH 1024

struct timing {
	struct histogram reads, writes; /* of those that have a latency */
	double mean_in_flight;
	uint32_t depth; /* the most in flight, but for rare moments */

	/*
	 * A closed load has @depth requesters, each of which waits for its request, thinks, and issues
	 * the next. It runs faster on a faster device. Any other load keeps its own times.
	 */
	bool closed;
	uint64_t think_ns;
};

/* Returns false if most requests have no latency. */
bool timing_measure(struct timing *timing, const struct spool *spool);

/* Follows how many requests are in flight. It starts zeroed. */
struct flight {
	struct heap ends;
	uint32_t latency_ns; /* the last that was known, for a request that has none */
};

/* Returns how many there are once this one has arrived. */
uint32_t flight_add(struct flight *flight, const struct request *request);
void flight_destroy(struct flight *flight);

#endif
