// SPDX-License-Identifier: GPL-2.0
/*
 * Usage: loads phases|scatter|uniform|scan|mixed|writes VOLUME-MIB REQUESTS IOPS
 * Prints made-up requests at an even pace, as a trace in hotblk's format. They are the same each time.
 */
#include <math.h>

#include "util/log.h"
#include "util/units.h"

#define PAGE_BYTES (4 * KIB)
#define REGION_PAGES 64
#define NR_PHASES 6
#define MIN_VOLUME_MIB 8 /* for a hot set of one region */

struct progress {
	uint64_t nr_blocks; /* of the load's size, in the volume */
	uint64_t nr_requests, request;
	uint64_t random;
	uint64_t any_block; /* drawn anew for each request */
};

struct load {
	const char *name;
	uint64_t block_bytes;
	uint64_t (*next_block)(struct progress *at);
	double write_share;
};

static double fraction(uint64_t *random)
{
	return (random_next(random) >> 11) / 0x1p53;
}

/* SplitMix64's output function, without its step. */
static uint64_t scramble(uint64_t number)
{
	uint64_t state = number - 0x9e3779b97f4a7c15;

	return random_next(&state);
}

/* 90% of the reads go to 4% of the regions, and to another 4% in each phase. */
static uint64_t next_in_phases(struct progress *at)
{
	uint64_t nr_regions = at->nr_blocks / REGION_PAGES;
	uint64_t phase = at->request * NR_PHASES / at->nr_requests, rank, region;

	if (fraction(&at->random) >= 0.9)
		return at->any_block;
	rank = random_next(&at->random) % (nr_regions / 25);
	region = scramble(phase * nr_regions + rank) % nr_regions;
	return region * REGION_PAGES + random_next(&at->random) % REGION_PAGES;
}

/* Zipf 1.0 over pages that lie anywhere, as in a database's index. */
static uint64_t next_scattered(struct progress *at)
{
	return scramble(exp(fraction(&at->random) * log(at->nr_blocks))) % at->nr_blocks;
}

static uint64_t next_uniform(struct progress *at)
{
	return at->any_block;
}

static uint64_t next_in_scan(struct progress *at)
{
	return at->request % at->nr_blocks;
}

static const struct load loads[] = {
	{ "phases", PAGE_BYTES, next_in_phases, 0 }, { "scatter", 8 * KIB, next_scattered, 0 },
	{ "uniform", PAGE_BYTES, next_uniform, 0 },  { "scan", 128 * KIB, next_in_scan, 0 },
	{ "mixed", 8 * KIB, next_scattered, 0.3 },   { "writes", 8 * KIB, next_scattered, 0.95 },
};

static const struct load *find_load(const char *name)
{
	for (size_t i = 0; i < ARRAY_SIZE(loads); i++)
		if (!strcmp(name, loads[i].name))
			return &loads[i];
	return NULL;
}

int main(int argc, char **argv)
{
	const struct load *load = argc == 5 ? find_load(argv[1]) : NULL;
	struct progress at = {};
	uint64_t volume_mib;
	double iops;

	if (!load || !parse_count(argv[2], &volume_mib) || volume_mib < MIN_VOLUME_MIB ||
	    !parse_count(argv[3], &at.nr_requests) || !parse_real(argv[4], &iops) || iops <= 0)
		return fail(
			EXIT_FAILURE,
			"usage: loads phases|scatter|uniform|scan|mixed|writes VOLUME-MIB REQUESTS IOPS");
	at.nr_blocks = volume_mib * MIB / load->block_bytes;
	puts("time_ns,op,offset_bytes,size_bytes,device,accessor");
	for (; at.request < at.nr_requests; at.request++) {
		bool write = load->write_share && fraction(&at.random) < load->write_share;

		at.any_block = random_next(&at.random) % at.nr_blocks;
		printf("%.0f,%s,%" PRIu64 ",%" PRIu64 ",0,%s\n", at.request / iops * SECOND_NS,
		       write ? "write" : "read", load->next_block(&at) * load->block_bytes,
		       load->block_bytes, load->name);
	}
	return fflush(stdout) ? fail(EXIT_FAILURE, "cannot write the trace: %m") : 0;
}
