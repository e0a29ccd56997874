/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Learns at what rate each kind of copy earns hits once its first burst is over.
 * A trial stands for a copy that could have been made, whether it was or not, and
 * collects its extent's reads. A rate shows a change of workload long before the
 * trials end. Ages are counted in the volume's reads.
 */
#ifndef HOTBLK_POLICY_ADAPTIVE_HIT_RATE_H
#define HOTBLK_POLICY_ADAPTIVE_HIT_RATE_H

#include "policy/adaptive/burst.h"

#define NR_TRIALS (1U << 16)
#define HIT_RATE_MAX_KINDS 256

struct trial {
	uint32_t extent;
	uint32_t older; /* the number of the trial before it in its bucket */
	uint32_t start;
	uint8_t kind;
};

struct hit_rate_kind {
	float hits, exposure;
	uint32_t nr_counting; /* trials */
	uint32_t stamp;
};

/* It must be zeroed before hit_rate_init(). */
struct hit_rate {
	uint32_t clock;
	uint32_t horizon; /* the age at which a trial ends */
	struct trial ring[NR_TRIALS];
	uint32_t buckets[NR_TRIALS];
	/* The numbers of the oldest running trial, the oldest still in its burst, and the next. */
	uint32_t oldest, early, next;
	struct hit_rate_kind kinds[HIT_RATE_MAX_KINDS];
};

void hit_rate_init(struct hit_rate *self, uint32_t horizon);
void hit_rate_count_reads(struct hit_rate *self, uint32_t extent, uint32_t reads);
void hit_rate_start_trial(struct hit_rate *self, uint32_t extent, uint8_t kind);

/*
 * Returns the hits within the horizon for the kind @number, plus @doubt standard
 * errors, which may be negative. It is @prior until there are trials.
 */
float hit_rate_expected(struct hit_rate *self, uint8_t number, float prior, float doubt);

#endif
