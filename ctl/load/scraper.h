/* SPDX-License-Identifier: GPL-2.0 */
/* Follows one node_exporter, on a thread of its own, so that nothing it does holds up the loop. */
#ifndef HOTBLK_LOAD_SCRAPER_H
#define HOTBLK_LOAD_SCRAPER_H

#include "util/index.h"

#define SCRAPER_STALE_NS (10 * SECOND_NS)
#define METRICS_MAX_BYTES (4 * MIB)

/* The counters on one page. */
struct metrics {
	uint64_t time_ns; /* the caller's to set */
	double cpu_seconds;
	double idle_seconds;
	struct index devices; /* disks and interfaces, by name */
};

/* The loads are from 0 to 1, and those of the busiest disk and the busiest link. */
struct node_load {
	float cpu;
	float disk;
	float network;
	double link_bytes_per_second; /* what that link can do */
};

/*
 * It cuts @text up, and passes over what it does not know. @disks is empty, or has
 * the names of those that count. False if the page has no processor times.
 */
bool metrics_parse(struct metrics *metrics, char *text, const char *disks);
void metrics_clear(struct metrics *metrics);
/* False if the counters have stood still or started again. */
bool metrics_load(const struct metrics *before, const struct metrics *after,
		  struct node_load *load);

struct reading {
	bool fresh;
	struct node_load load; /* if it is */
	char problem[256]; /* if not */
};

/* @disks must last as long as it does. It gives readings even if it could not start. */
struct scraper *scraper_start(const char *url, const char *disks);
/* The first only asks, so that several can end side by side. */
void scraper_stop(struct scraper *scraper);
void scraper_free(struct scraper *scraper);

void scraper_read(struct scraper *scraper, struct reading *reading);

#endif
