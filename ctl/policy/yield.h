/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Learns at what rate each kind of copy earns hits once its first burst is over.
 * A trial stands for a copy that could have been made, whether it was or not, and
 * collects its extent's reads. A rate shows a change of workload long before the
 * trials end. Ages are counted in the volume's reads.
 */
#ifndef HOTBLK_POLICY_YIELD_H
#define HOTBLK_POLICY_YIELD_H

#include "policy/burst.h"

#define YIELD_MAX_KINDS 256

struct trial {
	uint32_t extent;
	uint32_t older; /* the number of the trial before it in its bucket */
	uint32_t start;
	uint8_t kind;
};

struct yield_kind {
	float hits, exposure;
	uint32_t nr_counting; /* trials */
	uint32_t stamp;
};

struct yield {
	uint32_t clock;
	uint32_t horizon; /* the age at which a trial ends */
	struct trial *ring;
	uint32_t *buckets;
	/* Trials' numbers: the first that goes on, the first still in its burst, and the next. */
	uint32_t oldest, early, next;
	struct yield_kind kinds[YIELD_MAX_KINDS];
};

void yield_init(struct yield *yield, uint32_t horizon);
void yield_destroy(struct yield *yield);

void yield_count_reads(struct yield *yield, uint32_t extent, uint32_t reads);
void yield_start_trial(struct yield *yield, uint32_t extent, uint8_t kind);

/*
 * For the kind @number: hits within the horizon, less or more @doubt standard
 * errors. It is @prior until there are trials.
 */
float yield_expected(struct yield *yield, uint8_t number, float prior, float doubt);

#endif
