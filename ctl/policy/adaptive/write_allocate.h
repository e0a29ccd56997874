/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Queues the extents that were written while they had no copy, and have not been read since.
 * Where a fair share of those is read later, they are worth copying while the origin is idle.
 */
#ifndef HOTBLK_POLICY_ADAPTIVE_WRITE_ALLOCATE_H
#define HOTBLK_POLICY_ADAPTIVE_WRITE_ALLOCATE_H

#include "policy/adaptive/past.h"
#include "policy/policy.h"

#define WRITTEN_QUEUE 4096
#define WRITTEN_SETTLE_NS (200 * MS_NS) /* from an extent's first write to its copy */

struct written_extent {
	uint32_t extent;
	uint32_t due_us;
};

/* It starts zeroed. */
struct write_allocate {
	float nr_written, nr_read; /* both fade as more are written */
	struct written_extent queue[WRITTEN_QUEUE];
	uint32_t oldest, next;
};

void write_allocate_access(struct write_allocate *self, const struct view *view,
			   const struct access *access, struct past *entry);
/* Returns the next extent to copy, or NO_EXTENT. */
uint32_t write_allocate_next(struct write_allocate *self, const struct view *view);

#endif
