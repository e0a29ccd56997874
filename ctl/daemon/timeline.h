/* SPDX-License-Identifier: GPL-2.0 */
/* A volume's counters of reads over the last hour, which its controller keeps in /run. */
#ifndef HOTBLK_DAEMON_TIMELINE_H
#define HOTBLK_DAEMON_TIMELINE_H

#include "kernel/netlink.h"

#define TIMELINE_STEP_NS (5 * SECOND_NS)
#define TIMELINE_MINUTE_NS (60 * SECOND_NS)
#define TIMELINE_HOUR_NS (3600 * SECOND_NS)

struct timeline_sample {
	uint64_t time_ns; /* 0 for none */
	uint64_t reads, read_ms; /* as applications made them */
	uint64_t parts, parts_from_stores; /* as the module split them */
	uint64_t origin_reads, origin_read_ms;
	uint64_t store_reads, store_read_ms; /* of all stores together */
};

/* It starts zeroed. Each list has the newest first. */
struct timeline {
	uint64_t diskseq; /* of the volume */
	struct timeline_sample steps[TIMELINE_MINUTE_NS / TIMELINE_STEP_NS + 3];
	struct timeline_sample minutes[TIMELINE_HOUR_NS / TIMELINE_MINUTE_NS + 2];
};

struct timeline_sample timeline_sample_now(dev_t devno, const struct kernel_volume *kernel);
void timeline_add(struct timeline *timeline, const struct timeline_sample *sample);
/*
 * The last sample that is @age_ns older than @now, or else the first. An idle volume gets no samples,
 * so the counters were still the same at that age. NULL if there is none.
 */
const struct timeline_sample *timeline_find(const struct timeline *timeline,
					    const struct timeline_sample *now, uint64_t age_ns);

void timeline_load(struct timeline *timeline, const char *name, dev_t devno);
/* Adds a sample to the file, if there have been reads since the last. */
void timeline_update(const char *name, struct netlink *link);
void timeline_remove(const char *name);

#endif
