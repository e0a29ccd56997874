/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Learns how many hits each kind of copy earns. A trial stands for a copy that
 * could have been made, whether it was or not, and collects its extent's reads.
 * Ages are counted in the volume's reads.
 */
#ifndef HOTBLK_POLICY_YIELD_H
#define HOTBLK_POLICY_YIELD_H

#include "util/base.h"

#define YIELD_MAX_KINDS 256

struct trial {
	uint32_t extent;
	uint32_t older; /* the number of the trial before it in its bucket */
	uint32_t start;
	uint32_t ready_us; /* when its copy would serve; it wraps */
	uint16_t early_hits;
	uint8_t kind;
};

/*
 * Early hits come in a burst, and are counted for each trial. Later ones come at
 * a rate, which shows a change of workload long before the trials end.
 */
struct yield_kind {
	float early_hits, nr_trials;
	float late_hits, exposure;
	uint32_t nr_late; /* trials that are going on */
	uint32_t stamp;
};

struct yield {
	uint32_t clock;
	uint32_t horizon; /* the age at which a trial ends */
	struct trial *ring;
	uint32_t *buckets;
	uint32_t oldest, early,
		next; /* trials' numbers: the first going on, the first early, the next */
	struct yield_kind kinds[YIELD_MAX_KINDS];
};

void yield_init(struct yield *yield, uint32_t horizon);
void yield_destroy(struct yield *yield);

void yield_count_reads(struct yield *yield, uint32_t extent, uint32_t reads, uint64_t now_ns);
void yield_start_trial(struct yield *yield, uint32_t extent, uint8_t kind, uint64_t ready_ns);
/* The extent's latest trial of a kind below @kinds, if that is still early. */
const struct trial *yield_latest(const struct yield *yield, uint32_t extent, uint32_t kinds);

/* For the kind @number: hits within the horizon, less or more @doubt standard errors. It is @prior until there are trials. */
float yield_expected(struct yield *yield, uint8_t number, float prior, float doubt);

#endif
