// SPDX-License-Identifier: GPL-2.0
#include "load/health.h"
#include "sim/playback.h"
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

/* The map has slots only if @mapped, as a cache without a policy tracks its own copies. */
static void playback_init(struct playback *self, const struct spool *spool,
			  const struct sim_options *options, struct sim_result *result, bool mapped)
{
	uint32_t nr_slots[HOTBLK_MAX_DEVICES] = {};
	struct view *view = &self->engine.view;

	*result = (struct sim_result){};
	*self = (struct playback){ .options = options, .result = result, .cursor.spool = spool };
	for (uint32_t i = 1; mapped && i <= options->nr_stores; i++)
		nr_slots[i] = options->store_bytes / options->nr_stores / options->extent_bytes;
	map_init(&self->engine.map, nr_slots, options->nr_stores + 1);
	view->map = &self->engine.map;
	view_init(view);
	for (uint32_t i = 0; i <= options->nr_stores; i++) {
		const struct device_model *model = i ? &options->store : &options->origin;

		view->devices[i] = (struct device_load){
			.writable = i != HOTBLK_ORIGIN,
			.readable = health_store_is_useful(model->latency_ns,
							   options->origin.latency_ns, false, true),
			.idle_latency_ns = model->latency_ns,
			.latency_ns = model->latency_ns,
			.request_bytes = MIN(model->request_bytes, UINT32_MAX),
			.queue_depth = model->depth,
			.bytes_per_second = model->bytes_per_second,
		};
	}
	engine_init(&self->engine);
}

/* As in a real replay, a request that waits for room does not move the times of the later ones. */
uint64_t playback_next(struct engine *engine)
{
	struct playback *self = container_of(engine, struct playback, engine);
	uint64_t room_ns = 0;

	self->request = spool_next(&self->cursor);
	if (!self->request)
		return NEVER_NS;
	self->end_ns = 0;
	if (self->in_flight.nr == self->options->depth)
		room_ns = heap_pop(&self->in_flight).key;
	return self->options->flat_out ? room_ns : MAX(room_ns, self->request->time_ns);
}

void playback_wait_until(struct playback *self, uint64_t time_ns)
{
	self->end_ns = MAX(self->end_ns, time_ns);
}

static void issue(struct playback *self, uint32_t device, uint64_t bytes)
{
	bool write = self->request->op == OP_WRITE;
	struct engine *engine = &self->engine;

	self->result->parts += !write;
	self->result->parts_from_stores += !write && device != HOTBLK_ORIGIN;
	playback_wait_until(self, sim_device_submit(&engine->devices[device], engine->view.now_ns,
						    bytes, write));
}

static void issue_misses(struct playback *self)
{
	if (self->missed_bytes)
		issue(self, HOTBLK_ORIGIN, self->missed_bytes);
	self->missed_bytes = 0;
}

void playback_submit(struct playback *self, uint32_t device, uint64_t bytes)
{
	if (device == HOTBLK_ORIGIN && self->request->op == OP_READ) {
		self->missed_bytes += bytes;
	} else if (bytes) {
		issue_misses(self);
		issue(self, device, bytes);
	}
}

void playback_complete(struct playback *self)
{
	struct sim_result *result = self->result;

	issue_misses(self);
	heap_push(&self->in_flight, self->end_ns, 0);
	histogram_add(self->request->op == OP_READ ? &result->reads : &result->writes,
		      self->end_ns - self->engine.view.now_ns);
	result->duration_ns = MAX(result->duration_ns, self->end_ns);
	if (self->options->progress && self->cursor.position % PROGRESS_REQUESTS == 0)
		self->options->progress(self->options, self->cursor.position);
}

static void serve_uncached(struct engine *engine)
{
	struct playback *playback = engine->context;

	playback_submit(playback, HOTBLK_ORIGIN, playback->request->bytes);
	playback_complete(playback);
}

static int uncached_play(struct playback *playback)
{
	static const struct engine_ops ops = { .next_request = playback_next,
					       .serve = serve_uncached };

	engine_run(&playback->engine, &ops, playback, NULL, 0);
	return 0;
}

static const struct cache {
	const char *name;
	int (*play)(struct playback *playback);
} caches[] = { { "none", uncached_play }, { "lru", lru_play }, { "offline", offline_play } };

static const struct cache *find_cache(const char *name)
{
	for (size_t i = 0; i < ARRAY_SIZE(caches); i++) {
		if (!strcasecmp(name, caches[i].name))
			return &caches[i];
	}
	return NULL;
}

const struct policy_ops *sim_policy_ops(const char *name)
{
	return policy_find_in(baseline_policies, name) ?: policy_find(name);
}

const char *sim_find_policy(const char *name)
{
	if (find_cache(name))
		return find_cache(name)->name;
	return sim_policy_ops(name) ? sim_policy_ops(name)->name : NULL;
}

int sim_run(const struct spool *spool, const struct sim_options *options, struct sim_result *result)
{
	const struct policy_ops *policy = sim_policy_ops(options->policy);
	struct playback playback;
	int err;

	if (options->store_bytes / options->extent_bytes > SIM_MAX_SLOTS)
		return fail(-E2BIG, "a store of %s has over 2^26 slots; use a larger --extent",
			    format_size(options->store_bytes).text);
	playback_init(&playback, spool, options, result, policy);
	err = policy ? volume_play(&playback, policy) :
		       find_cache(options->policy)->play(&playback);
	for (uint32_t i = 1; i <= options->nr_stores; i++)
		result->store_write_bytes += playback.engine.devices[i].write_bytes;
	heap_clear(&playback.in_flight);
	engine_destroy(&playback.engine);
	return err;
}
