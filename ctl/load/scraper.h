/* SPDX-License-Identifier: GPL-2.0 */
/* Follows one node_exporter, on a thread of its own, so that nothing it does holds up the loop. */
#ifndef HOTBLK_LOAD_SCRAPER_H
#define HOTBLK_LOAD_SCRAPER_H

#include "load/metrics.h"

#define SCRAPER_STALE_NS (10 * SECOND_NS)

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
