// SPDX-License-Identifier: GPL-2.0
#include <math.h>

#include "policy/adaptive/piece_forecast.h"

#define NEW_SAMPLE_ODDS 4 /* against a miss taking the place of its extent's sample */
#define NR_KINDS (NR_PIECE_ORDERS * NR_PIECE_STAGES)

_Static_assert(NR_KINDS <= REUSE_MAX_KINDS, "too many kinds");

void piece_forecast_init(struct piece_forecast *self, const struct pieces *pieces)
{
	self->pieces = pieces;
	for (uint32_t order = 0; order < NR_PIECE_ORDERS; order++) {
		for (uint32_t stage = 0; stage < NR_PIECE_STAGES; stage++)
			reuse_add_kind(&self->reuse, (float)(1U << order) / (float)pieces->nr_parts,
				       MAX(stage, PIECE_NEW) - PIECE_NEW);
	}
}

void piece_forecast_solve(struct piece_forecast *self, float rent)
{
	reuse_solve(&self->reuse, rent);
}

static uint8_t kind_of(struct part_run run, enum piece_stage stage)
{
	return parts_order(run.nr) * NR_PIECE_STAGES + stage;
}

static struct age sample_age(const struct past *entry)
{
	return (struct age){ entry->last_sample_read, entry->sample_kind };
}

/* A piece has its stage, counted from 1. One that an earlier controller made has none. */
static struct age piece_age(const struct piece *piece)
{
	return (struct age){ piece->last_read,
			     kind_of(piece->run, piece->kind ? piece->kind - 1 : PIECE_HIT_ONCE) };
}

float piece_most_reads(const struct piece *piece)
{
	if (!piece->kind || piece->kind == NR_PIECE_STAGES)
		return INFINITY;
	return (float)MAX(piece->kind - 1, PIECE_NEW);
}

void piece_forecast_start(const struct piece_forecast *self, struct piece *piece,
			  enum piece_stage stage)
{
	piece->kind = stage + 1;
	piece->last_read = self->reuse.clock;
}

/* Hits that follow each other closely are one. */
static enum piece_stage stage_after_hit(const struct piece_forecast *self, struct age age)
{
	uint32_t stage = age.kind % NR_PIECE_STAGES;

	if (stage >= PIECE_HIT_ONCE && self->reuse.clock - age.since < REUSE_TICK)
		return stage;
	return CLAMP(stage + 1, PIECE_HIT_ONCE, NR_PIECE_STAGES - 1);
}

/* Reads that are not aligned share a part with their neighbours, which is no hit. */
static bool is_hit(struct part_run run, part_set read)
{
	uint32_t nr = parts_count(read & parts_of(run));

	return nr && 2 * nr > MIN(run.nr, parts_count(read));
}

void piece_forecast_count(struct piece_forecast *self, struct past *entry, uint32_t reads,
			  part_set parts)
{
	uint32_t number;

	reuse_advance(&self->reuse, reads);
	if (is_hit(entry->sample, parts)) {
		struct age age = sample_age(entry);

		age = reuse_hit(&self->reuse, age, 1,
				kind_of(entry->sample, stage_after_hit(self, age)));
		entry->last_sample_read = age.since;
		entry->sample_kind = age.kind;
	}
	for_each_piece(number, self->pieces, entry->counts.extent) {
		struct piece *piece = pieces_at(self->pieces, number);

		if (is_hit(piece->run, parts))
			piece_forecast_start(self, piece, stage_after_hit(self, piece_age(piece)));
	}
}

void piece_forecast_forget(struct piece_forecast *self, const struct past *entry)
{
	if (entry->sample.nr)
		reuse_leave(&self->reuse, sample_age(entry));
}

void piece_forecast_sample(struct piece_forecast *self, struct past *entry, struct part_run miss,
			   enum piece_stage stage)
{
	if (entry->sample.nr && random_below(&self->random, NEW_SAMPLE_ODDS))
		return;
	piece_forecast_forget(self, entry);
	entry->sample = miss;
	entry->sample_kind = kind_of(miss, stage);
	entry->last_sample_read = self->reuse.clock;
	reuse_enter(&self->reuse, sample_age(entry));
}

float piece_forecast_gain(const struct piece_forecast *self, struct part_run run,
			  enum piece_stage stage)
{
	return reuse_value(&self->reuse, (struct age){ self->reuse.clock, kind_of(run, stage) });
}

struct standing piece_forecast_standing(const struct piece_forecast *self,
					const struct piece *piece)
{
	return reuse_standing(&self->reuse, piece_age(piece));
}
