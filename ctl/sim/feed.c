// SPDX-License-Identifier: GPL-2.0
#include "sim/feed.h"

void sim_feed_init(struct sim_feed *feed, struct planner *planner)
{
	*feed = (struct sim_feed){ .planner = planner,
				   .extents.entry_bytes = sizeof(struct sim_extent) };
}

void sim_feed_destroy(struct sim_feed *feed)
{
	index_clear(&feed->extents);
	free(feed->events);
	free(feed->active);
}

struct sim_extent *sim_feed_count(struct sim_feed *feed, uint32_t extent,
				  const struct request *request, struct part_run run)
{
	uint32_t number = index_add(&feed->extents, extent), accessor = request->accessor % 64;
	struct sim_extent *entry = index_at(&feed->extents, number);
	bool write = request->op == OP_WRITE, wanted = !write && entry->wanted & parts_of(run);

	if (!write) {
		entry->read |= parts_of(run);
		entry->latest = run;
		entry->wanted = wanted ? 0 : entry->wanted;
	}
	entry->reads += !write;
	entry->writes += write;
	entry->accessors |= UINT64_C(1) << accessor;
	if (entry->reported && !wanted)
		return entry;
	if (MAX(feed->nr_events, feed->extents.nr) >= feed->room) {
		feed->room = 2 * feed->room + 1024;
		feed->events = must(realloc(feed->events, feed->room * sizeof(*feed->events)));
		feed->active = must(realloc(feed->active, feed->room * sizeof(*feed->active)));
	}
	entry->reported = true;
	entry->reader = write ? entry->reader : accessor;
	feed->events[feed->nr_events++] = number;
	feed->woken |= !write && (wanted || !entry->quiet);
	return entry;
}

struct sim_extent *sim_feed_find(struct sim_feed *feed, uint32_t extent)
{
	uint32_t number = index_find(&feed->extents, extent);

	return number == INDEX_NONE ? NULL : index_at(&feed->extents, number);
}

static bool visit(struct sim_feed *feed, uint32_t number)
{
	struct sim_extent *entry = index_at(&feed->extents, number);
	struct access access = { .extent = feed->extents.keys[number],
				 .reads = entry->reads,
				 .writes = entry->writes,
				 .accessors = entry->accessors,
				 .client = entry->reader,
				 .parts = entry->read,
				 .latest = parts_of(entry->latest) };

	entry->reads = entry->writes = entry->read = 0;
	if (access.reads || access.writes) {
		part_set wanted = planner_access(feed->planner, &access);
		bool eager = wanted == ALL_PARTS && access.reads;

		entry->wanted = eager ? 0 : wanted;
		entry->quiet = !eager && access.reads;
		if (!eager)
			return true;
	}
	entry->reported = false;
	return false;
}

void sim_feed_read(struct sim_feed *feed)
{
	for (size_t i = 0; i < feed->nr_events; i++) {
		struct sim_extent *entry = index_at(&feed->extents, feed->events[i]);

		if (visit(feed, feed->events[i]) && !entry->active) {
			entry->active = true;
			feed->active[feed->nr_active++] = feed->events[i];
		}
	}
	feed->nr_events = 0;
	feed->woken = false;
}

void sim_feed_tick(struct sim_feed *feed)
{
	size_t nr_kept = 0;

	for (size_t i = 0; i < feed->nr_active; i++) {
		struct sim_extent *entry = index_at(&feed->extents, feed->active[i]);

		entry->active = visit(feed, feed->active[i]);
		if (entry->active)
			feed->active[nr_kept++] = feed->active[i];
	}
	feed->nr_active = nr_kept;
	sim_feed_read(feed);
}

void sim_feed_watch(struct sim_feed *feed, uint32_t extent)
{
	struct sim_extent *entry = sim_feed_find(feed, extent);

	if (entry)
		entry->quiet = entry->reported = false;
}
