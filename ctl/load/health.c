// SPDX-License-Identifier: GPL-2.0
#include "load/health.h"

#define ERRORS_TO_SUSPECT 2
#define ERRORS_TO_FAIL 8
#define LOCAL_NOISE_NS (500 * US_NS)
#define REMOTE_NOISE_NS (50 * US_NS)

void health_count(struct health *health, bool failed)
{
	health->nr_errors = failed ? health->nr_errors + 1 : 0;
	health->nr_good = failed || health->stalled ? 0 : MIN(health->nr_good + 1, HEALTH_PROBES);
	health->stalled = false;
}

void health_stall(struct health *health)
{
	health->stalled = true;
	health->nr_good = 0;
}

/*
 * A device that has become slow and one that is busy both give slow probes. The
 * queue explains only so much, and what is left over raises the idle latency.
 */
uint32_t health_take_probe(struct health *health, const struct probe *probe, uint32_t idle_ns)
{
	float taken_ns = (float)CLAMP(probe->taken_ns, 1, INT32_MAX), share;
	uint32_t lowest_ns = UINT32_MAX;

	idle_ns = MIN(idle_ns ?: UINT32_MAX, (uint32_t)taken_ns);
	if (probe->queue_full)
		return idle_ns;
	health->parallelism = MAX(MAX(health->parallelism, 1),
				  (float)(probe->in_flight + 1) * (float)idle_ns / taken_ns);
	share = health->parallelism / ((float)probe->in_flight * probe->weight + 1);
	health->bounds_ns[health->next++ % HEALTH_PROBES] = taken_ns * MIN(share, 1);
	for (uint32_t i = 0; i < HEALTH_PROBES; i++)
		lowest_ns = MIN(lowest_ns, health->bounds_ns[i]);
	return MAX(idle_ns, lowest_ns);
}

uint32_t health_recent_ns(const struct health *health)
{
	return MIN(health->bounds_ns[(health->next - 1) % HEALTH_PROBES],
		   health->bounds_ns[(health->next - 2) % HEALTH_PROBES]);
}

bool health_in_doubt(const struct health *health, uint32_t idle_ns)
{
	return health->nr_good < HEALTH_PROBES ||
	       health->bounds_ns[(health->next - 1) % HEALTH_PROBES] > UINT64_C(2) * idle_ns;
}

bool health_store_is_useful(uint64_t latency_ns, uint64_t origin_ns, bool remote, bool was_useful)
{
	return latency_ns <= origin_ns + (was_useful ? origin_ns / 4 : 0) +
				     (remote ? REMOTE_NOISE_NS : LOCAL_NOISE_NS);
}

enum hotblk_state health_judge(const struct health *health, enum hotblk_state state, bool useful)
{
	if (state == HOTBLK_STATE_FAILED || health->nr_errors >= ERRORS_TO_FAIL)
		return HOTBLK_STATE_FAILED;
	if (health->stalled || health->nr_errors >= ERRORS_TO_SUSPECT ||
	    (state == HOTBLK_STATE_SUSPECT && health->nr_good < HEALTH_PROBES))
		return HOTBLK_STATE_SUSPECT;
	return useful ? HOTBLK_STATE_HEALTHY : HOTBLK_STATE_STANDBY;
}
