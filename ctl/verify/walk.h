/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The loop of each verification. A first check disturbs nothing, but a write can make it fail.
 * So in an active volume, copies that seem wrong are checked again before they are reported.
 */
#ifndef HOTBLK_VERIFY_WALK_H
#define HOTBLK_VERIFY_WALK_H

#include "verify/verify.h"

/* Copies of one extent that are checked together. */
struct verify_group {
	size_t position; /* in the walk */
	uint32_t nr;
	struct hotblk_copy copies[HOTBLK_MAX_COPIES];
	enum verdict verdicts[HOTBLK_MAX_COPIES];
	bool watched; /* the module holds writes back, so nothing read earlier may be used */
	bool kept, parity; /* as in struct verify_report */
};

struct verify_walk;

struct verify_ops {
	/* Adds the copies that belong to the group's position, if there are any. */
	void (*gather)(struct verify_walk *walk, struct verify_group *group);
	/* Reads them, and gives each a verdict. */
	void (*check)(struct verify_walk *walk, struct verify_group *group);
	/* After a failed check. It may empty the group, and report it later. */
	int (*recheck)(struct verify_walk *walk, struct verify_group *group);
};

struct verify_walk {
	const struct verify_ops *ops;
	const struct verify_options *options;
	struct volume *volume; /* NULL if it is stopped */
	struct kernel_volume table; /* that the copies were listed from */
	const struct device *devices; /* by their numbers in that */
	size_t nr_positions, nr_copies;
	uint64_t pace_ns; /* the least time for each copy */
};

int verify_walk_run(struct verify_walk *walk);
/* Checks again while the module holds writes back, and drops the bad copies unless they are to be kept. */
int verify_recheck_watched(struct verify_walk *walk, struct verify_group *group);
void verify_report_group(const struct verify_walk *walk, const struct verify_group *group);

#endif
