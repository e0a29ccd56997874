// SPDX-License-Identifier: GPL-2.0
#include <math.h>

#include "policy/adaptive/hit_rate.h"

#define MAX_CHAIN 8
#define MEMORY_READS 2048
#define FADE_STEP_READS 64

void hit_rate_init(struct hit_rate *self, uint32_t horizon)
{
	self->horizon = MAX(horizon, 4 * BURST_READS);
	self->oldest = self->early = self->next = 1;
}

static uint32_t *bucket(struct hit_rate *self, uint32_t extent)
{
	return &self->buckets[hash_below(extent, NR_TRIALS)];
}

/* Trials end in order, so a chain needs no unlinking: it stops at the first that has ended. */
static const struct trial *live_trial(const struct hit_rate *self, uint32_t number)
{
	if (number - self->oldest >= self->next - self->oldest)
		return NULL;
	return &self->ring[number % NR_TRIALS];
}

static struct hit_rate_kind *kind_now(struct hit_rate *self, uint8_t number)
{
	struct hit_rate_kind *kind = &self->kinds[number];
	uint32_t reads = self->clock - kind->stamp;

	if (reads >= FADE_STEP_READS) {
		float kept = expf(-(float)reads / MEMORY_READS);

		kind->exposure = kind->exposure * kept +
				 (float)kind->nr_counting * MEMORY_READS * (1 - kept);
		kind->hits *= kept;
		kind->stamp = self->clock;
	}
	return kind;
}

static void mature_one(struct hit_rate *self)
{
	kind_now(self, live_trial(self, self->early++)->kind)->nr_counting++;
}

static void end_one(struct hit_rate *self)
{
	if (self->oldest == self->early)
		mature_one(self);
	kind_now(self, live_trial(self, self->oldest)->kind)->nr_counting--;
	self->oldest++;
}

static uint32_t age(const struct hit_rate *self, const struct trial *trial)
{
	return trial ? self->clock - trial->start : 0;
}

void hit_rate_count_reads(struct hit_rate *self, uint32_t extent, uint32_t reads)
{
	const struct trial *trial = live_trial(self, *bucket(self, extent));

	for (uint32_t left = MAX_CHAIN; trial && left--; trial = live_trial(self, trial->older)) {
		if (trial->extent == extent && age(self, trial) >= BURST_READS)
			kind_now(self, trial->kind)->hits += (float)reads;
	}
	self->clock += reads;
	while (age(self, live_trial(self, self->early)) >= BURST_READS)
		mature_one(self);
	while (age(self, live_trial(self, self->oldest)) >= self->horizon)
		end_one(self);
}

void hit_rate_start_trial(struct hit_rate *self, uint32_t extent, uint8_t kind)
{
	if (self->next - self->oldest == NR_TRIALS)
		end_one(self);
	self->ring[self->next % NR_TRIALS] = (struct trial){ extent, *bucket(self, extent),
							     self->clock, kind };
	*bucket(self, extent) = self->next++;
}

float hit_rate_expected(struct hit_rate *self, uint8_t number, float prior, float doubt)
{
	const struct hit_rate_kind *kind = kind_now(self, number);
	float hits = MAX(kind->hits + doubt * sqrtf(kind->hits), 0);

	return (hits + prior) / (kind->exposure / (float)self->horizon + 1);
}
