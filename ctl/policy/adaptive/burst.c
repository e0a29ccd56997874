// SPDX-License-Identifier: GPL-2.0
#include <math.h>

#include "policy/adaptive/burst.h"

#define MOST_READS 24 /* more would change no decision */
#define FIRST_LOG_ODDS (-3)

/* A weight moves fast while it is new, and never stops moving. */
#define FIRST_STEP 0.3f
#define LAST_STEP 0.015f

static float share_expected(const struct burst *burst, const uint8_t *features)
{
	float log_odds = FIRST_LOG_ODDS;

	for (uint32_t i = 0; i < BURST_NR_FEATURES; i++)
		log_odds += burst->weights[i][features[i]].value;
	return 1 / (1 + expf(-log_odds));
}

float burst_predict(struct burst *burst, const struct burst_sample *sample)
{
	if (burst->next - burst->oldest < BURST_SAMPLES)
		burst->ring[burst->next++ % BURST_SAMPLES] = *sample;
	return MOST_READS * share_expected(burst, sample->features);
}

void burst_learn(struct burst *burst, const struct popularity *popularity, uint32_t clock)
{
	for (; burst->oldest != burst->next; burst->oldest++) {
		const struct burst_sample *sample = &burst->ring[burst->oldest % BURST_SAMPLES];
		const struct past *entry;
		uint8_t reads;
		float error;

		if (clock - sample->clock < BURST_READS)
			break;
		entry = past_find(popularity, sample->extent);
		reads = entry ? entry->tally - sample->tally : 0;
		error = (float)MIN(reads, MOST_READS) / MOST_READS -
			share_expected(burst, sample->features);
		for (uint32_t i = 0; i < BURST_NR_FEATURES; i++) {
			struct burst_weight *weight = &burst->weights[i][sample->features[i]];

			weight->value += error *
					 (LAST_STEP + FIRST_STEP / sqrtf(++weight->nr_samples));
		}
	}
}
