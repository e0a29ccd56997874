// SPDX-License-Identifier: GPL-2.0
#include "trace/stats.h"

#define DEVICE_SHIFT 48

void stats_init(struct io_stats *stats, uint64_t extent_bytes)
{
	*stats = (struct io_stats){
		.extent_bytes = extent_bytes,
		.max_extents = STATS_MAX_EXTENTS,
		.extents.entry_bytes = sizeof(struct extent_stats),
		.accessors.entry_bytes = sizeof(struct counts),
		.devices.entry_bytes = sizeof(uint64_t),
	};
}

void stats_destroy(struct io_stats *stats)
{
	index_clear(&stats->extents);
	index_clear(&stats->accessors);
	index_clear(&stats->devices);
}

/* The index hashes with the high bits of the same number. */
static bool in_sample(const struct io_stats *stats, uint64_t key)
{
	return !stats->sample_bits ||
	       !(random_next(&key) & ((UINT64_C(1) << stats->sample_bits) - 1));
}

static void thin_out(struct io_stats *stats)
{
	struct index old = stats->extents;

	stats->sample_bits++;
	stats->extents = (struct index){ .entry_bytes = old.entry_bytes };
	for (uint32_t i = 0; i < old.nr; i++) {
		if (in_sample(stats, old.keys[i]))
			memcpy(index_entry(&stats->extents, old.keys[i]), index_at(&old, i),
			       old.entry_bytes);
	}
	index_clear(&old);
}

static void credit_extents(struct io_stats *stats, const struct request *request)
{
	uint32_t shift = __builtin_ctzll(stats->extent_bytes / 64);
	uint64_t part = request->offset >> shift, last = request_last(request, shift);

	for (; part <= last; part = (part | 63) + 1) {
		uint64_t key = (uint64_t)request->device << DEVICE_SHIFT | part / 64;
		struct extent_stats *extent;

		if (stats->extents.nr + 1 >= stats->max_extents)
			thin_out(stats);
		if (!in_sample(stats, key))
			continue;
		extent = index_entry(&stats->extents, key);
		extent->reads += request->op == OP_READ;
		extent->writes += request->op == OP_WRITE;
		extent->touched |= UINT64_MAX << part % 64 &
				   UINT64_MAX >> (63 - MIN(last, part | 63) % 64);
	}
}

void counts_note(struct counts *counts, const struct request *request)
{
	bool read = request->op == OP_READ;

	*(read ? &counts->reads : &counts->writes) += 1;
	*(read ? &counts->read_bytes : &counts->write_bytes) += request->bytes;
}

void counts_add(struct counts *to, const struct counts *more)
{
	to->reads += more->reads;
	to->writes += more->writes;
	to->read_bytes += more->read_bytes;
	to->write_bytes += more->write_bytes;
}

static uint64_t *stream_at(struct io_stats *stats, uint64_t position)
{
	return &stats->stream_ends[random_below(&position, STATS_STREAMS)];
}

int stats_add(void *stats, const struct request *request)
{
	uint64_t position = request->offset + ((uint64_t)request->device << DEVICE_SHIFT), *end;
	struct io_stats *self = stats;

	self->duration_ns = MAX(self->duration_ns, request->time_ns);
	if (!request_moves_data(request)) {
		self->others++;
		return 0;
	}
	counts_note(&self->total, request);
	counts_note(index_entry(&self->accessors, request->accessor), request);
	self->largest_bytes = MAX(self->largest_bytes, request->bytes);
	end = index_entry(&self->devices, request->device);
	*end = MAX(*end, request->offset + request->bytes);

	if (position && *stream_at(self, position) == position) {
		*stream_at(self, position) = 0;
		self->sequential++;
	}
	*stream_at(self, position + request->bytes) = position + request->bytes;
	credit_extents(self, request);
	return 0;
}

static int hotter_first(const void *one, const void *other)
{
	const struct hot_extent *a = one, *b = other;

	return COMPARE(b->reads + b->writes, a->reads + a->writes) ?:
		       COMPARE(a->device, b->device)		   ?:
								     COMPARE(a->offset, b->offset);
}

struct hot_extent *stats_ranking(const struct io_stats *stats)
{
	struct hot_extent *ranking = xcalloc(stats->extents.nr, sizeof(*ranking));

	for (uint32_t i = 0; i < stats->extents.nr; i++) {
		const struct extent_stats *extent = index_at(&stats->extents, i);
		uint64_t key = stats->extents.keys[i];
		uint64_t offset = key % (UINT64_C(1) << DEVICE_SHIFT) * stats->extent_bytes;

		ranking[i] = (struct hot_extent){ key >> DEVICE_SHIFT, offset, extent->reads,
						  extent->writes };
	}
	qsort(ranking, stats->extents.nr, sizeof(*ranking), hotter_first);
	return ranking;
}

uint64_t stats_working_set_bytes(const struct io_stats *stats)
{
	return stats->extents.nr * stats->extent_bytes << stats->sample_bits;
}

uint64_t stats_footprint_bytes(const struct io_stats *stats)
{
	const struct extent_stats *extents = stats->extents.entries;
	uint64_t nr = 0;

	for (uint32_t i = 0; i < stats->extents.nr; i++)
		nr += __builtin_popcountll(extents[i].touched);
	return nr * (stats->extent_bytes / 64) << stats->sample_bits;
}
