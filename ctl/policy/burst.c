// SPDX-License-Identifier: GPL-2.0
#include <math.h>

#include "policy/burst.h"

#define RING_GUESSES (1U << 13)
#define MOST_READS 24 /* more would change no decision */
#define FIRST_LOG_ODDS (-3)

/* A weight moves fast while it is new, and never stops moving. */
#define FIRST_STEP 0.3f
#define LAST_STEP 0.015f

void burst_init(struct burst *burst)
{
	*burst = (struct burst){ .ring = xcalloc(RING_GUESSES, sizeof(*burst->ring)) };
}

void burst_destroy(struct burst *burst)
{
	free(burst->ring);
}

static float share_expected(const struct burst *burst, const uint8_t *cues)
{
	float log_odds = FIRST_LOG_ODDS;

	for (uint32_t i = 0; i < BURST_NR_CUES; i++)
		log_odds += burst->weights[i][cues[i]].value;
	return 1 / (1 + expf(-log_odds));
}

float burst_guess(struct burst *burst, const struct burst_guess *guess)
{
	if (burst->next - burst->oldest < RING_GUESSES)
		burst->ring[burst->next++ % RING_GUESSES] = *guess;
	return MOST_READS * share_expected(burst, guess->cues);
}

void burst_learn(struct burst *burst, const struct popularity *popularity, uint32_t clock)
{
	for (; burst->oldest != burst->next; burst->oldest++) {
		const struct burst_guess *guess = &burst->ring[burst->oldest % RING_GUESSES];
		const struct popularity_entry *entry;
		uint8_t reads;
		float error;

		if (clock - guess->clock < BURST_READS)
			break;
		entry = popularity_find(popularity, guess->extent);
		reads = entry ? entry->tally - guess->tally : 0;
		error = (float)MIN(reads, MOST_READS) / MOST_READS -
			share_expected(burst, guess->cues);
		for (uint32_t i = 0; i < BURST_NR_CUES; i++) {
			struct burst_weight *weight = &burst->weights[i][guess->cues[i]];

			weight->value += error *
					 (LAST_STEP + FIRST_STEP / sqrtf(++weight->nr_lessons));
		}
	}
}
