// SPDX-License-Identifier: GPL-2.0
#include "load/health.h"
#include "sim/playback.h"

#define PROGRESS_REQUESTS (1U << 16)

void playback_init(struct playback *self, const struct spool *spool,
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

void playback_destroy(struct playback *self)
{
	for (uint32_t i = 1; i <= self->options->nr_stores; i++)
		self->result->store_write_bytes += self->engine.devices[i].write_bytes;
	heap_clear(&self->in_flight);
	engine_destroy(&self->engine);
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
