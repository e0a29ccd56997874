/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Fresh extents: those that were written while they had no copy, and have not been
 * read since. Where a fair share of them is read later, they are worth copying
 * while the origin has nothing else to do.
 */
#ifndef HOTBLK_POLICY_FRESH_H
#define HOTBLK_POLICY_FRESH_H

#include "policy/policy.h"
#include "policy/popularity.h"

#define FRESH_QUEUE 4096
#define FRESH_SETTLE_NS (200 * MS_NS) /* from an extent's first write to its copy */

struct fresh_extent {
	uint32_t extent;
	uint32_t due_us;
};

/* It starts zeroed. */
struct fresh {
	float nr_written, nr_read; /* both fade as more are written */
	struct fresh_extent queue[FRESH_QUEUE];
	uint32_t oldest, next;
};

void fresh_access(struct fresh *fresh, const struct view *view, const struct access *access,
		  struct popularity_entry *entry);
/* The next one to copy, or NO_EXTENT. */
uint32_t fresh_next(struct fresh *fresh, const struct view *view);

#endif
