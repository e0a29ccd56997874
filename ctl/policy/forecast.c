// SPDX-License-Identifier: GPL-2.0
#include "policy/forecast.h"

#define HALF_LIFE_READS_PER_SLOT 8
#define ENTRIES_PER_SLOT 8
#define MIN_ENTRIES (1U << 16)
#define MAX_ENTRIES (1U << 22)

/* A copy is paid for now, so it has to earn its cost soon. */
#define HORIZON_READS 4096
#define VISIT_READS 64 /* reads of an extent that are closer than this are one visit */
#define RUN_READS 256 /* the same for a run, which visits one extent after another */
#define SCAN_BYTES (64 * MIB) /* a longer run is not followed */
#define DENSE_READS 4 /* in one visit */
#define READS_PER_SAMPLE 4

#define MISS_PRIOR_HITS 2
#define DOUBT 2

enum {
	NR_GAPS = 5,
	NR_BURSTS = 3,
	NR_RUNS = 4,
	NR_DISTANCES = 5,
	NR_VISITS = 4,

	MISS_KINDS = 0,
	AHEAD_KINDS = MISS_KINDS + NR_GAPS * NR_BURSTS * 2 * 2,
	COPY_KINDS = AHEAD_KINDS + NR_RUNS * NR_DISTANCES * 2 * 2,
	NR_KINDS = COPY_KINDS + NR_GAPS * NR_VISITS
};

_Static_assert(NR_KINDS <= YIELD_MAX_KINDS, "a kind is a byte");

void forecast_init(struct forecast *forecast, const struct view *view)
{
	uint64_t nr_slots = MAX(view->map->nr_slots, 1);

	*forecast = (struct forecast){ .view = view };
	popularity_init(&forecast->popularity,
			CLAMP(nr_slots * ENTRIES_PER_SLOT, MIN_ENTRIES, MAX_ENTRIES),
			nr_slots * HALF_LIFE_READS_PER_SLOT);
	yield_init(&forecast->yield, MIN(nr_slots * HALF_LIFE_READS_PER_SLOT, HORIZON_READS));
}

void forecast_destroy(struct forecast *forecast)
{
	popularity_destroy(&forecast->popularity);
	yield_destroy(&forecast->yield);
}

static uint32_t log2_of(uint32_t number)
{
	return 31 - __builtin_clz(number | 1);
}

static uint32_t idle_reads(const struct forecast *self, const struct popularity_entry *entry)
{
	return entry && entry->last_read ? self->yield.clock - entry->last_read : UINT32_MAX;
}

/* Each class is four times as long as the one before, and the last begins at half the horizon. */
static uint32_t gap_class(const struct forecast *self, uint32_t reads)
{
	uint32_t unit = MAX(self->yield.horizon / 128, 1);

	return reads < unit ? 0 : MIN(1 + log2_of(reads / unit) / 2, NR_GAPS - 1);
}

static uint8_t miss_kind(const struct forecast *self, const struct popularity_entry *entry,
			 uint32_t gap)
{
	uint32_t kind = gap_class(self, gap) * NR_BURSTS + (entry->burst > 1) +
			(entry->burst > DENSE_READS);

	return MISS_KINDS + (kind * 2 + (entry->visits > 2)) * 2 + (entry->run > 1);
}

static uint8_t copy_kind(const struct forecast *self, const struct popularity_entry *entry)
{
	float visits = popularity_visits(&self->popularity, entry);

	return COPY_KINDS + gap_class(self, idle_reads(self, entry)) * NR_VISITS + (visits > 0) +
	       (visits > 1) + (visits > 5);
}

/* Trials of copies that exist tell which kinds would be missed least. */
static void sample_copies(struct forecast *self)
{
	const struct map *map = self->view->map;
	const struct slot *slot;

	if (!map->nr_slots || self->yield.clock - self->sample_clock < READS_PER_SAMPLE)
		return;
	self->sample_clock = self->yield.clock;
	slot = &map->slots[random_below(&self->random, map->nr_slots)];
	if (slot->state == SLOT_LIVE)
		yield_start_trial(&self->yield, slot->extent,
				  copy_kind(self, popularity_find(&self->popularity, slot->extent)),
				  self->view->now_ns);
}

static bool lacks_copy(const struct forecast *self, uint64_t extent)
{
	return extent < self->view->nr_extents && map_first(self->view->map, extent) == NO_SLOT;
}

static void try_copy(struct forecast *self, uint32_t extent, uint8_t kind)
{
	const struct trial *latest = yield_latest(&self->yield, extent, COPY_KINDS);

	if (!latest || latest->kind != kind)
		yield_start_trial(&self->yield, extent, kind,
				  self->view->now_ns + self->view->copy_ns);
}

/* The longer a run is, the further ahead of it copies are tried. */
static uint32_t try_ahead(struct forecast *self, uint32_t extent, uint32_t run, bool dense)
{
	uint32_t run_class = MIN((run > 1) + log2_of(run) / 2, NR_RUNS - 1), tried = 0;

	for (uint32_t distance = 1; distance <= 2U << run_class; distance++) {
		uint32_t kind = run_class * NR_DISTANCES + log2_of(2 * distance - 1);
		const struct popularity_entry *entry;

		if (!lacks_copy(self, (uint64_t)extent + distance))
			continue;
		entry = popularity_find(&self->popularity, extent + distance);
		try_copy(self, extent + distance,
			 AHEAD_KINDS + (kind * 2 + (entry && entry->reads > 0)) * 2 + dense);
		tried |= 1U << distance;
	}
	return tried;
}

uint32_t forecast_access(struct forecast *forecast, const struct access *access)
{
	const struct popularity_entry *before = popularity_find(&forecast->popularity,
								access->extent - 1);
	uint32_t run = before && idle_reads(forecast, before) < RUN_READS ? before->run + 1 : 1,
		 gap;
	bool dense = run > 1 && before->burst > DENSE_READS, visit;
	uint8_t second = forecast->view->now_ns / SECOND_NS;
	struct popularity_entry *entry;

	popularity_advance(&forecast->popularity, access->reads);
	entry = popularity_touch(&forecast->popularity, access->extent);
	entry->reads += (float)access->reads;
	entry->writes += (float)access->writes;
	if (!access->reads)
		return 0;

	gap = idle_reads(forecast, entry);
	visit = !entry->visits || gap >= VISIT_READS || (uint8_t)(second - entry->last_second) > 1;
	yield_count_reads(&forecast->yield, access->extent, access->reads, forecast->view->now_ns);
	sample_copies(forecast);
	entry->last_read = forecast->yield.clock ?: 1;
	entry->last_second = second;
	entry->burst = MIN((visit ? 0 : entry->burst) + (uint64_t)access->reads, UINT8_MAX);
	if (visit)
		entry->run = MIN(run, UINT16_MAX - 1);
	/* A visit that goes on and on counts again. */
	if (visit || entry->burst == UINT8_MAX) {
		entry->visits++;
		entry->burst = visit ? entry->burst : DENSE_READS + 1;
	}

	if ((uint64_t)entry->run * forecast->view->extent_bytes > SCAN_BYTES && entry->run > 2)
		return 0;
	if (lacks_copy(forecast, access->extent))
		try_copy(forecast, access->extent, miss_kind(forecast, entry, visit ? gap : 0));
	return visit ? try_ahead(forecast, access->extent, run, dense) : 0;
}

float forecast_gain(struct forecast *forecast, uint32_t extent)
{
	const struct trial *trial = yield_latest(&forecast->yield, extent, COPY_KINDS);

	if (!trial)
		return 0;
	return yield_expected(&forecast->yield, trial->kind,
			      trial->kind < AHEAD_KINDS ? MISS_PRIOR_HITS : 0, -DOUBT);
}

float forecast_loss(struct forecast *forecast, uint32_t extent)
{
	const struct popularity_entry *entry = popularity_find(&forecast->popularity, extent);
	float by_visits = 2 * popularity_visits(&forecast->popularity, entry) + 2;
	float prior = MIN(by_visits, (float)forecast->yield.horizon /
					     ((float)idle_reads(forecast, entry) + 1));

	/* The extent's own record settles the order within a kind. */
	return yield_expected(&forecast->yield, copy_kind(forecast, entry), prior, 0) + prior / 10;
}

void forecast_copied(struct forecast *forecast, uint32_t extent)
{
	struct popularity_entry *entry = popularity_touch(&forecast->popularity, extent);

	if (idle_reads(forecast, entry) > VISIT_READS)
		entry->last_read = forecast->yield.clock - VISIT_READS;
}
