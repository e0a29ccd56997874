/* SPDX-License-Identifier: GPL-2.0 */
/* What stands between the trace and the devices: a volume with a policy, or a baseline. */
#ifndef HOTBLK_SIM_CACHE_H
#define HOTBLK_SIM_CACHE_H

#include "sim/sim.h"

struct sim {
	const struct spool *spool;
	const struct sim_options *options;
	struct sim_result *result;
	struct sim_device *devices; /* the origin, then the stores */
	uint64_t now_ns;
	void *cache;
};

struct cache_ops {
	const char *name;
	int (*create)(struct sim *sim); /* these two are optional */
	void (*destroy)(struct sim *sim);
	/* Serves a request that comes at @now_ns, and returns when it ends. */
	uint64_t (*serve)(struct sim *sim, const struct request *request);
};

extern const struct cache_ops volume_cache, lru_cache, offline_cache;

/* The first counts a part of a read. */
uint64_t sim_read(struct sim *sim, uint32_t device, uint64_t bytes);
uint64_t sim_write(struct sim *sim, uint32_t device, uint64_t bytes);

/* The request's bytes in the block @number, where blocks have 2^@shift bytes. */
static inline uint64_t request_bytes_in(const struct request *request, uint64_t number,
					uint32_t shift)
{
	return MIN(request->offset + request->bytes, (number + 1) << shift) -
	       MAX(request->offset, number << shift);
}

static inline uint64_t request_last(const struct request *request, uint32_t shift)
{
	return (request->offset + request->bytes - 1) >> shift;
}

/* Adds up a request's parts. Misses that follow one another are one part. */
struct parts {
	uint64_t missed_bytes;
	uint64_t end_ns;
};

static inline void parts_end_at(struct parts *parts, uint64_t end_ns)
{
	parts->end_ns = MAX(parts->end_ns, end_ns);
}

static inline uint64_t parts_flush(struct parts *parts, struct sim *sim)
{
	if (parts->missed_bytes)
		parts_end_at(parts, sim_read(sim, HOTBLK_ORIGIN, parts->missed_bytes));
	parts->missed_bytes = 0;
	return parts->end_ns;
}

static inline void parts_hit(struct parts *parts, struct sim *sim, uint32_t device, uint64_t bytes)
{
	parts_flush(parts, sim);
	parts_end_at(parts, sim_read(sim, device, bytes));
}

#endif
