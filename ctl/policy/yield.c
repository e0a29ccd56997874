// SPDX-License-Identifier: GPL-2.0
#include <math.h>

#include "policy/yield.h"

#define RING_TRIALS (1U << 16)
#define MAX_CHAIN 8
#define MEMORY_READS 2048
#define FADE_STEP_READS 64

void yield_init(struct yield *yield, uint32_t horizon)
{
	*yield = (struct yield){ .horizon = MAX(horizon, 4 * BURST_READS),
				 .oldest = 1,
				 .early = 1,
				 .next = 1 };
	yield->ring = xcalloc(RING_TRIALS, sizeof(*yield->ring));
	yield->buckets = xcalloc(RING_TRIALS, sizeof(*yield->buckets));
}

void yield_destroy(struct yield *yield)
{
	free(yield->ring);
	free(yield->buckets);
}

static uint32_t *bucket(const struct yield *yield, uint32_t extent)
{
	return &yield->buckets[hash_below(extent, RING_TRIALS)];
}

/* Trials end in order, so a chain needs no unlinking: it stops at the first that has ended. */
static struct trial *live_trial(const struct yield *yield, uint32_t number)
{
	return number - yield->oldest < yield->next - yield->oldest ?
		       &yield->ring[number % RING_TRIALS] :
		       NULL;
}

static struct yield_kind *kind_now(struct yield *yield, uint8_t number)
{
	struct yield_kind *kind = &yield->kinds[number];
	uint32_t reads = yield->clock - kind->stamp;

	if (reads >= FADE_STEP_READS) {
		float kept = expf(-(float)reads / MEMORY_READS);

		kind->exposure = kind->exposure * kept +
				 (float)kind->nr_counting * MEMORY_READS * (1 - kept);
		kind->hits *= kept;
		kind->stamp = yield->clock;
	}
	return kind;
}

static void mature_one(struct yield *yield)
{
	kind_now(yield, live_trial(yield, yield->early++)->kind)->nr_counting++;
}

static void end_one(struct yield *yield)
{
	if (yield->oldest == yield->early)
		mature_one(yield);
	kind_now(yield, live_trial(yield, yield->oldest)->kind)->nr_counting--;
	yield->oldest++;
}

static uint32_t age(const struct yield *yield, const struct trial *trial)
{
	return trial ? yield->clock - trial->start : 0;
}

void yield_count_reads(struct yield *yield, uint32_t extent, uint32_t reads)
{
	const struct trial *trial = live_trial(yield, *bucket(yield, extent));

	for (uint32_t left = MAX_CHAIN; trial && left--; trial = live_trial(yield, trial->older)) {
		if (trial->extent == extent && age(yield, trial) >= BURST_READS)
			kind_now(yield, trial->kind)->hits += (float)reads;
	}
	yield->clock += reads;
	while (age(yield, live_trial(yield, yield->early)) >= BURST_READS)
		mature_one(yield);
	while (age(yield, live_trial(yield, yield->oldest)) >= yield->horizon)
		end_one(yield);
}

void yield_start_trial(struct yield *yield, uint32_t extent, uint8_t kind)
{
	if (yield->next - yield->oldest == RING_TRIALS)
		end_one(yield);
	yield->ring[yield->next % RING_TRIALS] = (struct trial){ extent, *bucket(yield, extent),
								 yield->clock, kind };
	*bucket(yield, extent) = yield->next++;
}

float yield_expected(struct yield *yield, uint8_t number, float prior, float doubt)
{
	const struct yield_kind *kind = kind_now(yield, number);
	float hits = MAX(kind->hits + doubt * sqrtf(kind->hits), 0);

	return (hits + prior) / (kind->exposure / (float)yield->horizon + 1);
}
