// SPDX-License-Identifier: GPL-2.0
#include <math.h>

#include "policy/yield.h"

#define RING_TRIALS (1U << 16)
#define MAX_CHAIN 8
#define EARLY_READS 256
#define EARLY_MEMORY_TRIALS 128
#define LATE_MEMORY_READS 2048
#define FADE_STEP_READS 64
#define PRIOR_TRIALS 4

#define for_each_trial(trial, yield, extent, left)                                    \
	for ((left) = MAX_CHAIN, (trial) = live_trial(yield, *bucket(yield, extent)); \
	     (trial) && (left)--; (trial) = live_trial(yield, (trial)->older))

void yield_init(struct yield *yield, uint32_t horizon)
{
	*yield = (struct yield){ .horizon = MAX(horizon, 4 * EARLY_READS),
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
		float kept = expf(-(float)reads / LATE_MEMORY_READS);

		kind->exposure = kind->exposure * kept +
				 (float)kind->nr_late * LATE_MEMORY_READS * (1 - kept);
		kind->late_hits *= kept;
		kind->stamp = yield->clock;
	}
	return kind;
}

static void mature_one(struct yield *yield)
{
	const struct trial *trial = live_trial(yield, yield->early++);
	struct yield_kind *kind = kind_now(yield, trial->kind);
	float kept = 1 - 1.0f / EARLY_MEMORY_TRIALS;

	kind->early_hits = kind->early_hits * kept + (float)trial->early_hits;
	kind->nr_trials = kind->nr_trials * kept + 1;
	kind->nr_late++;
}

static void end_one(struct yield *yield)
{
	if (yield->oldest == yield->early)
		mature_one(yield);
	kind_now(yield, live_trial(yield, yield->oldest)->kind)->nr_late--;
	yield->oldest++;
}

static uint32_t age(const struct yield *yield, const struct trial *trial)
{
	return trial ? yield->clock - trial->start : 0;
}

void yield_count_reads(struct yield *yield, uint32_t extent, uint32_t reads, uint64_t now_ns)
{
	struct trial *trial;
	uint32_t left;

	for_each_trial(trial, yield, extent, left) {
		if (trial->extent != extent || !time_has_come(trial->ready_us, now_ns))
			continue;
		if (age(yield, trial) < EARLY_READS)
			trial->early_hits = MIN(trial->early_hits + (uint64_t)reads, EARLY_READS);
		else
			kind_now(yield, trial->kind)->late_hits += (float)reads;
	}
	yield->clock += reads;
	while (age(yield, live_trial(yield, yield->early)) >= EARLY_READS)
		mature_one(yield);
	while (age(yield, live_trial(yield, yield->oldest)) >= yield->horizon)
		end_one(yield);
}

void yield_start_trial(struct yield *yield, uint32_t extent, uint8_t kind, uint64_t ready_ns)
{
	if (yield->next - yield->oldest == RING_TRIALS)
		end_one(yield);
	yield->ring[yield->next % RING_TRIALS] = (struct trial){ .extent = extent,
								 .older = *bucket(yield, extent),
								 .start = yield->clock,
								 .ready_us = ready_ns / US_NS,
								 .kind = kind };
	*bucket(yield, extent) = yield->next++;
}

const struct trial *yield_latest(const struct yield *yield, uint32_t extent, uint32_t kinds)
{
	const struct trial *trial;
	uint32_t left;

	for_each_trial(trial, yield, extent, left) {
		if (age(yield, trial) >= EARLY_READS)
			break;
		if (trial->extent == extent && trial->kind < kinds)
			return trial;
	}
	return NULL;
}

float yield_expected(struct yield *yield, uint8_t number, float prior, float doubt)
{
	const struct yield_kind *kind = kind_now(yield, number);
	float late_hits = MAX(kind->late_hits + doubt * sqrtf(kind->late_hits), 0);

	return kind->early_hits / (kind->nr_trials + PRIOR_TRIALS) +
	       (late_hits + prior) / (kind->exposure / (float)yield->horizon + 1);
}
