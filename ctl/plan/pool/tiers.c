// SPDX-License-Identifier: GPL-2.0
#include "plan/pool/planners.h"

#define STILL_SLOWER 2 /* for a store that counts as fast already */

static int compare(const void *a, const void *b)
{
	return (*(const uint32_t *)a > *(const uint32_t *)b) -
	       (*(const uint32_t *)a < *(const uint32_t *)b);
}

/* Takes in the store's latency, and returns the lower quartile; 0 until it has been measured. */
static uint32_t usual_latency_ns(struct tiers *self, uint32_t device, uint32_t latency_ns)
{
	uint32_t sorted[TIER_SAMPLES], nr;

	if (latency_ns)
		self->samples[device][self->nr_samples[device]++ % TIER_SAMPLES] = latency_ns;
	nr = MIN(self->nr_samples[device], TIER_SAMPLES);
	memcpy(sorted, self->samples[device], sizeof(sorted));
	qsort(sorted, nr, sizeof(*sorted), compare);
	return sorted[nr / 4];
}

uint64_t tiers_classify(struct tiers *self, struct pool *pool)
{
	uint64_t stores = presence_writable(&pool->stores), fast = self->set_fast & stores;
	uint32_t usual_ns[HOTBLK_MAX_DEVICES] = {}, slowest = 0;
	struct device_load *devices = pool->view->devices;

	for_each_device(device, stores) {
		usual_ns[device] = usual_latency_ns(self, device, devices[device].idle_latency_ns);
		if (!(fast >> device & 1) && (!slowest || usual_ns[device] > usual_ns[slowest]))
			slowest = device;
	}
	/* For a policy that needs an origin, the slowest store stands in. */
	devices[HOTBLK_ORIGIN].idle_latency_ns = devices[HOTBLK_ORIGIN].latency_ns =
		devices[slowest].idle_latency_ns;
	for_each_device(device, stores & ~self->set_slow) {
		if (usual_ns[device] &&
		    far_slower(usual_ns[slowest], usual_ns[device],
			       pool->fast >> device & 1 ? STILL_SLOWER : FAR_SLOWER))
			fast |= DEVICE_BIT(device);
	}
	return fast == stores ? 0 : fast;
}
