// SPDX-License-Identifier: GPL-2.0
#include <math.h>

#include "util/histogram.h"

#define STEPS (1U << HISTOGRAM_STEP_BITS)

void histogram_add(struct histogram *histogram, uint64_t ns)
{
	uint32_t shift = 63 - HISTOGRAM_STEP_BITS - __builtin_clzll(ns | STEPS);

	histogram->nr++;
	histogram->sum_ns += (double)ns;
	histogram->buckets[(uint64_t)shift * STEPS + (ns >> shift)]++;
}

double histogram_mean_us(const struct histogram *histogram)
{
	return histogram->sum_ns / (double)MAX(histogram->nr, 1) / US_NS;
}

double histogram_percentile_us(const struct histogram *histogram, double percent)
{
	double left = (double)histogram->nr * percent / 100;

	for (uint32_t i = 0; histogram->nr && i < ARRAY_SIZE(histogram->buckets); i++) {
		uint32_t shift = MAX(i / STEPS, 1) - 1;

		left -= (double)histogram->buckets[i];
		if (left <= 0)
			return ldexp(i - shift * STEPS + 0.5, (int)shift) / US_NS;
	}
	return 0;
}
