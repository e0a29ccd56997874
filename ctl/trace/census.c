// SPDX-License-Identifier: GPL-2.0
#include "trace/census.h"

#define DEVICE_SHIFT 48

void census_init(struct census *census, uint64_t extent_bytes)
{
	*census = (struct census){
		.extent_bytes = extent_bytes,
		.max_extents = CENSUS_MAX_EXTENTS,
		.extents.entry_bytes = sizeof(struct census_extent),
		.accessors.entry_bytes = sizeof(struct counts),
		.devices.entry_bytes = sizeof(uint64_t),
	};
}

void census_destroy(struct census *census)
{
	index_clear(&census->extents);
	index_clear(&census->accessors);
	index_clear(&census->devices);
}

/* The index hashes with the high bits of the same number. */
static bool in_sample(const struct census *census, uint64_t key)
{
	return !census->sample_bits ||
	       !(random_next(&key) & ((UINT64_C(1) << census->sample_bits) - 1));
}

static void thin_out(struct census *census)
{
	struct index old = census->extents;

	census->sample_bits++;
	census->extents = (struct index){ .entry_bytes = old.entry_bytes };
	for (uint32_t i = 0; i < old.nr; i++) {
		if (in_sample(census, old.keys[i]))
			memcpy(index_entry(&census->extents, old.keys[i]), index_at(&old, i),
			       old.entry_bytes);
	}
	index_clear(&old);
}

static void credit_extents(struct census *census, const struct request *request)
{
	uint32_t shift = __builtin_ctzll(census->extent_bytes / 64);
	uint64_t part = request->offset >> shift, last = request_last(request, shift);

	for (; part <= last; part = (part | 63) + 1) {
		uint64_t key = (uint64_t)request->device << DEVICE_SHIFT | part / 64;
		struct census_extent *extent;

		if (census->extents.nr + 1 >= census->max_extents)
			thin_out(census);
		if (!in_sample(census, key))
			continue;
		extent = index_entry(&census->extents, key);
		extent->reads += request->op == OP_READ;
		extent->writes += request->op == OP_WRITE;
		extent->touched |= UINT64_MAX << part % 64 &
				   UINT64_MAX >> (63 - MIN(last, part | 63) % 64);
	}
}

static void count(struct counts *counts, const struct request *request)
{
	bool read = request->op == OP_READ;

	*(read ? &counts->reads : &counts->writes) += 1;
	*(read ? &counts->read_bytes : &counts->write_bytes) += request->bytes;
}

static uint64_t *stream_at(struct census *census, uint64_t position)
{
	return &census->stream_ends[random_below(&position, CENSUS_STREAMS)];
}

int census_add(void *census, const struct request *request)
{
	uint64_t position = request->offset + ((uint64_t)request->device << DEVICE_SHIFT), *end;
	struct census *self = census;

	self->duration_ns = MAX(self->duration_ns, request->time_ns);
	if (!request_moves_data(request)) {
		self->others++;
		return 0;
	}
	count(&self->total, request);
	count(index_entry(&self->accessors, request->accessor), request);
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

struct hot_extent *census_ranking(const struct census *census)
{
	struct hot_extent *ranking = xcalloc(census->extents.nr, sizeof(*ranking));

	for (uint32_t i = 0; i < census->extents.nr; i++) {
		const struct census_extent *extent = index_at(&census->extents, i);
		uint64_t key = census->extents.keys[i];

		ranking[i] = (struct hot_extent){ key >> DEVICE_SHIFT,
						  key % (UINT64_C(1) << DEVICE_SHIFT) *
							  census->extent_bytes,
						  extent->reads, extent->writes };
	}
	qsort(ranking, census->extents.nr, sizeof(*ranking), hotter_first);
	return ranking;
}

uint64_t census_working_set_bytes(const struct census *census)
{
	return census->extents.nr * census->extent_bytes << census->sample_bits;
}

uint64_t census_footprint_bytes(const struct census *census)
{
	const struct census_extent *extents = census->extents.entries;
	uint64_t nr = 0;

	for (uint32_t i = 0; i < census->extents.nr; i++)
		nr += __builtin_popcountll(extents[i].touched);
	return nr * (census->extent_bytes / 64) << census->sample_bits;
}
