// SPDX-License-Identifier: GPL-2.0
#include "policy/baselines/baselines.h"
#include "sim/cache.h"
#include "util/heap.h"
#include "util/log.h"
#include "util/units.h"

#define PROGRESS_REQUESTS (1U << 16)

const struct sim_options sim_defaults = {
	.policy = POLICY_DEFAULT,
	.nr_stores = 1,
	.extent_bytes = 256 * KIB,
	.depth = 32,
	.origin = { 4 * MS_NS, 4, 150 * MIB, MIB },
	.store = { 80 * US_NS, 64, 2 * GIB, MIB },
};

uint64_t sim_read(struct sim *sim, uint32_t device, uint64_t bytes)
{
	sim->result->parts++;
	sim->result->parts_from_stores += device != HOTBLK_ORIGIN;
	return sim_device_submit(&sim->devices[device], sim->now_ns, bytes, false);
}

uint64_t sim_write(struct sim *sim, uint32_t device, uint64_t bytes)
{
	return sim_device_submit(&sim->devices[device], sim->now_ns, bytes, true);
}

static uint64_t serve_from_origin(struct sim *sim, const struct request *request)
{
	return (request->op == OP_READ ? sim_read : sim_write)(sim, HOTBLK_ORIGIN, request->bytes);
}

static const struct cache_ops no_cache = { .name = "none", .serve = serve_from_origin };
static const struct cache_ops *const baselines[] = { &no_cache, &lru_cache, &offline_cache };

static const struct cache_ops *find_baseline(const char *name)
{
	for (size_t i = 0; i < ARRAY_SIZE(baselines); i++) {
		if (!strcasecmp(name, baselines[i]->name))
			return baselines[i];
	}
	return NULL;
}

const struct policy_ops *sim_policy_ops(const char *name)
{
	static const struct policy_ops *const rivals[] = { &static_policy, &lalw_policy,
							   &greedy_add_policy,
							   &greedy_remove_policy };

	for (size_t i = 0; i < ARRAY_SIZE(rivals); i++) {
		if (!strcasecmp(name, rivals[i]->name))
			return rivals[i];
	}
	return policy_find(name);
}

const char *sim_find_policy(const char *name)
{
	if (find_baseline(name))
		return find_baseline(name)->name;
	return sim_policy_ops(name) ? sim_policy_ops(name)->name : NULL;
}

const char *sim_baseline_names(void)
{
	return "none, lru, offline, static, lalw, greedy-add, greedy-remove";
}

/* As in a replay, a request that waits for room does not move the times of the later ones. */
static void run(struct sim *sim, const struct cache_ops *ops, sim_progress_fn *progress,
		void *context)
{
	struct spool_cursor cursor = { .spool = sim->spool };
	CLEANUP(heap_clear) struct heap in_flight = {};
	struct sim_result *result = sim->result;
	const struct request *request;

	while ((request = spool_next(&cursor))) {
		uint64_t end_ns;

		if (!sim->options->flat_out)
			sim->now_ns = MAX(sim->now_ns, request->time_ns);
		if (in_flight.nr == sim->options->depth) {
			end_ns = heap_pop(&in_flight).key;
			sim->now_ns = MAX(sim->now_ns, end_ns);
		}
		end_ns = ops->serve(sim, request);
		heap_push(&in_flight, end_ns, 0);
		histogram_add(request->op == OP_READ ? &result->reads : &result->writes,
			      end_ns - sim->now_ns);
		result->duration_ns = MAX(result->duration_ns, end_ns);
		if (progress && cursor.position % PROGRESS_REQUESTS == 0)
			progress(context, cursor.position);
	}
}

int sim_run(const struct spool *spool, const struct sim_options *options, struct sim_result *result,
	    sim_progress_fn *progress, void *context)
{
	AUTO_FREE struct sim_device *devices = xcalloc(options->nr_stores + 1, sizeof(*devices));
	const struct cache_ops *ops = find_baseline(options->policy) ?: &volume_cache;
	struct sim sim = { .spool = spool,
			   .options = options,
			   .result = result,
			   .devices = devices };
	int err;

	if (options->store_bytes / options->extent_bytes > SIM_MAX_SLOTS)
		return fail(-E2BIG, "a store of %s has over 2^26 slots; use a larger --extent",
			    format_size(options->store_bytes).text);
	*result = (struct sim_result){};
	for (uint32_t i = 0; i <= options->nr_stores; i++)
		sim_device_init(&devices[i],
				i == HOTBLK_ORIGIN ? &options->origin : &options->store);
	err = ops->create ? ops->create(&sim) : 0;
	if (err)
		return err;
	run(&sim, ops, progress, context);
	for (uint32_t i = 1; i <= options->nr_stores; i++)
		result->store_write_bytes += devices[i].write_bytes;
	if (ops->destroy)
		ops->destroy(&sim);
	return 0;
}
