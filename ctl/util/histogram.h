/* SPDX-License-Identifier: GPL-2.0 */
/* Latencies: their exact mean, and percentiles to within 2%. */
#ifndef HOTBLK_UTIL_HISTOGRAM_H
#define HOTBLK_UTIL_HISTOGRAM_H

#include "util/base.h"

#define HISTOGRAM_STEP_BITS 5

struct histogram {
	uint64_t nr;
	double sum_ns;
	uint64_t buckets[64 << HISTOGRAM_STEP_BITS];
};

void histogram_add(struct histogram *histogram, uint64_t ns);
/* Both are 0 if it is empty. */
double histogram_mean_us(const struct histogram *histogram);
double histogram_percentile_us(const struct histogram *histogram, double percent);

#endif
