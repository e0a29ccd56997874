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
	uint32_t nr_refusals : 4; /* copies that writes have spoiled */
	float reads;
	float writes;
	float visits; /* reads, of which those that come close together count as one */
};

struct popularity;

/* For an owner whose entries have more in them. Each begins with a struct popularity_entry. */
struct popularity_ops {
	size_t entry_bytes;
	/* Of a few entries, the one that is worth least makes way for a new one. */
	float (*worth)(const struct popularity *table, const struct popularity_entry *entry);
	void (*forget)(struct popularity *table,
		       const struct popularity_entry *entry); /* optional */
};

struct popularity {
	const struct popularity_ops *ops;
	uint8_t *entries;
	uint32_t nr_sets;
	uint32_t reads_per_step;
	uint32_t reads_in_step;
	uint32_t step;
};

/* Without @ops, its entries are plain, and are worth their recent reads. */
void popularity_init(struct popularity *table, const struct popularity_ops *ops,
		     uint32_t nr_entries, uint64_t half_life_reads);
void popularity_destroy(struct popularity *table);
void popularity_advance(struct popularity *table, uint32_t reads);

/* Returns the entry, decayed to the present. A new one pushes out the coldest of a few. */
struct popularity_entry *popularity_touch(struct popularity *table, uint32_t extent);
/* Returns the entry as it was last touched, or NULL. */
struct popularity_entry *popularity_find(const struct popularity *table, uint32_t extent);
float popularity_visits(const struct popularity *table, const struct popularity_entry *entry);
float popularity_reads(const struct popularity *table, uint32_t extent);

#endif
