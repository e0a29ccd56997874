// SPDX-License-Identifier: GPL-2.0
#include "job/pace.h"

#define LEAST_SHARE 0.02f
#define BUSY_USE 0.1f /* from this use of a device on, they get only that share */
#define BURST_NS (50.0 * MS_NS) /* so that one seek serves several jobs */
#define MOST_DEBT_NS (4 * BURST_NS)

void pace_sample(struct pace *pace, uint64_t now_ns, uint64_t nr_requests, uint64_t latency_ns)
{
	float use = (float)(nr_requests - pace->nr_requests) * (float)latency_ns /
		    (float)MAX(now_ns - pace->sample_ns, 1);

	if (pace->sample_ns)
		pace->held_back = MIN(use / BUSY_USE, 1 - LEAST_SHARE);
	pace->nr_requests = nr_requests;
	pace->sample_ns = now_ns;
}

void pace_count(struct pace *pace, uint64_t now_ns, bool running)
{
	pace->credit_ns += (double)(now_ns - pace->last_ns) * (!pace->running - pace->held_back);
	pace->credit_ns = CLAMP(pace->credit_ns, -MOST_DEBT_NS, BURST_NS);
	pace->resting = pace->credit_ns < (pace->resting ? BURST_NS : 0);
	pace->last_ns = now_ns;
	pace->running = running;
}

uint64_t pace_rest_ns(const struct pace *pace)
{
	return pace->resting ?
		       MS_NS + (uint64_t)((BURST_NS - pace->credit_ns) / (1 - pace->held_back)) :
		       0;
}

bool pace_allows(const struct pace *pace, struct link *link)
{
	return link_due(link, link_now(link) + pace_rest_ns(pace));
}
