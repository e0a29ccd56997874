// SPDX-License-Identifier: GPL-2.0
/* A model of a mirror volume: the module's routing, and the steps of the controller's copies. */
#include "settings/settings.h"
#include "load/load.h"
#include "sim/feed.h"
#include "sim/playback.h"
#include "util/log.h"

#define WAKE_NS (50 * US_NS) /* from an event to the controller's answer */

struct volume {
	struct playback *playback;
	struct sim_feed feed;
	uint64_t request_ns; /* when the last request arrived */
	struct disk_counters counters[HOTBLK_MAX_DEVICES];
};

static void slot_changing(void *context, uint32_t slot, enum slot_state state)
{
	struct volume *self = context;
	const struct slot *entry = &self->playback->engine.map.slots[slot];

	if (slot_has_extent(entry) && state != SLOT_LIVE)
		sim_feed_watch(&self->feed, entry->extent);
}

/* A copy waits for the writes in flight, but not for long. Returns when it can read. */
static uint64_t wait_for_writes(struct volume *self, struct cache_job *job, uint64_t now_ns)
{
	uint64_t due_ns = now_ns;

	for (uint32_t i = 0; i < job->nr_items; i++) {
		const struct sim_extent *extent = sim_feed_find(&self->feed, job->first_extent + i);

		if (extent && !job->hold && extent->written_ns > now_ns + JOB_MAX_WAIT_NS)
			job->items[i].err = -EAGAIN;
		else if (extent)
			due_ns = MAX(due_ns, extent->written_ns);
	}
	return due_ns;
}

static struct next_step step_job(struct engine *engine, struct cache_job *job, enum job_step step)
{
	uint64_t bytes = (uint64_t)job->nr_items * engine->view.extent_bytes;
	uint64_t now_ns = engine->view.now_ns, end_ns;
	struct volume *self = engine->context;

	switch (step) {
	case STEP_BEGIN:
		if (job->kind == ACTION_EVICT)
			return (struct next_step){ STEP_COMMIT, now_ns };
		return (struct next_step){ STEP_READ, wait_for_writes(self, job, now_ns) };
	case STEP_READ:
		end_ns = sim_device_submit(&engine->devices[HOTBLK_ORIGIN], now_ns, bytes, false);
		return (struct next_step){ STEP_WRITE, end_ns };
	case STEP_WRITE:
		end_ns = sim_device_submit(&engine->devices[job->device], now_ns, bytes, true);
		job->write_ns = end_ns - now_ns;
		return (struct next_step){ STEP_COMMIT, end_ns };
	default:
		for (uint32_t i = 0; job->kind == ACTION_COPY && i < job->nr_items; i++) {
			if (!job->items[i].err)
				self->playback->result->copied_bytes += engine->view.extent_bytes;
		}
		return (struct next_step){ STEP_NONE, now_ns };
	}
}

static uint64_t tick(struct engine *engine)
{
	struct volume *self = engine->context;
	struct view *view = &engine->view;

	for (uint32_t i = 0; i < engine->map.nr_devices; i++) {
		const struct sim_device *device = &engine->devices[i];
		struct disk_counters now = { .reads = device->reads,
					     .read_sectors = device->read_bytes / SECTOR_BYTES,
					     .read_ms = device->read_ns / MS_NS,
					     .write_sectors = device->write_bytes / SECTOR_BYTES,
					     .queue_ms = device->queue_ns / MS_NS };

		load_update(&view->devices[i], &self->counters[i], &now,
			    view->now_ns - view->sample_ns);
		self->counters[i] = now;
	}
	view->sample_ns = view->now_ns;
	sim_feed_tick(&self->feed);
	/* The ticks of an idle volume change nothing that matters, and are left out. */
	if (!self->feed.nr_active && view->devices[HOTBLK_ORIGIN].load <= 0.05f &&
	    view->now_ns > self->request_ns + PLANNER_TICK_NS)
		return NEVER_NS;
	return view->now_ns + PLANNER_TICK_NS;
}

static void wake(struct engine *engine)
{
	sim_feed_read(&((struct volume *)engine->context)->feed);
}

/* The stores are alike, so the cheapest copy is the one with the least in flight. */
static uint32_t choose_copy(const struct engine *engine, uint32_t extent)
{
	uint32_t best = HOTBLK_ORIGIN, slot;

	for_each_copy(slot, &engine->map, extent) {
		uint32_t device = engine->map.slots[slot].device;

		if (engine->map.slots[slot].state == SLOT_LIVE &&
		    (best == HOTBLK_ORIGIN ||
		     sim_device_in_flight(&engine->devices[device], engine->view.now_ns) <
			     sim_device_in_flight(&engine->devices[best], engine->view.now_ns)))
			best = device;
	}
	return best;
}

/*
 * Returns the device for a read. Without a live copy, it may wait for one that is under way.
 * The read's end has to be known now, so a write that is still to come is taken to find the store idle.
 */
static uint32_t route_read(struct playback *playback, uint32_t extent, uint64_t bytes)
{
	const struct engine *engine = &playback->engine;
	uint32_t device = choose_copy(engine, extent);

	if (device != HOTBLK_ORIGIN || map_first(&engine->map, extent) == NO_SLOT)
		return device;
	for (uint32_t i = 0; i < engine->nr_jobs; i++) {
		const struct cache_job *job = &engine->jobs[i].job;
		const struct sim_device *store = &engine->devices[job->device];
		uint64_t job_bytes = (uint64_t)job->nr_items * engine->view.extent_bytes;
		struct next_step next = engine->jobs[i].next;

		if (next.step < STEP_WRITE || !job->awaited ||
		    extent - job->first_extent >= job->nr_items ||
		    job->items[extent - job->first_extent].err)
			continue;
		if (next.step == STEP_WRITE)
			next.due_ns += WAKE_NS + sim_device_service_ns(store, job_bytes);
		playback_wait_until(playback,
				    next.due_ns + WAKE_NS + sim_device_service_ns(store, bytes));
		return job->device;
	}
	return HOTBLK_ORIGIN;
}

static void write_copies(struct playback *playback, uint32_t extent, uint64_t bytes)
{
	const struct engine *engine = &playback->engine;
	uint32_t slot;

	for_each_copy(slot, &engine->map, extent) {
		if (engine->map.slots[slot].state == SLOT_LIVE)
			playback_submit(playback, engine->map.slots[slot].device, bytes);
	}
	for (uint32_t i = 0; i < engine->nr_jobs; i++) {
		struct cache_job *job = &engine->jobs[i].job;

		if (engine->jobs[i].next.step != STEP_NONE && !job->hold &&
		    extent - job->first_extent < job->nr_items)
			job->items[extent - job->first_extent].err = -EAGAIN;
	}
}

static void serve(struct engine *engine)
{
	struct volume *self = engine->context;
	struct playback *playback = self->playback;
	const struct request *request = playback->request;
	uint32_t shift = __builtin_ctz(engine->view.extent_bytes);

	self->request_ns = engine->view.now_ns;
	if (request->op == OP_WRITE)
		playback_submit(playback, HOTBLK_ORIGIN, request->bytes);
	for (uint64_t extent = request->offset >> shift; extent <= request_last(request, shift);
	     extent++) {
		uint64_t bytes = request_bytes_in(request, extent, shift);

		if (request->op == OP_WRITE)
			write_copies(playback, extent, bytes);
		else
			playback_submit(playback, route_read(playback, extent, bytes), bytes);
		sim_feed_count(&self->feed, extent, request, playback->end_ns);
	}
	if (self->feed.woken)
		engine_wake_at(engine, self->request_ns + WAKE_NS);
	engine_tick_at(engine, roundup(self->request_ns + 1, PLANNER_TICK_NS));
	playback_complete(playback);
}

static const struct engine_ops volume_ops = {
	.next_request = playback_next,
	.serve = serve,
	.step_job = step_job,
	.tick = tick,
	.wake = wake,
};

int volume_play(struct playback *playback, const struct policy_ops *policy)
{
	const struct sim_options *options = playback->options;
	uint64_t nr_extents = howmany(playback->cursor.spool->span_bytes, options->extent_bytes);
	struct volume self = { .playback = playback };
	struct engine *engine = &playback->engine;
	struct view *view = &engine->view;
	struct settings settings;

	if (nr_extents > HOTBLK_MAX_EXTENTS)
		return fail(
			-EFBIG,
			"the trace spans over 2^32 extents; use a larger --extent, or choose a --device");
	settings_defaults(&settings);
	engine->map.changing = slot_changing;
	engine->map.listener = &self;
	view->extent_bytes = options->extent_bytes;
	view->nr_extents = nr_extents;
	view->max_copies = options->max_copies ?: settings.max_copies;
	view->write_budget_bytes = options->write_budget_bytes;
	if (options->constants)
		view->constants = *options->constants;
	for (uint32_t i = 0; i < view->topology.nr_clients; i++)
		view->topology.clients[i].bound_ns = view->constants.latency_bound_ns;
	topology_arrange(&view->topology, view->devices, NULL, 0);
	sim_feed_init(&self.feed, &engine->planner);
	engine_run(engine, &volume_ops, &self, policy, settings.copies_in_flight);
	sim_feed_destroy(&self.feed);
	return 0;
}
