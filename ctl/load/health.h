/* SPDX-License-Identifier: GPL-2.0 */
/* What a device's probes say: how fast it is when idle, and whether it still answers. */
#ifndef HOTBLK_LOAD_HEALTH_H
#define HOTBLK_LOAD_HEALTH_H

#include "hotblk_netlink.h"
#include "util/base.h"

#define HEALTH_PROBES 4 /* in a row, to change a verdict */
#define HEALTH_STALL_NS SECOND_NS

/* A small read, and what it may have had to wait behind. */
struct probe {
	uint64_t taken_ns;
	uint32_t in_flight;
	float weight; /* of each of those, in small reads */
	bool queue_full; /* so more may have been waiting unseen */
};

/* It starts zeroed. */
struct health {
	uint32_t bounds_ns[HEALTH_PROBES]; /* on the idle latency, from below, by the last probes */
	uint32_t next;
	float parallelism; /* the most reads that it has served at once, each at its idle latency */
	uint32_t nr_errors; /* in a row, like the next */
	uint32_t nr_good; /* up to HEALTH_PROBES */
	bool stalled; /* a probe is overdue */
};

void health_count(struct health *health, bool failed);
void health_stall(struct health *health);
/* For a probe that has succeeded. Returns the idle latency as it now seems, given that so far. */
uint32_t health_take_probe(struct health *health, const struct probe *probe, uint32_t idle_ns);
/* The lower of the last two bounds. */
uint32_t health_recent_ns(const struct health *health);
/* More probes would soon settle something. */
bool health_in_doubt(const struct health *health, uint32_t idle_ns);

/* A store is passed by only if it is slower than the origin beyond all doubt. */
bool health_store_is_useful(uint64_t latency_ns, uint64_t origin_ns, bool remote, bool was_useful);
/* The state that follows @state. */
enum hotblk_state health_judge(const struct health *health, enum hotblk_state state, bool useful);

#endif
