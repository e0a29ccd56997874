/* SPDX-License-Identifier: GPL-2.0 */
/* Statistics of a stream of requests: in total, by extent and by accessor. */
#ifndef HOTBLK_TRACE_STATS_H
#define HOTBLK_TRACE_STATS_H

#include "trace/request.h"

#define STATS_MAX_EXTENTS (1U << 22)
#define STATS_STREAMS 256

struct counts {
	uint64_t reads;
	uint64_t writes;
	uint64_t read_bytes;
	uint64_t write_bytes;
};

static inline uint64_t counts_requests(const struct counts *counts)
{
	return counts->reads + counts->writes;
}

/* For a read or a write. */
void counts_note(struct counts *counts, const struct request *request);
void counts_add(struct counts *to, const struct counts *more);

struct extent_stats {
	uint64_t reads; /* requests that touched it */
	uint64_t writes;
	uint64_t touched; /* a bit for each 64th */
};

struct io_stats {
	uint64_t extent_bytes;
	uint32_t max_extents; /* with more, it keeps one in 2^@sample_bits of them */
	uint32_t sample_bits;

	struct counts total;
	uint64_t others;
	uint64_t sequential; /* requests that began where a recent one ended */
	uint64_t duration_ns;
	uint32_t largest_bytes;
	struct index extents; /* struct extent_stats */
	struct index accessors; /* struct counts */
	struct index devices; /* uint64_t: where its highest request ends */
	uint64_t stream_ends[STATS_STREAMS];
};

struct hot_extent {
	uint16_t device;
	uint64_t offset;
	uint64_t reads;
	uint64_t writes;
};

void stats_init(struct io_stats *stats, uint64_t extent_bytes);
void stats_destroy(struct io_stats *stats);
int stats_add(void *stats, const struct request *request);

/* Returns all extents that it has kept, the most accessed first. The caller frees them. */
struct hot_extent *stats_ranking(const struct io_stats *stats);
/* The working set is the extents that were touched, and the footprint the 64ths of extents. */
uint64_t stats_working_set_bytes(const struct io_stats *stats);
uint64_t stats_footprint_bytes(const struct io_stats *stats);

#endif
