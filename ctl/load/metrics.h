/* SPDX-License-Identifier: GPL-2.0 */
/* A node's load, from two pages of node_exporter's counters. */
#ifndef HOTBLK_LOAD_METRICS_H
#define HOTBLK_LOAD_METRICS_H

#include "util/index.h"

#define METRICS_MAX_BYTES (4 * MIB)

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

#endif
