// SPDX-License-Identifier: GPL-2.0
/* A cluster as the engine runs it: a workload makes the requests, and the network carries them. */
#include "policy/published/formulas.h"
#include "sim/layout.h"
#include "sim/sim.h"
#include "util/log.h"

#define SAMPLES_PER_SLOT 8
#define IDLE_SLOTS 8 /* of a pause are simulated, which is all that a policy remembers */

struct cluster {
	struct workload workload;
	struct network network;
	double *values;
	uint64_t nr_samples;
	uint64_t served_ns; /* when the last request arrived */
};

static uint64_t next_request(struct engine *engine)
{
	struct workload *workload = &((struct cluster *)engine->context)->workload;

	return workload_next(workload) ? workload->request.time_ns : NEVER_NS;
}

static void serve(struct engine *engine)
{
	struct cluster *self = engine->context;
	const struct client_request *request = &self->workload.request;

	network_serve(&self->network, request);
	for (uint32_t i = 0; i < request->nr; i++)
		planner_access(&engine->planner, &(struct access){ .extent = request->extents[i],
								   .reads = !request->write,
								   .writes = request->write,
								   .client = request->client });
	self->served_ns = engine->view.now_ns;
	engine_wake_at(engine, self->served_ns);
}

/* A copy streams from its source to its store, so reading and writing are one step. */
static struct next_step step_job(struct engine *engine, struct cache_job *job, enum job_step step)
{
	struct cluster *self = engine->context;
	struct view *view = &engine->view;
	uint64_t ns;

	if (step == STEP_COMMIT)
		return (struct next_step){ STEP_NONE, view->now_ns };
	if (job->kind == ACTION_CODE)
		view->coded[job->first_extent] = true;
	if (job->kind == ACTION_COPY && view->coded)
		memset(&view->coded[job->first_extent], false, job->nr_items * sizeof(bool));
	ns = network_run_job(&self->network, job);
	return (struct next_step){ ns ? STEP_COMMIT : STEP_NONE, view->now_ns + ns };
}

static uint64_t tick(struct engine *engine)
{
	uint64_t slot_ns = engine->view.constants.time_slot_ns;
	uint64_t next_ns = engine->view.now_ns + slot_ns / SAMPLES_PER_SLOT;
	struct cluster *self = engine->context;

	network_sample(&self->network);
	if (++self->nr_samples % SAMPLES_PER_SLOT == 0) {
		score_time_slot(self->values, &self->network);
		network_begin_time_slot(&self->network);
	}
	if (next_ns > self->served_ns + IDLE_SLOTS * slot_ns)
		return MAX(next_ns, self->workload.request.time_ns);
	return next_ns;
}

static const struct engine_ops cluster_ops = {
	.next_request = next_request,
	.serve = serve,
	.step_job = step_job,
	.tick = tick,
	.jobs_while_thinking = true,
	.reuse_latest_job = true,
};

static void simulate(struct cluster *self, struct engine *engine, const struct cluster_run *run)
{
	AUTO_FREE bool *coded = xcalloc(engine->view.nr_extents, sizeof(*coded));

	if (engine->view.min_copies && engine->map.nr_devices > WDRM_DATA_SLOTS + WDRM_PARITY_SLOTS)
		engine->view.coded = coded;
	memset(self->values, 0, NR_METRICS * sizeof(*self->values));
	network_init(&self->network, engine);
	engine_wake_at(engine, 0);
	engine_tick_at(engine, engine->view.constants.time_slot_ns / SAMPLES_PER_SLOT);
	engine_run(engine, &cluster_ops, self, run->policy, run->file->copies_in_flight);
	if (self->nr_samples < SAMPLES_PER_SLOT)
		score_time_slot(self->values, &self->network);
	score_finish(self->values, &self->network, MAX(self->nr_samples / SAMPLES_PER_SLOT, 1));
	network_destroy(&self->network);
}

int sim_run_cluster(const struct cluster_run *run, double values[NR_METRICS])
{
	struct cluster self = { .values = values };
	struct engine engine = {};
	struct view *view = &engine.view;
	int err;

	if (run->policy->needs_origin && run->file->origin_kind == NO_KIND)
		return fail(
			-EINVAL,
			"%s needs a root that has everything; name it with 'origin' under [cluster]",
			run->policy->name);
	err = layout_make(run->file, run->seed, &engine.map, view);
	if (err)
		return err;
	engine_init(&engine);
	err = workload_open(&self.workload, run->file, run->spool, run->seed,
			    view->topology.nr_clients);
	view->nr_extents = self.workload.nr_extents;
	view->max_used_slots = MIN(howmany(run->store_bytes, run->file->extent_bytes), UINT32_MAX);
	if (!err && view->min_copies)
		err = layout_first_copies(run->file, run->seed, &engine.map, view);
	if (!err)
		simulate(&self, &engine, run);
	workload_close(&self.workload);
	engine_destroy(&engine);
	return err;
}
