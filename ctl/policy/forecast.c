// SPDX-License-Identifier: GPL-2.0
#include "policy/forecast.h"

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
	NR_CLASSES = 8, /* of the other cues */

	MISS_KINDS = 0,
	NEIGHBOUR_KINDS = MISS_KINDS + NR_GAPS * NR_VISITS * NR_CROWDS,
	COPY_KINDS = 2 * NEIGHBOUR_KINDS,
	NR_KINDS = 3 * NEIGHBOUR_KINDS
};

_Static_assert(NR_KINDS <= YIELD_MAX_KINDS, "a kind is a byte");

/* What is known about the surroundings of a read, as classes. */
struct scene {
	const struct popularity_entry *entry;
	uint32_t crowd;
	uint8_t burst_behind, burst_ahead;
};

void forecast_init(struct forecast *forecast, const struct view *view)
{
	uint64_t nr_slots = MAX(view->map->nr_slots, 1);

	*forecast = (struct forecast){ .view = view };
	popularity_init(&forecast->popularity,
			CLAMP(nr_slots * ENTRIES_PER_SLOT, MIN_ENTRIES, MAX_ENTRIES),
			nr_slots * HALF_LIFE_READS_PER_SLOT);
	burst_init(&forecast->burst);
	yield_init(&forecast->yield, MIN(nr_slots * HALF_LIFE_READS_PER_SLOT, HORIZON_READS));
	for (uint32_t i = 0; i < FORECAST_OUTLOOKS; i++)
		forecast->outlooks[i].extent = NO_EXTENT;
}

void forecast_destroy(struct forecast *forecast)
{
	popularity_destroy(&forecast->popularity);
	burst_destroy(&forecast->burst);
	yield_destroy(&forecast->yield);
}

/* 0, 1, 2 to 3, 4 to 7 and so on. */
static uint32_t class_of(uint32_t number)
{
	return number ? MIN(32 - __builtin_clz(number), NR_CLASSES - 1) : 0;
}

static uint32_t idle_reads(const struct forecast *self, const struct popularity_entry *entry)
{
	return entry && entry->last_read ? self->yield.clock - entry->last_read : UINT32_MAX;
}

/*
 * Each class is four times as long as the one before. Class 4 begins at half the
 * horizon, and the last is for an extent that has never been read.
 */
static uint32_t gap_class(const struct forecast *self, uint32_t reads)
{
	uint32_t units = reads / MAX(self->yield.horizon / 128, 1);

	if (reads == UINT32_MAX)
		return NR_CLASSES - 1;
	return units ? MIN(1 + (31 - __builtin_clz(units)) / 2, NR_CLASSES - 2) : 0;
}

/* Heat comes in regions, so an extent's neighbours tell more than its own few reads. */
static struct scene look_around(const struct forecast *self, uint32_t extent)
{
	struct scene scene = { .entry = popularity_find(&self->popularity, extent) };

	for (int32_t distance = -CROWD_REACH; distance <= CROWD_REACH; distance++) {
		const struct popularity_entry *entry =
			distance ? popularity_find(&self->popularity, extent + distance) : NULL;
		uint32_t idle = idle_reads(self, entry);

		scene.crowd += idle < CROWD_READS;
		if (distance == -1 && idle < RUN_READS)
			scene.burst_behind = class_of(entry->burst);
		if (distance == 1 && idle < RUN_READS)
			scene.burst_ahead = class_of(entry->burst);
	}
	return scene;
}

static uint8_t kind_of(uint32_t first_kind, uint32_t gap, float visits, uint32_t crowd)
{
	uint32_t kind = MIN(gap, NR_GAPS - 1) * NR_VISITS + (visits > 0) + (visits > 1) +
			(visits > 5);

	return first_kind + kind * NR_CROWDS + (crowd > 1) + (crowd > 3) + (crowd > 5);
}

static uint8_t copy_kind(const struct forecast *self, const struct scene *scene)
{
	return kind_of(COPY_KINDS, gap_class(self, idle_reads(self, scene->entry)),
		       popularity_visits(&self->popularity, scene->entry), scene->crowd);
}

/* Trials of copies that exist tell which kinds would be missed least. */
static void sample_copies(struct forecast *self)
{
	const struct map *map = self->view->map;
	const struct slot *slot;
	struct scene scene;

	if (!map->nr_slots || self->yield.clock - self->sample_clock < READS_PER_SAMPLE)
		return;
	self->sample_clock = self->yield.clock;
	slot = &map->slots[random_below(&self->random, map->nr_slots)];
	if (slot->state != SLOT_LIVE)
		return;
	scene = look_around(self, slot->extent);
	yield_start_trial(&self->yield, slot->extent, copy_kind(self, &scene));
}

static uint8_t cue(enum place place, uint32_t first, uint32_t second)
{
	return (place * NR_CLASSES + first) * NR_CLASSES + second;
}

static struct outlook *fresh_outlook(struct forecast *self, uint32_t extent)
{
	struct outlook *outlook = &self->outlooks[extent % FORECAST_OUTLOOKS];

	return outlook->extent == extent && self->yield.clock - outlook->clock < BURST_READS ?
		       outlook :
		       NULL;
}

/* Gives the extent at @distance from the one that was read an outlook, if it lacks a copy. */
static bool consider(struct forecast *self, const struct scene *scene, int32_t distance)
{
	static const struct popularity_entry unknown;
	const struct popularity_entry *read = scene->entry;
	uint32_t extent = read->extent + distance, gap, last_burst;
	enum place place = distance < 0 ? PLACE_BEHIND : MIN(distance, PLACE_AHEAD);
	const struct popularity_entry *entry;
	const struct outlook *earlier;
	struct burst_guess guess;
	uint8_t kind;
	float visits;

	if (extent >= self->view->nr_extents || map_first(self->view->map, extent) != NO_SLOT)
		return false;
	entry = popularity_find(&self->popularity, extent) ?: &unknown;
	visits = popularity_visits(&self->popularity, entry);
	gap = distance ? gap_class(self, idle_reads(self, entry)) : entry->gap_before;
	last_burst = class_of(distance ? entry->burst : entry->burst_before);
	guess = (struct burst_guess){
		.extent = extent,
		.clock = self->yield.clock,
		.tally = entry->tally,
		.cues = {
			cue(place, class_of(abs(distance)), 0),
			cue(place, class_of(abs(distance)), class_of(read->run - 1)),
			cue(place, class_of(read->burst), 0),
			cue(place, scene->burst_behind, scene->burst_ahead),
			cue(place, 0, scene->crowd),
			cue(place, gap, last_burst),
			cue(place, gap, read->gap_before),
			cue(place, class_of(MIN(entry->writes + 0.9f, 3)), class_of(MIN(visits, 32))),
		},
	};

	kind = kind_of(distance ? NEIGHBOUR_KINDS : MISS_KINDS, gap, visits - (float)!distance,
		       scene->crowd);
	earlier = fresh_outlook(self, extent);
	if (!earlier || earlier->kind != kind)
		yield_start_trial(&self->yield, extent, kind);
	self->outlooks[extent % FORECAST_OUTLOOKS] = (struct outlook){
		extent, self->yield.clock, burst_guess(&self->burst, &guess), kind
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
	yield_count_reads(&self->yield, entry->extent, reads);
	entry->last_read = self->yield.clock ?: 1;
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
	struct scene scene;
	bool visit;

	popularity_advance(&forecast->popularity, access->reads);
	entry = popularity_touch(&forecast->popularity, access->extent);
	entry->reads += (float)access->reads;
	entry->writes += (float)access->writes;
	if (!access->reads)
		return 0;
	visit = count_reads(forecast, entry, access->reads);
	burst_learn(&forecast->burst, &forecast->popularity, forecast->yield.clock);
	sample_copies(forecast);
	if ((uint64_t)entry->run * forecast->view->extent_bytes > SCAN_BYTES && entry->run > 2)
		return 0;

	scene = look_around(forecast, access->extent);
	consider(forecast, &scene, 0);
	if (!visit)
		return 0;
	consider(forecast, &scene, -1);
	/* The longer a run is, the further ahead of it copies are tried. */
	reach = MIN(2U << (entry->run > 1) << (class_of(entry->run) - 1) / 2, FORECAST_MAX_AHEAD);
	for (uint32_t distance = 1; distance <= reach; distance++)
		ahead |= (uint32_t)consider(forecast, &scene, (int32_t)distance) << distance;
	return ahead;
}

float forecast_gain(struct forecast *forecast, uint32_t extent)
{
	const struct outlook *outlook = fresh_outlook(forecast, extent);

	if (!outlook)
		return 0;
	return outlook->burst +
	       yield_expected(&forecast->yield, outlook->kind,
			      outlook->kind < NEIGHBOUR_KINDS ? MISS_PRIOR_HITS : 0, -DOUBT);
}

float forecast_loss(struct forecast *forecast, uint32_t extent)
{
	struct scene scene = look_around(forecast, extent);
	uint32_t idle = idle_reads(forecast, scene.entry);
	float by_visits = 2 * popularity_visits(&forecast->popularity, scene.entry) + 2;
	float prior = MIN(by_visits, (float)forecast->yield.horizon / ((float)idle + 1));

	/* The extent's own record settles the order within a kind, and its burst may not be over. */
	return yield_expected(&forecast->yield, copy_kind(forecast, &scene), prior, 0) +
	       prior * (idle < BURST_READS ? 1 : TIE_BREAK);
}

void forecast_copied(struct forecast *forecast, uint32_t extent)
{
	struct popularity_entry *entry = popularity_touch(&forecast->popularity, extent);

	if (idle_reads(forecast, entry) > VISIT_READS)
		entry->last_read = forecast->yield.clock - VISIT_READS;
}
