/* SPDX-License-Identifier: GPL-2.0 */
/* Gives jobs that nobody waits for the devices' idle time, and a small share of their busy time. */
#ifndef HOTBLK_JOB_PACE_H
#define HOTBLK_JOB_PACE_H

#include "job/link.h"

struct pace {
	uint64_t nr_requests, sample_ns; /* of the volume, at the last sample */
	float held_back; /* the share of the time in which no such job is to run */
	double credit_ns;
	uint64_t last_ns;
	bool running, resting;
};

/* At each tick. The volume has had so many requests, and one keeps a device busy for @latency_ns. */
void pace_sample(struct pace *pace, uint64_t now_ns, uint64_t nr_requests, uint64_t latency_ns);
/* At the start and the end of each step. It says whether such jobs are @running now. */
void pace_count(struct pace *pace, uint64_t now_ns, bool running);
/* How long it is until the next may start. */
uint64_t pace_rest_ns(const struct pace *pace);
/* If not, it sees to a step when it does. */
bool pace_allows(const struct pace *pace, struct link *link);

static inline bool pace_is_idle(const struct pace *pace)
{
	return pace->held_back < 0.5f;
}

#endif
