/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Learns how often an extent will be read within the volume's next BURST_READS
 * reads. It is a logistic regression on a few small features, and each
 * prediction trains it when its outcome is known.
 */
#ifndef HOTBLK_POLICY_ADAPTIVE_BURST_H
#define HOTBLK_POLICY_ADAPTIVE_BURST_H

#include "policy/adaptive/past.h"

#define BURST_READS 256
#define BURST_SAMPLES (1U << 13)
#define BURST_NR_FEATURES 8
#define BURST_MAX_FEATURE 256

struct burst_sample {
	uint32_t extent;
	uint32_t clock;
	uint8_t tally; /* as the extent's entry had it then */
	uint8_t features[BURST_NR_FEATURES];
};

struct burst_weight {
	float value;
	float nr_samples;
};

/* It starts zeroed. */
struct burst {
	struct burst_weight weights[BURST_NR_FEATURES][BURST_MAX_FEATURE];
	struct burst_sample ring[BURST_SAMPLES];
	uint32_t oldest, next;
};

/* Sets the log-odds that a value of a feature starts with. */
static inline void burst_guess(struct burst *burst, uint32_t feature, uint8_t value, float log_odds)
{
	burst->weights[feature][value].value = log_odds;
}

float burst_predict(struct burst *burst, const struct burst_sample *sample);
/* @clock counts the volume's reads, and each entry's tally those of its extent. */
void burst_learn(struct burst *burst, const struct popularity *popularity, uint32_t clock);

#endif
