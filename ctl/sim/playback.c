// SPDX-License-Identifier: GPL-2.0
#include "load/health.h"
#include "sim/playback.h"
#include "util/log.h"
#include "util/units.h"

#define PROGRESS_REQUESTS (1U << 16)
#define STALL_NS (10 * MS_NS)
#define FLAT_ORIGIN                          \
	{                                    \
		4 * MS_NS, 4, 150 * MIB, MIB \
	}

const char *const model_names[] = { "flat", "hdd", "cloud", NULL };

const struct device_model origin_models[] = {
	[MODEL_FLAT] = FLAT_ORIGIN,
	[MODEL_HDD] = { 8 * MS_NS, 32, 200000000, MIB, MODEL_HDD },
	[MODEL_CLOUD] = { 600 * US_NS, 64, 125000000, 256 * KIB, MODEL_CLOUD, 3000 },
};

const struct sim_options sim_defaults = {
	.policy = POLICY_DEFAULT,
	.nr_stores = 1,
	.extent_bytes = 256 * KIB,
	.depth = 32,
	.origin = FLAT_ORIGIN,
	.store = { 80 * US_NS, 64, 2 * GIB, MIB },
};

/* The map has slots only if @mapped, as a cache without a policy tracks its own copies. */
static void playback_init(struct playback *self, const struct spool *spool,
			  const struct sim_options *options, struct sim_result *result, bool mapped)
{
	uint32_t nr_slots[HOTBLK_MAX_DEVICES] = {};
	struct view *view = &self->engine.view;

	*result = (struct sim_result){};
	*self = (struct playback){ .options = options,
				   .result = result,
				   .cursor = { .spool = spool,
					       .position = options->first_request } };
	for (uint32_t i = 1; mapped && i <= options->nr_stores; i++)
		nr_slots[i] = (options->store_bytes / options->nr_stores -
			       (i <= options->dirty_copies ? options->journal_bytes : 0)) /
			      options->extent_bytes;
	map_init(&self->engine.map, nr_slots, options->nr_stores + 1);
	view->map = &self->engine.map;
	view_init(view);
	for (uint32_t i = 0; i <= options->nr_stores; i++) {
		const struct device_model *model = i ? &options->store : &options->origin;

		view->devices[i] = (struct device_load){
			.writable = i != HOTBLK_ORIGIN,
			.readable = health_store_is_useful(model->latency_ns,
							   options->origin.latency_ns, false, true),
			.seeks = model->kind == MODEL_HDD,
			.idle_latency_ns = model->latency_ns,
			.latency_ns = model->latency_ns,
			.request_bytes = MIN(model->request_bytes, UINT32_MAX),
			.queue_depth = model->depth,
			/* A probe does not find the cap. */
			.bytes_per_second = model->kind == MODEL_CLOUD ?
						    CLOUD_BURST_BYTES_PER_SECOND :
						    model->bytes_per_second,
		};
	}
	engine_init(&self->engine);
	for (uint32_t i = 0; i <= options->nr_stores; i++)
		disk_init(&self->disks[i], &self->engine, i,
			  i ? &options->store : &options->origin);
}

static uint64_t store_write_bytes(const struct playback *self)
{
	uint64_t bytes = 0;

	for (uint32_t i = 1; i <= self->options->nr_stores; i++)
		bytes += self->engine.devices[i].write_bytes;
	return bytes;
}

static void end_warm_up(struct playback *self)
{
	struct sim_result *result = self->result;

	*result = (struct sim_result){ .waited_ns = result->waited_ns,
				       .copied_bytes = result->copied_bytes };
	self->steady_since_ns = self->engine.view.now_ns;
	self->warm_up_bytes = store_write_bytes(self);
}

/* As in a real replay, a request that waits for room moves the later ones only if they slip. */
uint64_t playback_next(struct engine *engine)
{
	struct playback *self = container_of(engine, struct playback, engine);

	if (self->cursor.position == self->options->steady_request)
		end_warm_up(self);
	self->request = spool_next(&self->cursor);
	if (!self->request)
		return NEVER_NS;
	while (self->nr_in_flight == self->options->depth)
		engine_step(engine, NEVER_NS);
	if (self->nr_in_flight + self->ready.nr == self->options->depth)
		return heap_pop(&self->ready).key;
	if (self->options->slip &&
	    engine->view.now_ns > self->request->time_ns + self->slip_ns + STALL_NS)
		self->slip_ns = engine->view.now_ns - self->request->time_ns;
	return self->options->flat_out ? 0 : self->request->time_ns + self->slip_ns;
}

static void score(struct disk_wait *wait)
{
	AUTO_FREE struct served *served = container_of(wait, struct served, wait);
	struct playback *self = served->playback;
	const struct sim_options *options = self->options;
	struct sim_result *result = self->result;
	uint64_t extra_ns = options->software_ns + (served->journaled ? options->journal_ns : 0);
	uint64_t ns = self->engine.view.now_ns - served->start_ns + extra_ns;

	result->duration_ns = self->engine.view.now_ns;
	result->waited_ns += (double)ns;
	histogram_add(served->request.op == OP_READ ? &result->reads : &result->writes, ns);
	self->nr_in_flight--;
	if (options->flat_out && options->think_ns + extra_ns)
		heap_push(&self->ready, result->duration_ns + options->think_ns + extra_ns, 0);
	if (options->scored)
		options->scored(options, &served->request, ns);
	if (self->ended)
		self->ended(self, served);
}

void playback_begin(struct playback *self)
{
	self->served = xcalloc(1, sizeof(*self->served));
	*self->served = (struct served){ .wait.done = score,
					 .playback = self,
					 .request = *self->request,
					 .start_ns = self->engine.view.now_ns };
	disk_wait_hold(&self->served->wait);
	self->offset = self->request->offset;
	self->nr_in_flight++;
}

void playback_count_part(struct playback *self, uint32_t device)
{
	self->result->parts++;
	self->result->parts_from_stores += device != HOTBLK_ORIGIN;
}

static void issue(struct playback *self, uint32_t device, uint64_t offset, uint64_t bytes)
{
	bool write = self->request->op == OP_WRITE;

	if (!write)
		playback_count_part(self, device);
	disk_submit(&self->disks[device], &self->served->wait, offset, bytes, write);
}

static void issue_misses(struct playback *self)
{
	if (self->missed_bytes)
		issue(self, HOTBLK_ORIGIN, self->offset - self->missed_bytes, self->missed_bytes);
	self->missed_bytes = 0;
}

void playback_submit(struct playback *self, uint32_t device, uint64_t bytes)
{
	if (device == HOTBLK_ORIGIN && self->request->op == OP_READ) {
		self->missed_bytes += bytes;
	} else if (bytes) {
		issue_misses(self);
		issue(self, device, self->offset, bytes);
	}
	self->offset += bytes;
}

void playback_complete(struct playback *self)
{
	issue_misses(self);
	disk_wait_release(&self->served->wait);
	if (self->options->progress && self->cursor.position % PROGRESS_REQUESTS == 0)
		self->options->progress(self->options, self->cursor.position);
}

static void serve_uncached(struct engine *engine)
{
	struct playback *playback = engine->context;

	playback_begin(playback);
	playback_submit(playback, HOTBLK_ORIGIN, playback->request->bytes);
	playback_complete(playback);
}

static int uncached_play(struct playback *playback)
{
	static const struct engine_ops ops = { .next_request = playback_next,
					       .serve = serve_uncached,
					       .drains = true };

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
	result->store_write_bytes = store_write_bytes(&playback);
	result->steady_write_bytes = result->store_write_bytes - playback.warm_up_bytes;
	result->steady_ns = result->duration_ns - playback.steady_since_ns;
	heap_clear(&playback.ready);
	engine_destroy(&playback.engine);
	return err;
}
