// SPDX-License-Identifier: GPL-2.0
/*
 * Prints the processor time of one planning round of each policy: a million extents that
 * were read in the last time slot, and 64 stores. Copies take no time here.
 */
#include <time.h>

#include "plan/planner.h"

#define NR_EXTENTS 1000000
#define NR_STORES 64
#define SLOTS_PER_STORE 4096
#define NR_SLOTS_BEFORE 2

struct stopwatch {
	uint64_t last_ns, longest_ns;
	uint64_t think_ns, jobs_ns, count_ns;
};

static void lap(struct stopwatch *watch, uint64_t *sum_ns)
{
	struct timespec now;
	uint64_t ns;

	clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
	ns = now.tv_sec * SECOND_NS + now.tv_nsec - watch->last_ns;
	watch->last_ns += ns;
	if (!sum_ns)
		return;
	*sum_ns += ns;
	watch->longest_ns = MAX(watch->longest_ns, ns);
}

/* It is timed in steps of 64 jobs, as the controller takes them. */
static void work_off(struct planner *planner, struct stopwatch *watch)
{
	for (bool busy = true; busy;) {
		struct cache_job job;

		busy = planner_think(planner);
		lap(watch, &watch->think_ns);
		for (uint32_t i = 0; i < 64 && planner_next(planner, &job); i++) {
			planner_done(planner, &job);
			busy = true;
		}
		lap(watch, &watch->jobs_ns);
	}
}

static struct stopwatch run_slot(struct planner *planner, struct view *view, uint64_t *random)
{
	struct stopwatch watch = {};

	lap(&watch, NULL);
	for (uint32_t extent = 0; extent < NR_EXTENTS; extent++) {
		struct access access = { .extent = extent, .reader = 1 };

		access.reads = 1 + 1000 / (1 + random_below(random, 1000));
		access.client = random_below(random, TOPOLOGY_VOLUME_CLIENTS);
		planner_access(planner, &access);
		if (extent % 256 == 255)
			lap(&watch, &watch.count_ns);
	}
	view->sample_ns = view->now_ns += view->constants.time_slot_ns;
	work_off(planner, &watch);
	return watch;
}

static void measure(const struct policy_ops *ops)
{
	uint32_t nr_slots[NR_STORES + 1] = {};
	struct planner planner;
	struct stopwatch watch;
	uint64_t random = 1, longest_ns = 0;
	struct map map;
	struct view view = { .map = &map,
			     .now_ns = SECOND_NS,
			     .extent_bytes = 256 * KIB,
			     .nr_extents = NR_EXTENTS,
			     .max_copies = 3,
			     .threads = true };

	for (uint32_t device = 1; device <= NR_STORES; device++)
		nr_slots[device] = SLOTS_PER_STORE;
	map_init(&map, nr_slots, NR_STORES + 1);
	view_init(&view);
	for (uint32_t device = 0; device <= NR_STORES; device++) {
		uint32_t ns = device ? (100 + device) * US_NS : 8 * MS_NS;

		view.devices[device] = (struct device_load){ .writable = device,
							     .readable = true,
							     .idle_latency_ns = ns,
							     .latency_ns = ns,
							     .bytes_per_second = GIB,
							     .node = device,
							     .vertex = device };
		view.topology.vertices[device] = (struct vertex){ 0, !!device, device, 0, 0 };
		if (device)
			view.topology.clients[device - 1] = (struct client){ device, device, device,
									     MS_NS };
	}
	planner_init(&planner, &map, &view, ops);
	for (uint32_t i = 0; i <= NR_SLOTS_BEFORE; i++) {
		watch = run_slot(&planner, &view, &random);
		longest_ns = MAX(longest_ns, watch.longest_ns);
	}
	printf("| %s | %.0f | %.0f | %.0f | %.1f |\n", ops->name, (double)watch.count_ns / MS_NS,
	       (double)watch.think_ns / MS_NS, (double)watch.jobs_ns / MS_NS,
	       (double)longest_ns / MS_NS);
	planner_destroy(&planner);
	view_destroy(&view);
	map_destroy(&map);
}

int main(void)
{
	puts("| ms | Counting | Planning | Choosing copies | Longest step |\n|---|--:|--:|--:|--:|");
	for (const struct policy_ops *const *ops = policies; *ops; ops++)
		measure(*ops);
	return 0;
}
