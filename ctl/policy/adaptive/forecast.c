// SPDX-License-Identifier: GPL-2.0
#include <math.h>

#include "policy/adaptive/cost.h"
#include "policy/adaptive/forecast.h"

#define HALF_LIFE_READS_PER_SLOT 8
#define ENTRIES_PER_SLOT 64 /* if there is memory for them */
#define MIN_ENTRIES (1U << 16)

/* These are about one reader's bursts, so they do not grow with the store. */
#define VISIT_READS REUSE_TICK /* events of an extent that are closer than this are one visit */
#define RUN_READS 256 /* the same for a run, which visits one extent after another */
#define SCAN_BYTES (64 * MIB) /* a longer run is not followed */
#define CROWD_REACH 4 /* the extents on either side, */
#define MIN_CROWD_READS 1536 /* and how lately they must have been read, if there are few slots */
#define GAP_UNIT_READS 32

#define MISS_MEMORY 1024 /* reads */
#define RENT_MEMORY 8 /* updates */
/* Even a free slot goes only to a copy that saves one in so many misses for each slot. */
#define MISSES_PER_SLOT 10
#define REVIVED_VISITS 2.0f
#define WORTH_IN_A_PASS 0.3f
#define PRIOR_LOG_ODDS 0.5f /* for each doubling of a burst */

enum place {
	PLACE_HERE, /* the extent that was read */
	PLACE_NEXT,
	PLACE_AHEAD,
	PLACE_BEHIND
};

enum {
	NR_CLASSES = 8, /* of each feature of a burst */
	BURST_SO_FAR = 2, /* one of those */

	/* The kinds of extent. */
	NR_VISITS = 7, /* none, the first, one after a long rest, and four classes of more */
	NR_CROWDS = 3,
	NR_PACES = 3, /* read here and there, in a run, or to its end */
	NR_KINDS = NR_VISITS * NR_CROWDS * NR_PACES,
};

_Static_assert(NR_KINDS <= REUSE_MAX_KINDS, "too many kinds");

/* What is known about the surroundings of a read, as classes. */
struct context {
	const struct past *entry;
	uint32_t crowd;
	uint8_t burst_behind, burst_ahead;
};

static struct age age_of(const struct past *entry)
{
	return (struct age){ entry->last_event, entry->kind };
}

static uint32_t idle_reads(const struct forecast *self, const struct past *entry)
{
	return entry && entry->aging ? self->extents.clock - entry->last_event : UINT32_MAX;
}

static float entry_worth(const struct popularity *table, const struct popularity_entry *counts)
{
	const struct forecast *self = container_of(table, struct forecast, popularity);
	float idle = (float)idle_reads(self, (const struct past *)counts) + 1;

	return (popularity_visits(table, counts) + (float)(counts->reads || counts->writes)) / idle;
}

static void forget_entry(struct popularity *table, const struct popularity_entry *counts)
{
	struct forecast *self = container_of(table, struct forecast, popularity);
	const struct past *entry = (const struct past *)counts;

	if (entry->aging)
		reuse_leave(&self->extents, age_of(entry));
	piece_forecast_forget(&self->pieces, entry);
}

void forecast_init(struct forecast *forecast, const struct view *view)
{
	static const struct popularity_ops ops = { sizeof(struct past), entry_worth, forget_entry };
	uint64_t nr_slots = MAX(view->map->nr_slots, 1);
	uint64_t nr_entries = MIN(MIN(nr_slots * ENTRIES_PER_SLOT, UINT64_C(2) * view->nr_extents),
				  view_history_bytes(view) / sizeof(struct past));

	forecast->view = view;
	forecast->miss_ratio = 1;
	popularity_init(&forecast->popularity, &ops, CLAMP(nr_entries, MIN_ENTRIES, INT32_MAX),
			nr_slots * HALF_LIFE_READS_PER_SLOT);
	forecast->predictions[0].extent = NO_EXTENT; /* the others' 0 belongs in this place only */
	for (uint32_t i = 0; i < NR_KINDS; i++)
		reuse_add_kind(&forecast->extents, 1, MAX(i / (NR_CROWDS * NR_PACES), 2) - 2);
	piece_forecast_init(&forecast->pieces, view->pieces);
	/* Until it is known better, a burst that has gone on for long goes on. */
	for (uint32_t i = 0; i < NR_CLASSES; i++)
		burst_guess(&forecast->burst, BURST_SO_FAR,
			    (PLACE_HERE * NR_CLASSES + i) * NR_CLASSES,
			    PRIOR_LOG_ODDS * (float)(MAX(i, 1) - 1));
	forecast_update(forecast, 0);
}

void forecast_destroy(struct forecast *forecast)
{
	popularity_destroy(&forecast->popularity);
}

void forecast_update(struct forecast *forecast, float lowest_rank)
{
	float least = forecast->miss_ratio / MISSES_PER_SLOT /
		      (float)MAX(forecast->view->map->nr_slots, 1);

	forecast->rent += (lowest_rank - forecast->rent) / RENT_MEMORY;
	reuse_solve(&forecast->extents, MAX(forecast->rent, least));
	piece_forecast_solve(&forecast->pieces, MAX(forecast->rent, least));
}

/* 0, 1, 2 to 3, 4 to 7 and so on. */
static uint32_t class_of(uint32_t number)
{
	return number ? MIN(32 - __builtin_clz(number), NR_CLASSES - 1) : 0;
}

/* Each class is four times as long as the one before. The last is for what has never been read. */
static uint32_t gap_class(uint32_t reads)
{
	uint32_t units = reads / GAP_UNIT_READS;

	if (reads == UINT32_MAX)
		return NR_CLASSES - 1;
	return units ? MIN(1 + (31 - __builtin_clz(units)) / 2, NR_CLASSES - 2) : 0;
}

/* Heat comes in regions, so an extent's neighbours tell more than its own few reads. */
static struct context look_around(const struct forecast *self, uint32_t extent)
{
	struct context context = { .entry = past_find(&self->popularity, extent) };
	uint32_t crowd_reads = MAX(self->view->map->nr_slots / 4, MIN_CROWD_READS);

	for (int32_t distance = -CROWD_REACH; distance <= CROWD_REACH; distance++) {
		const struct past *entry = distance ?
						   past_find(&self->popularity, extent + distance) :
						   NULL;
		uint32_t idle = entry && entry->counts.visits ? idle_reads(self, entry) :
								UINT32_MAX;

		context.crowd += idle < crowd_reads;
		if (distance == -1 && idle < RUN_READS)
			context.burst_behind = class_of(entry->burst);
		if (distance == 1 && idle < RUN_READS)
			context.burst_ahead = class_of(entry->burst);
	}
	return context;
}

static bool in_run(const struct past *entry)
{
	return entry->run > 2;
}

static uint8_t kind_of(const struct forecast *self, float visits, const struct context *context)
{
	const struct past *entry = context->entry;
	bool used_up = visits > 0 && visits < 1.2f &&
		       parts_count(entry->seen) == self->view->pieces->nr_parts;
	uint32_t kind = (visits > 0) + (visits > 1) + (visits > 1.2f) + (visits > 2.4f) +
			(visits > 4.5f) + (visits > 9);

	kind = kind * NR_CROWDS + (context->crowd > 1) + (context->crowd > 4);
	return kind * NR_PACES + (used_up ? 2 : in_run(entry));
}

static uint8_t feature(enum place place, uint32_t first, uint32_t second)
{
	return (place * NR_CLASSES + first) * NR_CLASSES + second;
}

static struct prediction *recent_prediction(struct forecast *self, uint32_t extent)
{
	struct prediction *prediction = &self->predictions[extent % FORECAST_PREDICTIONS];

	if (prediction->extent != extent || self->extents.clock - prediction->clock >= BURST_READS)
		return NULL;
	return prediction;
}

/* Gives the extent at @distance from the one that was read a prediction, if it lacks a copy. */
static bool consider(struct forecast *self, const struct context *context, int32_t distance)
{
	static const struct past unknown;
	const struct past *read = context->entry, *entry;
	uint32_t extent = read->counts.extent + distance, gap, last_burst;
	enum place place = distance < 0 ? PLACE_BEHIND : MIN(distance, PLACE_AHEAD);
	struct burst_sample sample;
	float visits;

	if (extent >= self->view->nr_extents || map_first(self->view->map, extent) != NO_SLOT)
		return false;
	entry = past_find(&self->popularity, extent) ?: &unknown;
	visits = popularity_visits(&self->popularity, &entry->counts);
	gap = distance ? gap_class(idle_reads(self, entry)) : entry->gap_before;
	last_burst = distance ? class_of(entry->burst) : entry->burst_before;
	sample = (struct burst_sample){
		.extent = extent,
		.clock = self->extents.clock,
		.tally = entry->tally,
		.features = {
			feature(place, class_of(abs(distance)), 0),
			feature(place, class_of(abs(distance)), class_of(read->run - 1)),
			[BURST_SO_FAR] = feature(place, class_of(read->burst), 0),
			feature(place, context->burst_behind, context->burst_ahead),
			feature(place, class_of(parts_count(entry->seen)), MIN(context->crowd, NR_CLASSES - 1)),
			feature(place, gap, last_burst),
			feature(place, gap, read->gap_before),
			feature(place, class_of(MIN(entry->counts.writes + 0.9f, 3)), class_of(MIN(visits, 32))),
		},
	};
	self->predictions[extent % FORECAST_PREDICTIONS] =
		(struct prediction){ extent, self->extents.clock,
				     burst_predict(&self->burst, &sample),
				     kind_of(self, 0, context) };
	return true;
}

/*
 * A read of parts that were read before could be served by a piece, in less room. So it counts
 * for the whole extent only as far as most of that has been read.
 */
static uint32_t count_events(struct forecast *self, struct past *entry, const struct access *access)
{
	const struct pieces *pieces = self->view->pieces;
	uint8_t epoch = self->nr_new_parts / pieces->nr_parts / MAX(self->view->map->nr_slots, 1);
	uint32_t nr_new, nr_novel;
	float density;

	if (!access->parts || !pieces->max_entries)
		return MIN(access->reads, HOTBLK_MAX_PARTS);
	if (!entry->seen || (uint8_t)(epoch - entry->epoch) > 1) {
		entry->seen = pieces_cover(pieces, access->extent);
		entry->epoch = epoch;
	}
	nr_new = parts_count(access->parts & ~entry->seen);
	nr_novel = MIN(howmany((uint64_t)access->reads * nr_new, parts_count(access->parts)),
		       nr_new);
	self->nr_new_parts += nr_new;
	entry->seen |= access->parts;
	density = (float)parts_count(entry->seen) / (float)pieces->nr_parts;
	return MIN(nr_novel + (uint32_t)((float)(access->reads - nr_novel) * density * density +
					 (float)random_below(&self->random, 1024) / 1024),
		   HOTBLK_MAX_PARTS);
}

/* Returns true if the events begin a visit. */
static bool count_visit(struct forecast *self, struct past *entry, uint32_t nr_events)
{
	uint8_t second = self->view->now_ns / SECOND_NS;
	uint32_t gap = entry->counts.visits ? idle_reads(self, entry) : UINT32_MAX;
	bool visit = gap >= VISIT_READS || (uint8_t)(second - entry->last_second) > 1;

	if (visit) {
		const struct past *behind = past_find(&self->popularity, entry->counts.extent - 1);

		entry->run = idle_reads(self, behind) < RUN_READS && behind->counts.visits ?
				     MIN(behind->run + 1, UINT16_MAX) :
				     1;
		/* One that had been given up does not get its old standing back by a single read. */
		if (entry->aging && !reuse_value(&self->extents, age_of(entry)))
			entry->counts.visits = MIN(entry->counts.visits, REVIVED_VISITS);
		entry->gap_before = gap_class(gap);
		entry->burst_before = class_of(entry->burst);
		entry->burst = 0;
	}
	entry->last_second = second;
	entry->tally += MIN(nr_events, UINT8_MAX / 8);
	entry->burst = MIN(entry->burst + nr_events, UINT8_MAX);
	/* A visit that goes on and on counts again. */
	if (visit || entry->burst == UINT8_MAX) {
		entry->counts.visits++;
		entry->burst = visit ? entry->burst : UINT8_MAX / 8;
	}
	return visit;
}

/* Gives the extent its kind from now on, after @hits or else without a read. */
static void restart_age(struct forecast *self, struct past *entry, uint8_t kind, float hits)
{
	if (entry->aging && hits) {
		reuse_hit(&self->extents, age_of(entry), hits, kind);
	} else {
		if (entry->aging)
			reuse_leave(&self->extents, age_of(entry));
		reuse_enter(&self->extents, (struct age){ self->extents.clock, kind });
	}
	entry->aging = true;
	entry->kind = kind;
	entry->last_event = self->extents.clock;
}

/* It looks at the extent's past, so it comes before the read is counted. */
static struct outlook find_miss(struct forecast *self, const struct past *entry,
				const struct access *access)
{
	bool copied = map_first(self->view->map, access->extent) != NO_SLOT;
	part_set missed =
		copied ? 0 : access->latest & ~pieces_cover(self->view->pieces, access->extent);
	struct part_run run = parts_span(missed);
	enum piece_stage stage = PIECE_NEW;
	float weight = (float)MIN(access->reads, MISS_MEMORY) / MISS_MEMORY;

	self->miss_ratio += (float)(missed || (!copied && !access->latest)) / MISS_MEMORY -
			    self->miss_ratio * weight;
	if (!(missed & ~entry->seen))
		stage = PIECE_HIT_ONCE;
	else if (idle_reads(self, entry) < VISIT_READS ||
		 idle_reads(self, past_find(&self->popularity, access->extent - 1)) < VISIT_READS)
		stage = PIECE_IN_RUN;
	return (struct outlook){ .miss = run, .stage = stage };
}

/* A disk serves reads that are close together in one pass, so each is worth less than a seek. */
static float worth_in_burst(const struct forecast *self)
{
	return cost_has_head(&self->view->devices[HOTBLK_ORIGIN]) ? WORTH_IN_A_PASS : 1;
}

/* Returns the extents ahead that have a new prediction. */
static uint32_t predict(struct forecast *self, const struct context *context, bool visit)
{
	uint32_t run = context->entry->run, reach, ahead = 0;

	if ((uint64_t)run * self->view->extent_bytes > SCAN_BYTES && in_run(context->entry))
		return 0;
	consider(self, context, 0);
	if (!visit)
		return 0;
	consider(self, context, -1);
	/* The longer a run is, the further ahead of it copies are tried. */
	reach = MIN(2U << (run > 1) << (class_of(run) - 1) / 2, FORECAST_MAX_AHEAD);
	for (uint32_t distance = 1; distance <= reach; distance++)
		ahead |= (uint32_t)consider(self, context, (int32_t)distance) << distance;
	return ahead;
}

struct outlook forecast_access(struct forecast *forecast, const struct access *access)
{
	/* One very hot extent must not make all others seem idle for long. */
	uint32_t reads = MIN(access->reads, HOTBLK_MAX_PARTS), nr_events;
	struct outlook outlook;
	struct context context;
	struct past *entry;
	bool visit;

	popularity_advance(&forecast->popularity, access->reads);
	entry = past_touch(&forecast->popularity, access->extent);
	entry->counts.reads += (float)access->reads;
	entry->counts.writes += (float)access->writes;
	if (!reads)
		return (struct outlook){};
	outlook = find_miss(forecast, entry, access);
	reuse_advance(&forecast->extents, reads);
	piece_forecast_count(&forecast->pieces, entry, reads, access->parts);
	nr_events = count_events(forecast, entry, access);
	if (!nr_events)
		return outlook;

	visit = count_visit(forecast, entry, nr_events);
	burst_learn(&forecast->burst, &forecast->popularity, forecast->extents.clock);
	context = look_around(forecast, access->extent);
	restart_age(forecast, entry, kind_of(forecast, entry->counts.visits, &context),
		    (float)visit + (float)(nr_events - visit) * worth_in_burst(forecast));
	outlook.ahead = predict(forecast, &context, visit);
	return outlook;
}

float forecast_later_gain(struct forecast *forecast, uint32_t extent)
{
	const struct prediction *prediction = recent_prediction(forecast, extent);
	const struct past *entry = past_find(&forecast->popularity, extent);
	struct age age = { forecast->extents.clock, prediction ? prediction->unread_kind : 0 };

	if (entry && entry->aging)
		age = age_of(entry);
	else if (!prediction)
		return 0;
	if (idle_reads(forecast, entry) < BURST_READS || prediction)
		age.since -= BURST_READS;
	return reuse_value(&forecast->extents, age);
}

float forecast_gain(struct forecast *forecast, uint32_t extent)
{
	const struct prediction *prediction = recent_prediction(forecast, extent);

	return (prediction ? prediction->burst - forecast->rent * BURST_READS : 0) +
	       forecast_later_gain(forecast, extent);
}

struct standing forecast_standing(const struct forecast *forecast, uint32_t extent)
{
	const struct past *entry = past_find(&forecast->popularity, extent);

	return entry && entry->aging ? reuse_standing(&forecast->extents, age_of(entry)) :
				       (struct standing){};
}

void forecast_copied(struct forecast *forecast, uint32_t extent)
{
	const struct prediction *prediction = recent_prediction(forecast, extent);
	struct past *entry = past_touch(&forecast->popularity, extent);

	if (idle_reads(forecast, entry) > BURST_READS &&
	    map_count(forecast->view->map, extent) == 0)
		restart_age(forecast, entry, prediction ? prediction->unread_kind : 0, 0);
}

void forecast_restore(struct forecast *forecast, uint32_t extent, float reads)
{
	struct past *entry = past_touch(&forecast->popularity, extent);

	entry->counts.reads = reads;
	entry->counts.visits = sqrtf(reads);
	restart_age(forecast, entry,
		    kind_of(forecast, entry->counts.visits, &(struct context){ .entry = entry }),
		    0);
}
