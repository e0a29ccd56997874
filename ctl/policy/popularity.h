/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Recent reads and writes of each extent, in bounded memory. Counts fade with the
 * volume's reads rather than with time, so that an idle night forgets nothing
 * and a busy second forgets as much as it should.
 */
#ifndef HOTBLK_POLICY_POPULARITY_H
#define HOTBLK_POLICY_POPULARITY_H

#include "util/base.h"

struct popularity_entry {
	uint32_t extent;
	uint32_t stamp : 28;
	uint32_t nr_refusals : 4; /* copies in a row that writes spoiled */
	float reads;
	float writes;
};

struct popularity {
	struct popularity_entry *entries;
	uint32_t nr_sets;
	uint32_t reads_per_step;
	uint32_t reads_in_step;
	uint32_t step;
};

void popularity_init(struct popularity *table, uint32_t nr_entries, uint64_t half_life_reads);
void popularity_destroy(struct popularity *table);
void popularity_advance(struct popularity *table, uint32_t reads);

/* The entry, faded to the present. One that is new pushes out the coldest of a few. */
struct popularity_entry *popularity_touch(struct popularity *table, uint32_t extent);
float popularity_reads(const struct popularity *table, uint32_t extent);

#endif
