// SPDX-License-Identifier: GPL-2.0
#include <bpf/libbpf.h>

#include "heat/feed.h"
#include "util/log.h"

#define EVENTS_PER_READ 4096
#define EVENTS_PER_SAMPLE 256
#define RECENT_NS (60 * SECOND_NS)
#define MAX_RECENT_COUNT 64

struct feed_seen {
	uint32_t extent;
	uint32_t reads;
	uint32_t writes;
	bool active : 1;
	uint8_t reader : 7; /* of the last read that was reported, counted from 1 */
} __attribute__((packed));

/* An entry may change hands while it is read, and the last extent may be short. */
static part_set parts_within(const struct hotblk_heat_config *config, uint64_t extent)
{
	uint64_t sectors = config->sectors - MIN(extent << config->extent_shift, config->sectors);
	uint64_t nr = howmany(sectors * SECTOR_BYTES,
			      part_bytes(SECTOR_BYTES << config->extent_shift));

	return parts_of((struct part_run){ 0, MIN(nr, HOTBLK_MAX_PARTS) });
}

/* What the entry has counted since the last call. */
static struct access take_counts(struct feed *feed, uint32_t index)
{
	volatile struct hotblk_heat *entry = &feed->tracer->entries[index];
	struct feed_seen *seen = &feed->seen[index];
	struct access total = { .extent = entry->extent,
				.reads = entry->reads,
				.writes = entry->writes,
				.accessors = entry->accessors,
				.reader = seen->reader ? UINT64_C(1) << (seen->reader - 1) : 0,
				.client = MAX(seen->reader, 1) - 1 };
	struct access access = total;

	if (feed->tracer->parts) {
		access.parts = __atomic_exchange_n(&feed->tracer->parts[index].read, 0,
						   __ATOMIC_RELAXED);
		access.latest = feed->tracer->parts[index].latest &
				parts_within(&feed->tracer->config, total.extent);
	}

	/* Counts start again from 0 when an entry changes hands, and it may have changed back. */
	if (seen->extent == total.extent && (int32_t)(total.reads - seen->reads) >= 0 &&
	    (int32_t)(total.writes - seen->writes) >= 0) {
		access.reads -= seen->reads;
		access.writes -= seen->writes;
	}
	seen->extent = total.extent;
	seen->reads = total.reads;
	seen->writes = total.writes;
	return access;
}

/* Returns true if the entry should be read again at the next tick. */
static bool visit(struct feed *feed, uint32_t index)
{
	volatile struct hotblk_heat *entry = &feed->tracer->entries[index];
	struct access access = take_counts(feed, index);

	if (access.reads || access.writes) {
		part_set wanted = feed->access(feed->context, &access);
		bool eager = wanted == ALL_PARTS && access.reads;

		if (feed->tracer->parts)
			feed->tracer->parts[index].wanted = eager ? 0 : wanted;
		entry->quiet = !eager && access.reads;
		if (!eager)
			return true;
	}
	entry->reported = 0;
	return false;
}

static int take_event(void *context, void *data, size_t bytes)
{
	const struct hotblk_heat_record *record = data;
	const struct hotblk_heat_event *event = &record->event;
	struct feed *feed = context;
	part_set parts = bytes < sizeof(*record) ? 0 : record->parts;
	uint32_t index = hotblk_heat_index(event->extent, feed->tracer->config.nr_entries);
	uint64_t accessor = UINT64_C(1) << event->accessor;

	if (!event->uncounted && !event->write)
		feed->seen[index].reader = event->accessor + 1;
	if (event->uncounted) {
		feed->access(feed->context,
			     &(struct access){ event->extent, !event->write, event->write, accessor,
					       accessor, event->accessor, parts, parts });
	} else if (visit(feed, index) && !feed->seen[index].active) {
		feed->seen[index].active = true;
		feed->active[feed->nr_active++] = index;
	}
	return --feed->budget ? 0 : -EAGAIN;
}

void feed_read(struct feed *feed)
{
	feed->budget = feed->sampling ? EVENTS_PER_SAMPLE : EVENTS_PER_READ;
	ring_buffer__consume(feed->ring);
}

void feed_tick(struct feed *feed)
{
	uint32_t nr_kept = 0;

	for (uint32_t i = 0; i < feed->nr_active; i++) {
		uint32_t index = feed->active[i];

		feed->seen[index].active = visit(feed, index);
		if (feed->seen[index].active)
			feed->active[nr_kept++] = index;
	}
	feed->nr_active = nr_kept;
	feed_read(feed);
}

void feed_watch(struct feed *feed, uint32_t extent)
{
	uint32_t index = hotblk_heat_index(extent, feed->tracer->config.nr_entries);
	volatile struct hotblk_heat *entry = &feed->tracer->entries[index];

	if (entry->extent == extent) {
		entry->quiet = 0;
		entry->reported = 0;
	}
}

/* The counts go back to when the volume started, so they are scaled down to "recently". */
static void take_history(struct feed *feed)
{
	uint64_t now_ns = clock_now_ns();

	for (uint32_t index = 0; index < feed->tracer->config.nr_entries; index++) {
		volatile struct hotblk_heat *entry = &feed->tracer->entries[index];
		struct access access;
		uint32_t scale;

		if (!entry->last_access_ns)
			continue;
		entry->quiet = 0;
		entry->reported = 0;
		access = take_counts(feed, index);
		scale = MAX(access.reads, access.writes) / MAX_RECENT_COUNT + 1;
		access.reads /= scale;
		access.writes /= scale;
		access.latest = 0;
		if (entry->last_access_ns + RECENT_NS > now_ns)
			feed->access(feed->context, &access);
	}
}

int feed_open(struct feed *feed, struct tracer *tracer, feed_access_fn access, void *context)
{
	*feed = (struct feed){ .tracer = tracer, .access = access, .context = context };
	feed->ring = ring_buffer__new(feed_fd(feed), take_event, feed, NULL);
	if (!feed->ring)
		return fail_errno("cannot open the BPF ring buffer: %m");
	feed->seen = xcalloc(tracer->config.nr_entries, sizeof(*feed->seen));
	feed->active = xcalloc(tracer->config.nr_entries, sizeof(*feed->active));
	take_history(feed);
	return 0;
}

void feed_close(struct feed *feed)
{
	ring_buffer__free(feed->ring);
	free(feed->seen);
	free(feed->active);
	*feed = (struct feed){};
}

int feed_fd(const struct feed *feed)
{
	return feed->tracer->fds[TRACER_EVENTS];
}
