// SPDX-License-Identifier: GPL-2.0
#include <math.h>

#include "policy/adaptive/reuse.h"

#define MEMORY_EVENTS 96
#define DISCOUNT 0.95f /* for each further hit, since no workload lasts */
#define PRIOR_WEIGHT 2 /* things */
#define PRIOR_CHANCE 0.05f
#define PRIOR_CHANCE_PER_HIT 0.2f
#define PRIOR_EVENTS 1
#define PRIOR_HITS 8 /* that follow a read, for each unit of a kind's prior chance */
#define MIN_RATE 1e-20f
#define LEVELS_AHEAD 3 /* of the oldest thing, that are guessed at */

void reuse_add_kind(struct reuse *self, float room, uint32_t nr_hits)
{
	struct reuse_kind *kind = &self->kinds[self->nr_kinds++];

	kind->room = room;
	kind->prior_chance = nr_hits ? PRIOR_CHANCE_PER_HIT * (float)(nr_hits + 1) : PRIOR_CHANCE;
}

/* How many of a level's periods have begun since @since. A thing moves up a level at the third. */
static uint32_t periods_since(uint32_t clock, uint32_t since, uint32_t level)
{
	uint32_t shift = REUSE_TICK_SHIFT + level;

	return ((clock >> shift << shift) - (since >> shift << shift)) >> shift;
}

static uint32_t level_of(const struct reuse *self, uint32_t since)
{
	uint32_t ticks = (self->clock - since) >> REUSE_TICK_SHIFT;
	uint32_t level = ticks > 3 ? 30 - __builtin_clz(ticks) : 0;

	while (level < REUSE_LEVELS - 1 && periods_since(self->clock, since, level) > 2)
		level++;
	return MIN(level, REUSE_LEVELS - 1);
}

/* The mean time that a thing spends at a level. */
static float width_of(uint32_t level)
{
	return (float)(REUSE_TICK << level) * (level ? 1.25f : 2.5f);
}

/* Call it before the cell's population changes. */
static struct reuse_cell *expose(struct reuse *self, uint32_t kind, uint32_t level)
{
	struct reuse_cell *cell = &self->kinds[kind].cells[level];
	int32_t nr = cell->cohorts[0] + cell->cohorts[1] + cell->cohorts[2] + cell->cohorts[3];
	float exposure = (float)MAX(nr, 0) * (float)(self->clock - cell->stamp);

	cell->stamp = self->clock;
	if (exposure) {
		float expected = exposure * cell->events / (cell->exposure + exposure);
		float kept = 1 / (1 + expected / MEMORY_EVENTS);

		cell->exposure = cell->exposure * kept + exposure;
		cell->events *= kept;
		cell->sum.hits *= kept;
		cell->sum.time *= kept;
	}
	return cell;
}

static struct reuse_cell *count(struct reuse *self, uint32_t kind, uint32_t level, uint32_t since,
				int32_t change)
{
	struct reuse_cell *cell = expose(self, kind, level);

	cell->cohorts[(since >> (REUSE_TICK_SHIFT + level)) % 4] += change;
	self->nr_levels = MAX(self->nr_levels, level + 1);
	return cell;
}

/* A period of the level has just begun. */
static void promote(struct reuse *self, uint32_t level)
{
	uint32_t since = self->clock - (3 * REUSE_TICK << level);

	for (uint32_t kind = 0; kind < self->nr_kinds; kind++) {
		int32_t nr = self->kinds[kind]
				     .cells[level]
				     .cohorts[(since >> (REUSE_TICK_SHIFT + level)) % 4];

		if (nr) {
			count(self, kind, level, since, -nr);
			count(self, kind, level + 1, since, nr);
		}
	}
}

void reuse_advance(struct reuse *self, uint32_t reads)
{
	while (reads) {
		uint32_t step = MIN(reads, REUSE_TICK - self->clock % REUSE_TICK);

		self->clock += step;
		reads -= step;
		for (uint32_t level = 0;
		     level < REUSE_LEVELS - 1 && !(self->clock % (REUSE_TICK << level)); level++)
			promote(self, level);
	}
}

void reuse_enter(struct reuse *self, struct age age)
{
	count(self, age.kind, level_of(self, age.since), age.since, 1);
}

void reuse_leave(struct reuse *self, struct age age)
{
	count(self, age.kind, level_of(self, age.since), age.since, -1);
}

static float net_hits(const struct reuse *self, uint32_t kind, struct prospect prospect)
{
	return prospect.hits - self->rent * self->kinds[kind].room * prospect.time;
}

/* A thing that does not pay its rent is let go. */
static struct prospect if_kept(const struct reuse *self, uint32_t kind, uint32_t level)
{
	struct prospect prospect = self->kinds[kind].cells[level].prospect;

	return net_hits(self, kind, prospect) > 0 ? prospect : (struct prospect){};
}

struct age reuse_hit(struct reuse *self, struct age age, float hits, uint8_t next)
{
	struct reuse_cell *cell = count(self, age.kind, level_of(self, age.since), age.since, -1);
	float kept = MIN(MEMORY_EVENTS / (cell->events + 1), 1);
	struct prospect then = if_kept(self, next, 0);

	cell->events = (cell->events + 1) * kept;
	cell->sum.hits = (cell->sum.hits + hits + DISCOUNT * then.hits) * kept;
	cell->sum.time = (cell->sum.time + DISCOUNT * then.time) * kept;
	cell->exposure *= kept;
	count(self, next, 0, self->clock, 1);
	return (struct age){ self->clock, next };
}

/* Where there is little evidence, a thing is guessed to be read half as often as a level before. */
static void find_rates(struct reuse *self, uint32_t kind, uint32_t nr_levels, float *rates)
{
	float guess = self->kinds[kind].prior_chance / width_of(0);

	for (uint32_t level = 0; level < nr_levels; level++) {
		const struct reuse_cell *cell = expose(self, kind, level);
		float weight = PRIOR_WEIGHT * width_of(level);

		rates[level] = (cell->events + guess * weight) / (cell->exposure + weight);
		guess = MAX(MIN(rates[level] * 0.5f,
				self->kinds[kind].prior_chance / width_of(level + 1)),
			    MIN_RATE);
	}
}

/* From the oldest level down, since a thing's prospect depends on what it will become. */
static void solve_kind(struct reuse *self, uint32_t kind)
{
	uint32_t nr_levels = MIN(self->nr_levels + LEVELS_AHEAD, REUSE_LEVELS);
	struct prospect later = {};
	float rates[REUSE_LEVELS];

	find_rates(self, kind, nr_levels, rates);
	for (uint32_t level = nr_levels; level--;) {
		struct reuse_cell *cell = &self->kinds[kind].cells[level];
		float due = rates[level] * width_of(level), unread = 1 / (1 + due + due * due / 2);
		float time = width_of(level) * (1 + due / 2) * unread, read = time * rates[level];
		float events = cell->events + PRIOR_EVENTS;
		struct prospect here = {
			read *
				(cell->sum.hits +
				 PRIOR_EVENTS * (1 + PRIOR_HITS * self->kinds[kind].prior_chance)) /
				events,
			time + read * cell->sum.time / events,
		};

		/* The older levels count if they pay the rent, or at least do better than this one. */
		if (net_hits(self, kind, later) > 0 ||
		    later.hits * here.time > here.hits * later.time) {
			here.hits += unread * later.hits;
			here.time += unread * later.time;
		}
		cell->prospect = later = here;
	}
}

void reuse_solve(struct reuse *self, float rent)
{
	self->rent = rent;
	for (uint32_t kind = 0; kind < self->nr_kinds; kind++)
		solve_kind(self, kind);
}

float reuse_value(const struct reuse *self, struct age age)
{
	return net_hits(self, age.kind, if_kept(self, age.kind, level_of(self, age.since)));
}

float reuse_rank(const struct reuse *self, struct age age)
{
	const struct reuse_kind *kind = &self->kinds[age.kind];
	struct prospect prospect = kind->cells[level_of(self, age.since)].prospect;

	return prospect.hits / MAX(prospect.time, 1) / kind->room;
}

struct standing reuse_standing(const struct reuse *self, struct age age)
{
	float idle = (float)(self->clock - age.since);

	return (struct standing){ reuse_value(self, age),
				  reuse_rank(self, age) * (1 - log2f(1 + idle) / 1024) };
}
