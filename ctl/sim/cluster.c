// SPDX-License-Identifier: GPL-2.0
/* Runs a policy on a cluster, and scores the run by the published policies' metrics. */
#include <math.h>

#include "sim/cluster.h"
#include "sim/sim.h"
#include "util/log.h"

#define FAILURE_RATE 0.002
#define SAMPLES_PER_SLOT 8
#define IDLE_SLOTS 8 /* of a pause are simulated, which is all that a policy remembers */

/* What the hosts before have left in their origin. */
struct pooled_heat {
	struct hot_range *lists[HOT_LISTS_OF_SNAPSHOT];
	size_t lengths[HOT_LISTS_OF_SNAPSHOT];
};

struct cluster {
	struct pooled_heat *heat; /* or NULL */
	uint32_t own_list;
	bool begun;
	struct workload workload;
	struct network network;
	double *values;
	uint64_t nr_samples;
	uint64_t served_ns; /* when the last request arrived */
};

const char *const metric_keys[NR_METRICS] = {
	"copies",
	"stored_bytes",
	"storage_cost",
	"disk_balance",
	"availability",
	"active_nodes",
	"mean_read_us",
	"network_use",
	"network_bytes",
	"replication_frequency",
	"imbalance",
	"messages",
	"qos_satisfaction",
	"nodes_per_inquiry",
	"copied_bytes",
	"hit_ratio",
	"reads",
	"origin_reads",
	"origin_bytes",
};

static void score_extents(double *values, const struct network *network, double failure)
{
	const struct view *view = network->view;
	double rescue = wdrm_stripe_loss(failure) / failure, stored = 0, lost = 0;

	for (uint32_t extent = 0; extent < view->nr_extents; extent++) {
		bool coded = view->coded && view->coded[extent];
		double copies = view_count_copies(view, extent) +
				(coded ? (double)WDRM_PARITY_SLOTS / WDRM_DATA_SLOTS : 0);

		stored += copies;
		lost += view_loss_probability(view, extent) * (coded ? rescue : 1);
		values[METRIC_STORAGE_COST] += ecs_cost(copies, (double)view->extent_bytes / MIB,
							network->extent_reads[extent],
							FAILURE_RATE);
	}
	values[METRIC_COPIES] += stored / view->nr_extents;
	values[METRIC_STORED_BYTES] += (stored - !view->min_copies * (double)view->nr_extents) *
				       view->extent_bytes;
	values[METRIC_AVAILABILITY] += 1 - lost / view->nr_extents;
}

/* Adds the state at the end of a time slot to the sums in @values. */
static void score_time_slot(double *values, const struct network *network)
{
	const struct view *view = network->view;
	double nr = view->map->nr_devices - 1, sum = 0, squares = 0, failure = 0;

	for (uint32_t device = 1; device < view->map->nr_devices; device++) {
		sum += view_use(view, device);
		squares += pow(view_use(view, device), 2);
		failure += view_failure_probability(view, device);
		values[METRIC_ACTIVE_NODES] += network->nodes[device].nr_reads > 0;
	}
	values[METRIC_DISK_BALANCE] += sqrt(fmax(squares / nr - pow(sum / nr, 2), 0));
	score_extents(values, network, failure / nr);
}

static double ratio(double part, double whole)
{
	return part / fmax(whole, 1);
}

static void score_finish(double *values, const struct network *network, uint64_t nr_time_slots)
{
	const struct view *view = network->view;
	double reads = (double)(network->local_reads + network->remote_reads);
	double least = INFINITY, most = 0, sum = 0, nr_inquiries = (double)network->nr_inquiries;

	for (uint32_t i = 0; i < METRIC_RESPONSE; i++)
		values[i] /= (double)nr_time_slots;
	for (uint32_t device = 1; device < view->map->nr_devices; device++) {
		least = fmin(least, (double)network->nodes[device].read_ns);
		most = fmax(most, (double)network->nodes[device].read_ns);
		sum += (double)network->nodes[device].read_ns;
	}
	values[METRIC_RESPONSE] = ratio(network->response_ns, nr_inquiries) / US_NS;
	values[METRIC_NETWORK_USE] = ratio((double)(network->remote_reads + network->replications),
					   (double)network->local_reads);
	values[METRIC_NETWORK_BYTES] = network->link_bytes;
	values[METRIC_REPLICATION_FREQUENCY] = ratio((double)network->replications, reads);
	values[METRIC_IMBALANCE] = ratio(most - least, sum / (view->map->nr_devices - 1));
	values[METRIC_MESSAGES] = (double)network->messages;
	values[METRIC_QOS_SATISFACTION] = ratio((double)network->nr_satisfied, nr_inquiries);
	values[METRIC_NODES_PER_INQUIRY] = ratio((double)network->nr_nodes_asked, nr_inquiries);
	values[METRIC_COPIED_BYTES] = (double)network->replications * view->extent_bytes;
	values[METRIC_HIT_RATIO] = ratio((double)network->store_reads, reads);
	values[METRIC_READS] = reads;
	values[METRIC_ORIGIN_READS] = (double)network->origin_reads;
	values[METRIC_ORIGIN_BYTES] = (double)network->disks[HOTBLK_ORIGIN].read_bytes;
}

static void take_heat(const struct pooled_heat *heat, struct preheat *preheat)
{
	struct hot_range *joined, *next;
	size_t nr = 0;

	for (uint32_t i = 0; i < HOT_LISTS_OF_SNAPSHOT; i++)
		nr += heat->lengths[i];
	next = joined = xcalloc(nr + 1, sizeof(*joined));
	for (uint32_t i = 0; i < HOT_LISTS_OF_SNAPSHOT && heat->lists[i]; i++)
		next = mempcpy(next, heat->lists[i], heat->lengths[i] * sizeof(*joined));
	preheat_load(preheat, joined, nr, UINT64_MAX);
}

/* The planner exists from before the first call to after the last. */
static uint64_t next_request(struct engine *engine)
{
	struct cluster *self = engine->context;
	struct pooled_heat *heat = self->heat;

	if (heat && !self->begun)
		take_heat(heat, &engine->planner.preheat);
	self->begun = true;
	if (workload_next(&self->workload))
		return self->workload.request.time_ns;
	if (heat) {
		free(heat->lists[self->own_list]);
		heat->lengths[self->own_list] = preheat_list(&engine->planner.preheat,
							     &heat->lists[self->own_list]);
	}
	return NEVER_NS;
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
	struct view *view = &engine->view;
	AUTO_FREE uint64_t *links = xcalloc(view->topology.nr_vertices, 2 * sizeof(*links));
	AUTO_FREE struct node_traffic *nodes = xcalloc(engine->map.nr_devices, sizeof(*nodes));
	AUTO_FREE uint32_t *reads = xcalloc(view->nr_extents, sizeof(*reads));
	AUTO_FREE bool *coded = xcalloc(view->nr_extents, sizeof(*coded));

	if (view->min_copies && engine->map.nr_devices > WDRM_DATA_SLOTS + WDRM_PARITY_SLOTS)
		view->coded = coded;
	memset(self->values, 0, NR_METRICS * sizeof(*self->values));
	self->network = (struct network){ .view = view,
					  .disks = engine->devices,
					  .link_free_ns = links,
					  .nodes = nodes,
					  .extent_reads = reads };
	engine_wake_at(engine, 0);
	engine_tick_at(engine, view->constants.time_slot_ns / SAMPLES_PER_SLOT);
	engine_run(engine, &cluster_ops, self, run->policy, run->file->copies_in_flight);
	if (self->nr_samples < SAMPLES_PER_SLOT)
		score_time_slot(self->values, &self->network);
	score_finish(self->values, &self->network, MAX(self->nr_samples / SAMPLES_PER_SLOT, 1));
}

/* All hosts have the same files, equally popular, and each reads them in an order of its own. */
static int run_host(const struct cluster_run *run, uint32_t host, struct pooled_heat *heat,
		    double *values)
{
	uint64_t nr_lists = run->file->nr_heat_lists;
	struct cluster self = { nr_lists ? heat : NULL, host % MAX(nr_lists, 1), .values = values };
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
	self.workload.random ^= (uint64_t)host << 32;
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

int sim_run_cluster(const struct cluster_run *run, double values[NR_METRICS])
{
	uint32_t nr_hosts = run->file->nr_hosts;
	struct pooled_heat heat = {};
	int err = 0;

	memset(values, 0, NR_METRICS * sizeof(*values));
	for (uint32_t host = 0; !err && host < nr_hosts; host++) {
		double own[NR_METRICS] = {};

		err = run_host(run, host, &heat, own);
		for (uint32_t i = 0; i < NR_METRICS; i++)
			values[i] += own[i] / (i < METRIC_READS ? nr_hosts : 1);
	}
	for (uint32_t i = 0; i < HOT_LISTS_OF_SNAPSHOT; i++)
		free(heat.lists[i]);
	return err;
}
