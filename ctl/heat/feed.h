/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Turns the heat map and its ring buffer into a stream of accesses.
 *
 * The program reports an extent once, and then only counts until the feed clears
 * the entry's flag. That is done at once for an extent that the policy is eager
 * about. Others are read at each tick for as long as they stay active, so the
 * work follows activity and not the device's size.
 */
#ifndef HOTBLK_HEAT_FEED_H
#define HOTBLK_HEAT_FEED_H

#include "heat/tracer.h"
#include "policy/policy.h"

/* Returns what planner_access() does. */
typedef uint64_t (*feed_access_fn)(void *context, const struct access *access);

struct feed {
	struct tracer *tracer;
	struct ring_buffer *ring;
	feed_access_fn access;
	void *context;
	struct feed_seen *seen; /* for each entry */
	uint32_t *active; /* the entries that the next tick reads */
	uint32_t nr_active;
	uint32_t budget;
	bool sampling; /* the owner sets it when events matter little, and reads only at ticks */
};

/* Opening the feed also passes on the accesses of the last minute. */
int feed_open(struct feed *feed, struct tracer *tracer, feed_access_fn access, void *context);
void feed_close(struct feed *feed);

int feed_fd(const struct feed *feed);
void feed_read(struct feed *feed);
void feed_tick(struct feed *feed);

/* Asks for a wake-up at the extent's next read. */
void feed_watch(struct feed *feed, uint32_t extent);

#endif
