// SPDX-License-Identifier: GPL-2.0
/* A model of a mirror volume's controller: its ticks, and the steps of its copies. */
#include "settings/settings.h"
#include "load/load.h"
#include "sim/journal.h"
#include "util/log.h"

#define WAKE_NS (50 * US_NS) /* from an event to the controller's answer */
#define RETRY_NS MS_NS

/* What a job waits for. */
struct job_wait {
	struct disk_wait wait;
	struct engine *engine;
	uint32_t number;
	uint64_t since_ns;
};

struct volume {
	struct playback *playback;
	struct sim_feed feed;
	struct sim_module module;
	struct sim_journal journal; /* if the volume is write-back */
	struct job_wait *waits;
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

static void piece_leaving(void *context, uint32_t piece)
{
	struct volume *self = context;

	sim_feed_watch(&self->feed, pieces_at(self->playback->engine.view.pieces, piece)->extent);
}

static void request_ended(struct playback *playback, const struct served *served)
{
	struct volume *self = playback->engine.context;

	if (!served->journaled)
		sim_module_request_ended(&self->module, &served->request);
}

static void resume_job(struct disk_wait *wait)
{
	struct job_wait *self = container_of(wait, struct job_wait, wait);

	engine_resume_job(self->engine, self->number, self->engine->view.now_ns);
}

/* A copy waits for the writes in flight, but not for long. Returns true while it does. */
static bool waits_for_writes(struct volume *self, struct cache_job *job, uint64_t waited_ns)
{
	bool waiting = false;

	for (uint32_t i = 0; i < job->nr_items; i++) {
		const struct sim_extent *extent = sim_feed_find(&self->feed, job->first_extent + i);

		job->items[i].err = extent && extent->nr_writing ? -EAGAIN : 0;
		waiting |= job->items[i].err;
	}
	return waiting && (job->hold || waited_ns < JOB_MAX_WAIT_NS);
}

/* Reads the job's parts from the origin, or writes them to its store, except those of its fill. */
static void transfer(struct volume *self, const struct cache_job *job, struct disk_wait *wait,
		     bool write)
{
	struct disk *disk = &self->playback->disks[write ? job->device : HOTBLK_ORIGIN];
	uint64_t extent_bytes = self->playback->engine.view.extent_bytes,
		 unit = part_bytes(extent_bytes);
	struct part_run run = copy_run(&job->piece);
	uint64_t base = job->first_extent * extent_bytes, first = run.first * unit;
	uint64_t end = run.nr ? first + run.nr * unit : job->nr_items * extent_bytes;

	disk_wait_hold(wait);
	if (job->fill.nr) {
		disk_submit(disk, wait, base + first, job->fill.first * unit - first, write);
		first = (job->fill.first + job->fill.nr) * unit;
	}
	if (job->nr_items > 1 || !job->items[0].err)
		disk_submit(disk, wait, base + first, end - first, write);
	disk_wait_release(wait);
}

/* Returns false if the job has to read its miss after all. */
static bool commit(struct volume *self, struct cache_job *job)
{
	uint32_t extent_bytes = self->playback->engine.view.extent_bytes;
	uint32_t piece_bytes = copy_run(&job->piece).nr * part_bytes(extent_bytes);

	if (job->fill.nr && !job->items[0].err && !sim_module_fill(&self->module, job)) {
		job->fill = (struct part_run){};
		if (!piece_bytes)
			return false;
		job->items[0].err = -ENODATA;
	}
	for (uint32_t i = 0; job->kind == ACTION_COPY && i < job->nr_items; i++) {
		if (!job->items[i].err)
			self->playback->result->copied_bytes += piece_bytes ?: extent_bytes;
	}
	return true;
}

static struct next_step step_job(struct engine *engine, struct cache_job *job, enum job_step step)
{
	struct volume *self = engine->context;
	struct job_wait *wait = &self->waits[container_of(job, struct sim_job, job) - engine->jobs];
	uint64_t now_ns = engine->view.now_ns;

	switch (step) {
	case STEP_BEGIN:
		wait->since_ns = now_ns + job->pause_ns;
		return (struct next_step){ job->kind == ACTION_EVICT ? STEP_COMMIT : STEP_READ,
					   wait->since_ns };
	case STEP_READ:
		if (waits_for_writes(self, job, now_ns - wait->since_ns))
			return (struct next_step){ STEP_READ, now_ns + RETRY_NS };
		transfer(self, job, &wait->wait, false);
		return (struct next_step){ STEP_WRITE, NEVER_NS };
	case STEP_WRITE:
		wait->since_ns = now_ns;
		transfer(self, job, &wait->wait, true);
		return (struct next_step){ STEP_COMMIT, NEVER_NS };
	default:
		job->write_ns = now_ns - wait->since_ns;
		engine_wake_at(engine, now_ns + WAKE_NS);
		return (struct next_step){ commit(self, job) ? STEP_NONE : STEP_READ, now_ns };
	}
}

static uint64_t tick(struct engine *engine)
{
	struct volume *self = engine->context;
	struct view *view = &engine->view;

	for (uint32_t i = 0; i < engine->map.nr_devices; i++) {
		struct disk_counters now = disk_count(&self->playback->disks[i]);

		load_update(&view->devices[i], &self->counters[i], &now,
			    view->now_ns - view->sample_ns);
		self->counters[i] = now;
	}
	view_note_sample(view);
	sim_feed_tick(&self->feed);
	planner_steer_keeping(&engine->planner);
	/* The ticks of an idle volume change nothing that matters, and are left out. */
	if (!self->feed.nr_active && view->devices[HOTBLK_ORIGIN].load <= 0.05f &&
	    view->now_ns > self->request_ns + PLANNER_TICK_NS)
		return NEVER_NS;
	return view->now_ns + PLANNER_TICK_NS;
}

static void look(struct engine *engine)
{
	struct volume *self = engine->context;

	load_note_in_flight(&engine->view.devices[HOTBLK_ORIGIN],
			    &self->playback->disks[HOTBLK_ORIGIN].counters);
}

static void wake(struct engine *engine)
{
	struct volume *self = engine->context;

	sim_module_wake(&self->module);
	sim_feed_read(&self->feed);
}

static void serve(struct engine *engine)
{
	struct volume *self = engine->context;
	struct playback *playback = self->playback;

	engine->planner.pieces.leaving = piece_leaving;
	engine->planner.pieces.listener = self;
	if (!self->request_ns)
		planner_steer_keeping(&engine->planner);
	self->request_ns = engine->view.now_ns;
	playback_begin(playback);
	playback->served->journaled = self->journal.nr_blocks && sim_journal_serve(&self->journal);
	if (!playback->served->journaled)
		sim_module_serve(&self->module);
	playback_complete(playback);
	if (self->feed.woken)
		engine_wake_at(engine, self->request_ns + WAKE_NS);
	engine_tick_at(engine, roundup(self->request_ns + 1, PLANNER_TICK_NS));
}

static const struct engine_ops volume_ops = {
	.next_request = playback_next,
	.serve = serve,
	.step_job = step_job,
	.tick = tick,
	.wake = wake,
	.look = look,
	.drains = true,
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
	map_listen(&engine->map, slot_changing, &self);
	view->extent_bytes = options->extent_bytes;
	view->nr_extents = nr_extents;
	view->max_copies = options->max_copies ?: settings.max_copies;
	view->write_budget_bytes = options->write_budget_bytes;
	view->memory_bytes = options->memory_bytes;
	view->takes_pieces = true;
	if (options->constants)
		view->constants = *options->constants;
	for (uint32_t i = 0; i < view->topology.nr_clients; i++)
		view->topology.clients[i].bound_ns = view->constants.latency_bound_ns;
	topology_arrange(&view->topology, view->devices, NULL, 0);
	sim_feed_init(&self.feed, &engine->planner);
	sim_module_init(&self.module, playback, &self.feed);
	if (options->dirty_copies)
		sim_journal_init(&self.journal, &self.module, settings.dirty_age_ns);
	playback->ended = request_ended;
	self.waits = xcalloc(settings.copies_in_flight, sizeof(*self.waits));
	for (uint32_t i = 0; i < settings.copies_in_flight; i++)
		self.waits[i] = (struct job_wait){ { .done = resume_job }, engine, .number = i };
	engine_run(engine, &volume_ops, &self, policy, settings.copies_in_flight);
	free(self.waits);
	sim_journal_destroy(&self.journal);
	sim_feed_destroy(&self.feed);
	return 0;
}
