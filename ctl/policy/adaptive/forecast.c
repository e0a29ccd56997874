// SPDX-License-Identifier: GPL-2.0
#include "policy/adaptive/forecast.h"

#define HALF_LIFE_READS_PER_SLOT 8
#define ENTRIES_PER_SLOT 8
#define MIN_ENTRIES (1U << 16)
#define MAX_ENTRIES (3U << 20)

/* A copy is paid for now, so it has to earn its cost soon. */
#define HORIZON_READS 4096
#define VISIT_READS 64 /* reads of an extent that are closer than this are one visit */
#define RUN_READS 256 /* the same for a run, which visits one extent after another */
#define SCAN_BYTES (64 * MIB) /* a longer run is not followed */
#define CROWD_REACH 4 /* the extents on either side, */
#define CROWD_READS 1536 /* and how lately they must have been read to count */
#define READS_PER_SAMPLE 4

#define MISS_PRIOR_HITS 2
#define DOUBT 1 /* standard errors */
#define TIE_BREAK 0.1f

enum place {
	PLACE_HERE, /* the extent that was read */
	PLACE_NEXT,
	PLACE_AHEAD,
	PLACE_BEHIND
};

enum {
	NR_GAPS = 5,
	NR_VISITS = 4,
	NR_CROWDS = 4,
	NR_CLASSES = 8, /* of the other features */

	MISS_KINDS = 0,
	NEIGHBOUR_KINDS = MISS_KINDS + NR_GAPS * NR_VISITS * NR_CROWDS,
	COPY_KINDS = 2 * NEIGHBOUR_KINDS,
	NR_KINDS = 3 * NEIGHBOUR_KINDS
};

_Static_assert(NR_KINDS <= HIT_RATE_MAX_KINDS, "a kind is a byte");

/* What is known about the surroundings of a read, as classes. */
struct context {
	const struct popularity_entry *entry;
	uint32_t crowd;
	uint8_t burst_behind, burst_ahead;
};

void forecast_init(struct forecast *forecast, const struct view *view)
{
	uint64_t nr_slots = MAX(view->map->nr_slots, 1);

	forecast->view = view;
	popularity_init(&forecast->popularity,
			CLAMP(nr_slots * ENTRIES_PER_SLOT, MIN_ENTRIES, MAX_ENTRIES),
			nr_slots * HALF_LIFE_READS_PER_SLOT);
	hit_rate_init(&forecast->hit_rate, MIN(nr_slots * HALF_LIFE_READS_PER_SLOT, HORIZON_READS));
	for (uint32_t i = 0; i < FORECAST_PREDICTIONS; i++)
		forecast->predictions[i].extent = NO_EXTENT;
}

void forecast_destroy(struct forecast *forecast)
{
	popularity_destroy(&forecast->popularity);
}

/* 0, 1, 2 to 3, 4 to 7 and so on. */
static uint32_t class_of(uint32_t number)
{
	return number ? MIN(32 - __builtin_clz(number), NR_CLASSES - 1) : 0;
}

static uint32_t idle_reads(const struct forecast *self, const struct popularity_entry *entry)
{
	return entry && entry->last_read ? self->hit_rate.clock - entry->last_read : UINT32_MAX;
}

/*
 * Each class is four times as long as the one before. Class 4 begins at half the
 * horizon, and the last is for an extent that has never been read.
 */
static uint32_t gap_class(const struct forecast *self, uint32_t reads)
{
	uint32_t units = reads / MAX(self->hit_rate.horizon / 128, 1);

	if (reads == UINT32_MAX)
		return NR_CLASSES - 1;
	return units ? MIN(1 + (31 - __builtin_clz(units)) / 2, NR_CLASSES - 2) : 0;
}

/* Heat comes in regions, so an extent's neighbours tell more than its own few reads. */
static struct context look_around(const struct forecast *self, uint32_t extent)
{
	struct context context = { .entry = popularity_find(&self->popularity, extent) };

	for (int32_t distance = -CROWD_REACH; distance <= CROWD_REACH; distance++) {
		const struct popularity_entry *entry =
			distance ? popularity_find(&self->popularity, extent + distance) : NULL;
		uint32_t idle = idle_reads(self, entry);

		context.crowd += idle < CROWD_READS;
		if (distance == -1 && idle < RUN_READS)
			context.burst_behind = class_of(entry->burst);
		if (distance == 1 && idle < RUN_READS)
			context.burst_ahead = class_of(entry->burst);
	}
	return context;
}

static uint8_t kind_of(uint32_t first_kind, uint32_t gap, float visits, uint32_t crowd)
{
	uint32_t kind = MIN(gap, NR_GAPS - 1) * NR_VISITS + (visits > 0) + (visits > 1) +
			(visits > 5);

	return first_kind + kind * NR_CROWDS + (crowd > 1) + (crowd > 3) + (crowd > 5);
}

static uint8_t copy_kind(const struct forecast *self, const struct context *context)
{
	return kind_of(COPY_KINDS, gap_class(self, idle_reads(self, context->entry)),
		       popularity_visits(&self->popularity, context->entry), context->crowd);
}

/* Trials of copies that exist tell which kinds would be missed least. */
static void sample_copies(struct forecast *self)
{
	const struct map *map = self->view->map;
	const struct slot *slot;
	struct context context;

	if (!map->nr_slots || self->hit_rate.clock - self->sample_clock < READS_PER_SAMPLE)
		return;
	self->sample_clock = self->hit_rate.clock;
	slot = &map->slots[random_below(&self->random, map->nr_slots)];
	if (slot->state != SLOT_LIVE)
		return;
	context = look_around(self, slot->extent);
	hit_rate_start_trial(&self->hit_rate, slot->extent, copy_kind(self, &context));
}

static uint8_t feature(enum place place, uint32_t first, uint32_t second)
{
	return (place * NR_CLASSES + first) * NR_CLASSES + second;
}

static struct prediction *recent_prediction(struct forecast *self, uint32_t extent)
{
	struct prediction *prediction = &self->predictions[extent % FORECAST_PREDICTIONS];

	if (prediction->extent != extent || self->hit_rate.clock - prediction->clock >= BURST_READS)
		return NULL;
	return prediction;
}

/* Gives the extent at @distance from the one that was read a prediction, if it lacks a copy. */
static bool consider(struct forecast *self, const struct context *context, int32_t distance)
{
	static const struct popularity_entry unknown;
	const struct popularity_entry *read = context->entry;
	uint32_t extent = read->extent + distance, gap, last_burst;
	enum place place = distance < 0 ? PLACE_BEHIND : MIN(distance, PLACE_AHEAD);
	const struct popularity_entry *entry;
	const struct prediction *earlier;
	struct burst_sample sample;
	uint8_t kind;
	float visits;

	if (extent >= self->view->nr_extents || map_first(self->view->map, extent) != NO_SLOT)
		return false;
	entry = popularity_find(&self->popularity, extent) ?: &unknown;
	visits = popularity_visits(&self->popularity, entry);
	gap = distance ? gap_class(self, idle_reads(self, entry)) : entry->gap_before;
	last_burst = class_of(distance ? entry->burst : entry->burst_before);
	sample = (struct burst_sample){
		.extent = extent,
		.clock = self->hit_rate.clock,
		.tally = entry->tally,
		.features = {
			feature(place, class_of(abs(distance)), 0),
			feature(place, class_of(abs(distance)), class_of(read->run - 1)),
			feature(place, class_of(read->burst), 0),
			feature(place, context->burst_behind, context->burst_ahead),
			feature(place, 0, context->crowd),
			feature(place, gap, last_burst),
			feature(place, gap, read->gap_before),
			feature(place, class_of(MIN(entry->writes + 0.9f, 3)), class_of(MIN(visits, 32))),
		},
	};

	kind = kind_of(distance ? NEIGHBOUR_KINDS : MISS_KINDS, gap, visits - (float)!distance,
		       context->crowd);
	earlier = recent_prediction(self, extent);
	if (!earlier || earlier->kind != kind)
		hit_rate_start_trial(&self->hit_rate, extent, kind);
	self->predictions[extent % FORECAST_PREDICTIONS] = (struct prediction){
		extent, self->hit_rate.clock, burst_predict(&self->burst, &sample), kind
	};
	return true;
}

/* Returns true if the reads begin a visit. */
static bool count_reads(struct forecast *self, struct popularity_entry *entry, uint32_t reads)
{
	uint8_t second = self->view->now_ns / SECOND_NS;
	uint32_t gap = idle_reads(self, entry);
	bool visit = !entry->visits || gap >= VISIT_READS ||
		     (uint8_t)(second - entry->last_second) > 1;

	if (visit) {
		const struct popularity_entry *behind = popularity_find(&self->popularity,
									entry->extent - 1);

		entry->run = idle_reads(self, behind) < RUN_READS ?
				     MIN(behind->run + 1, UINT16_MAX) :
				     1;
		entry->gap_before = gap_class(self, gap);
		entry->burst_before = entry->burst;
		entry->burst = 0;
	}
	hit_rate_count_reads(&self->hit_rate, entry->extent, reads);
	entry->last_read = self->hit_rate.clock ?: 1;
	entry->last_second = second;
	entry->tally += MIN(reads, UINT8_MAX / 8);
	entry->burst = MIN(entry->burst + (uint64_t)reads, UINT8_MAX);
	/* A visit that goes on and on counts again. */
	if (visit || entry->burst == UINT8_MAX) {
		entry->visits++;
		entry->burst = visit ? entry->burst : UINT8_MAX / 8;
	}
	return visit;
}

uint32_t forecast_access(struct forecast *forecast, const struct access *access)
{
	struct popularity_entry *entry;
	uint32_t reach, ahead = 0;
	struct context context;
	bool visit;

	popularity_advance(&forecast->popularity, access->reads);
	entry = popularity_touch(&forecast->popularity, access->extent);
	entry->reads += (float)access->reads;
	entry->writes += (float)access->writes;
	if (!access->reads)
		return 0;
	visit = count_reads(forecast, entry, access->reads);
	burst_learn(&forecast->burst, &forecast->popularity, forecast->hit_rate.clock);
	sample_copies(forecast);
	if ((uint64_t)entry->run * forecast->view->extent_bytes > SCAN_BYTES && entry->run > 2)
		return 0;

	context = look_around(forecast, access->extent);
	consider(forecast, &context, 0);
	if (!visit)
		return 0;
	consider(forecast, &context, -1);
	/* The longer a run is, the further ahead of it copies are tried. */
	reach = MIN(2U << (entry->run > 1) << (class_of(entry->run) - 1) / 2, FORECAST_MAX_AHEAD);
	for (uint32_t distance = 1; distance <= reach; distance++)
		ahead |= (uint32_t)consider(forecast, &context, (int32_t)distance) << distance;
	return ahead;
}

float forecast_gain(struct forecast *forecast, uint32_t extent)
{
	const struct prediction *prediction = recent_prediction(forecast, extent);

	if (!prediction)
		return 0;
	return prediction->burst +
	       hit_rate_expected(&forecast->hit_rate, prediction->kind,
				 prediction->kind < NEIGHBOUR_KINDS ? MISS_PRIOR_HITS : 0, -DOUBT);
}

float forecast_loss(struct forecast *forecast, uint32_t extent)
{
	struct context context = look_around(forecast, extent);
	uint32_t idle = idle_reads(forecast, context.entry);
	float by_visits = 2 * popularity_visits(&forecast->popularity, context.entry) + 2;
	float prior = MIN(by_visits, (float)forecast->hit_rate.horizon / ((float)idle + 1));

	/* The extent's own record settles the order within a kind, and its burst may not be over. */
	return hit_rate_expected(&forecast->hit_rate, copy_kind(forecast, &context), prior, 0) +
	       prior * (idle < BURST_READS ? 1 : TIE_BREAK);
}

void forecast_copied(struct forecast *forecast, uint32_t extent)
{
	struct popularity_entry *entry = popularity_touch(&forecast->popularity, extent);

	if (idle_reads(forecast, entry) > VISIT_READS)
		entry->last_read = forecast->hit_rate.clock - VISIT_READS;
}
