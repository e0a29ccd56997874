/* SPDX-License-Identifier: GPL-2.0 */
/* What a stream of requests adds up to: in all, by extent and by accessor. */
#ifndef HOTBLK_TRACE_CENSUS_H
#define HOTBLK_TRACE_CENSUS_H

#include "trace/request.h"

#define CENSUS_MAX_EXTENTS (1U << 22)
#define CENSUS_STREAMS 256

struct counts {
	uint64_t reads;
	uint64_t writes;
	uint64_t read_bytes;
	uint64_t write_bytes;
};

struct census_extent {
	uint64_t reads; /* requests that touched it */
	uint64_t writes;
	uint64_t touched; /* a bit for each 64th */
};

struct census {
	uint64_t extent_bytes;
	uint32_t max_extents; /* with more, it keeps one in 2^@sample_bits of them */
	uint32_t sample_bits;

	struct counts total;
	uint64_t others;
	uint64_t sequential; /* requests that began where a recent one ended */
	uint64_t duration_ns;
	uint32_t largest_bytes;
	struct index extents; /* struct census_extent */
	struct index accessors; /* struct counts */
	struct index devices; /* uint64_t: where its highest request ends */
	uint64_t stream_ends[CENSUS_STREAMS];
};

struct hot_extent {
	uint16_t device;
	uint64_t offset;
	uint64_t reads;
	uint64_t writes;
};

void census_init(struct census *census, uint64_t extent_bytes);
void census_destroy(struct census *census);
int census_add(void *census, const struct request *request);

/* All that it has kept, the most accessed first. The caller frees them. */
struct hot_extent *census_ranking(const struct census *census);
/* The extents that were touched, and the 64ths of extents. */
uint64_t census_working_set_bytes(const struct census *census);
uint64_t census_footprint_bytes(const struct census *census);

#endif
