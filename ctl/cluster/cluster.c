// SPDX-License-Identifier: GPL-2.0
#include "cluster/cluster.h"
#include "cluster/layout.h"
#include "plan/planner.h"
#include "policy/published/formulas.h"
#include "util/heap.h"
#include "util/log.h"
#include "util/units.h"

#define SAMPLES_PER_SLOT 8
#define IDLE_SLOTS 8 /* of a pause are simulated, which is all that a policy remembers */
#define DRAWS_FOR_A_RACK 8
#define MESSAGES_PER_COPY 3 /* the order, the request and the data */

struct cluster {
	struct map map;
	struct view view;
	struct planner planner;
	struct fabric fabric;
	struct score score;
	struct router router;

	struct cache_job *jobs; /* one for each lane */
	uint32_t *idle_lanes, nr_idle;
	struct heap ends;
	uint64_t nr_samples, sample_ns;
};

static uint32_t first_home(struct cluster *self, uint32_t extent, uint64_t *random)
{
	const struct view *view = &self->view;
	uint32_t nr_stores = self->map.nr_devices - 1, first = map_first(&self->map, extent),
		 device = 0;
	uint32_t rack = first == NO_SLOT ? 0 : view->devices[self->map.slots[first].device].rack;

	for (uint32_t i = 0; i < DRAWS_FOR_A_RACK + nr_stores; i++) {
		/* A slot is drawn, so that larger nodes get more. */
		device = i < DRAWS_FOR_A_RACK ?
				 self->map.slots[random_below(random, self->map.nr_slots)].device :
				 device % nr_stores + 1;
		if (self->map.stores[device].nr_free &&
		    map_find(&self->map, extent, device) == NO_SLOT &&
		    (!rack || rack != view->devices[device].rack || i >= DRAWS_FOR_A_RACK))
			return device;
	}
	return HOTBLK_ORIGIN;
}

/* Without an origin the nodes have the only copies, and begin with them at random. */
static int place_first_copies(struct cluster *self, const struct cluster_run *run)
{
	uint32_t room = MIN(self->view.max_used_slots ?: UINT32_MAX, self->map.nr_slots),
		 nr = self->view.nr_extents;
	uint64_t random = run->seed << 1;

	if (room < nr)
		return fail(-ENOSPC,
			    "the data takes %s, but the cluster has no origin, and room for %s",
			    format_size((uint64_t)nr * self->view.extent_bytes).text,
			    format_size((uint64_t)room * self->view.extent_bytes).text);
	for (uint64_t i = 0; i < MIN(run->plan->first_copies * nr, room); i++) {
		uint32_t device = first_home(self, i % nr, &random);

		if (device != HOTBLK_ORIGIN)
			map_assign(&self->map, map_free_slot(&self->map, device), i % nr, EV_LOAD);
	}
	return 0;
}

static uint64_t carry_copies(struct cluster *self, const struct cache_job *job)
{
	const struct view *view = &self->view;
	uint32_t vertex = view->devices[job->device].vertex;
	uint64_t longest_ns = 0;

	for (uint32_t i = 0; i < job->nr_items; i++) {
		uint32_t source = router_source(&self->router, job->first_extent + i, vertex,
						view->extent_bytes);
		uint64_t ns = fabric_carry_ns(&self->fabric,
					      &(struct transfer){ view->devices[source].vertex,
								  source, vertex, job->device,
								  view->extent_bytes });

		longest_ns = MAX(longest_ns, ns);
		self->score.replications++;
		self->score.messages += MESSAGES_PER_COPY;
		if (view->coded)
			view->coded[job->first_extent + i] = false;
	}
	return longest_ns;
}

static void start_jobs(struct cluster *self)
{
	while (self->nr_idle) {
		uint32_t lane = self->idle_lanes[self->nr_idle - 1];
		struct cache_job *job = &self->jobs[lane];

		if (!planner_next(&self->planner, job))
			return;
		if (job->kind == ACTION_COPY) {
			heap_push(&self->ends, self->view.now_ns + carry_copies(self, job), lane);
			self->nr_idle--;
			continue;
		}
		if (job->kind == ACTION_CODE)
			self->view.coded[job->first_extent] = true;
		self->score.messages++;
		planner_done(&self->planner, job);
	}
}

static void dispatch(struct cluster *self)
{
	planner_think(&self->planner);
	do
		start_jobs(self);
	while (planner_think(&self->planner));
	start_jobs(self);
}

static void run_until(struct cluster *self, uint64_t until_ns)
{
	uint64_t step_ns = self->view.constants.time_slot_ns / SAMPLES_PER_SLOT;
	uint64_t idle_ns = self->view.now_ns + IDLE_SLOTS * self->view.constants.time_slot_ns;

	for (;;) {
		uint64_t end_ns = self->ends.nr ? self->ends.at[0].key : UINT64_MAX;

		if (self->sample_ns > idle_ns && self->sample_ns < until_ns)
			self->sample_ns = until_ns;
		if (MIN(end_ns, self->sample_ns) > until_ns)
			break;
		self->view.now_ns = MIN(end_ns, self->sample_ns);
		if (end_ns == self->view.now_ns) {
			uint32_t lane = heap_pop(&self->ends).value;

			planner_done(&self->planner, &self->jobs[lane]);
			self->idle_lanes[self->nr_idle++] = lane;
		} else {
			fabric_sample(&self->fabric);
			self->sample_ns += step_ns;
			if (++self->nr_samples % SAMPLES_PER_SLOT == 0)
				score_slot(&self->score, &self->fabric);
		}
		dispatch(self);
	}
	self->view.now_ns = until_ns;
}

static void run_workload(struct cluster *self, struct workload *workload)
{
	const struct errand *errand;

	self->sample_ns = self->view.constants.time_slot_ns / SAMPLES_PER_SLOT;
	dispatch(self);
	while ((errand = workload_next(workload))) {
		run_until(self, MAX(errand->time_ns, self->view.now_ns));
		router_serve(&self->router, errand);
		for (uint32_t i = 0; i < errand->nr; i++)
			planner_access(&self->planner,
				       &(struct access){ .extent = errand->extents[i],
							 .reads = !errand->write,
							 .writes = errand->write,
							 .client = errand->client });
		dispatch(self);
	}
	if (!self->score.nr_slots)
		score_slot(&self->score, &self->fabric);
	score_finish(&self->score, &self->fabric);
}

static void simulate(struct cluster *self, const struct policy_ops *policy,
		     struct workload *workload)
{
	uint32_t nr_lanes = workload->plan->copies_in_flight;
	AUTO_FREE uint32_t *idle_lanes = xcalloc(nr_lanes, sizeof(*idle_lanes));
	AUTO_FREE uint32_t *reads = xcalloc(self->view.nr_extents, sizeof(*reads));
	AUTO_FREE uint64_t *asked = xcalloc(self->map.nr_devices, sizeof(*asked));
	AUTO_FREE struct cache_job *jobs = xcalloc(nr_lanes, sizeof(*jobs));
	AUTO_FREE bool *coded = xcalloc(self->view.nr_extents, sizeof(*coded));

	self->view.coded = self->view.min_copies && self->map.nr_devices >
							    WDRM_DATA_SLOTS + WDRM_PARITY_SLOTS ?
				   coded :
				   NULL;
	self->jobs = jobs;
	self->idle_lanes = idle_lanes;
	for (; self->nr_idle < nr_lanes; self->nr_idle++)
		idle_lanes[self->nr_idle] = self->nr_idle;
	self->score.reads = reads;
	self->router = (struct router){ &self->fabric, &self->score, asked };
	fabric_init(&self->fabric, &self->view);
	planner_init(&self->planner, &self->map, &self->view, policy);
	run_workload(self, workload);
	planner_destroy(&self->planner);
	fabric_destroy(&self->fabric);
	heap_clear(&self->ends);
}

int cluster_simulate(const struct cluster_run *run, double values[NR_METRICS])
{
	AUTO_FREE struct cluster *self = xcalloc(1, sizeof(*self));
	CLEANUP(workload_close) struct workload workload = {};
	int err;

	if (run->policy->needs_origin && run->plan->origin_kind == NO_KIND)
		return fail(
			-EINVAL,
			"%s needs a root that has everything; name it with 'origin' under [cluster]",
			run->policy->name);
	err = layout_make(run->plan, run->seed, &self->map, &self->view);
	if (err)
		return err;
	err = workload_open(&workload, run->plan, run->spool, run->seed,
			    self->view.topology.nr_clients);
	self->view.nr_extents = workload.nr_extents;
	self->view.max_used_slots = MIN(howmany(run->store_bytes, run->plan->extent_bytes),
					UINT32_MAX);
	self->view.constants.seed += run->seed;
	if (!err && !workload.nr_extents)
		err = fail(-ENODATA, "the trace has no reads or writes");
	if (!err && self->view.min_copies)
		err = place_first_copies(self, run);
	if (!err)
		simulate(self, run->policy, &workload);
	memcpy(values, self->score.values, sizeof(self->score.values));
	view_destroy(&self->view);
	map_destroy(&self->map);
	return err;
}
