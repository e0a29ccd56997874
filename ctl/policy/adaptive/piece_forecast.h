/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Learns what pieces earn, by their size and by how often they have been hit. It follows one miss
 * in each extent, whether that has led to a piece or not, so it needs no copies to learn from.
 */
#ifndef HOTBLK_POLICY_ADAPTIVE_PIECE_FORECAST_H
#define HOTBLK_POLICY_ADAPTIVE_PIECE_FORECAST_H

#include "policy/adaptive/past.h"
#include "replica/pieces.h"

/* Each is also the number of reads that count. */
enum piece_stage {
	PIECE_IN_RUN, /* it was missed just after a neighbour */
	PIECE_NEW,
	PIECE_HIT_ONCE,
	NR_PIECE_STAGES = PIECE_HIT_ONCE + 4,
};

struct piece_forecast {
	const struct pieces *pieces;
	struct reuse reuse;
	uint64_t random;
};

/* It must be zeroed first. */
void piece_forecast_init(struct piece_forecast *self, const struct pieces *pieces);
void piece_forecast_solve(struct piece_forecast *self, float rent);

/* For each access with @reads, which have touched @parts of the entry's extent. */
void piece_forecast_count(struct piece_forecast *self, struct past *entry, uint32_t reads,
			  part_set parts);
/* For a miss that does not lead to a copy of the whole extent. */
void piece_forecast_sample(struct piece_forecast *self, struct past *entry, struct part_run miss,
			   enum piece_stage stage);
void piece_forecast_forget(struct piece_forecast *self, const struct past *entry);
/* Starts the piece's idle time. */
void piece_forecast_start(const struct piece_forecast *self, struct piece *piece,
			  enum piece_stage stage);

/* Its stage counts only the first few. Beyond those the answer is infinity. */
float piece_most_reads(const struct piece *piece);

/* What a new piece is worth. */
float piece_forecast_gain(const struct piece_forecast *self, struct part_run run,
			  enum piece_stage stage);
struct standing piece_forecast_standing(const struct piece_forecast *self,
					const struct piece *piece);

#endif
