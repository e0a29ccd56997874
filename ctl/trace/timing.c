// SPDX-License-Identifier: GPL-2.0
#include "trace/timing.h"

#define USUAL_SHARE 0.9 /* of the arrivals find no more than a closed load's depth in flight */
#define NEARLY_ALL 0.999
#define CLOSED_FULLNESS 0.8 /* of that depth is in flight, on average */

uint32_t flight_add(struct flight *flight, const struct request *request)
{
	struct heap *ends = &flight->ends;

	while (ends->nr && (ends->at[0].key <= request->time_ns || ends->nr == TIMING_MAX_DEPTH))
		heap_pop(ends);
	flight->latency_ns = request->latency_ns ?: flight->latency_ns;
	heap_push(ends, request->time_ns + flight->latency_ns, 0);
	return ends->nr;
}

void flight_destroy(struct flight *flight)
{
	heap_clear(&flight->ends);
}

static uint32_t depth_of_share(const uint64_t *arrivals, uint64_t nr, double share)
{
	uint32_t depth = 1;

	for (uint64_t seen = arrivals[1]; (double)seen < share * (double)nr;)
		seen += arrivals[++depth];
	return depth;
}

bool timing_measure(struct timing *timing, const struct spool *spool)
{
	AUTO_FREE uint64_t *arrivals = xcalloc(TIMING_MAX_DEPTH + 1, sizeof(*arrivals));
	CLEANUP(flight_destroy) struct flight flight = {};
	struct spool_cursor cursor = { .spool = spool };
	double waited_ns = 0, duration_ns = 1;
	const struct request *request;
	uint32_t usual;

	*timing = (struct timing){};
	while ((request = spool_next(&cursor))) {
		arrivals[flight_add(&flight, request)]++;
		waited_ns += flight.latency_ns;
		duration_ns = MAX(duration_ns, (double)(request->time_ns + flight.latency_ns));
		if (request->latency_ns)
			histogram_add(request->op == OP_READ ? &timing->reads : &timing->writes,
				      request->latency_ns);
	}
	/* Without times, nothing is known of which requests overlapped. */
	if (!spool->now_ns) {
		timing->mean_in_flight = timing->depth = 1;
		timing->closed = true;
		return 2 * (timing->reads.nr + timing->writes.nr) > spool->nr;
	}

	timing->mean_in_flight = waited_ns / duration_ns;
	usual = depth_of_share(arrivals, spool->nr, USUAL_SHARE);
	timing->closed = timing->mean_in_flight >= CLOSED_FULLNESS * usual;
	timing->depth = timing->closed ? usual : depth_of_share(arrivals, spool->nr, NEARLY_ALL);
	/* By Little's law. */
	if (timing->closed && usual > timing->mean_in_flight)
		timing->think_ns = (usual - timing->mean_in_flight) * duration_ns /
				   (double)spool->nr;
	return 2 * (timing->reads.nr + timing->writes.nr) > spool->nr;
}
