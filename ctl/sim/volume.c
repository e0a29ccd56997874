// SPDX-License-Identifier: GPL-2.0
/* A volume and its controller: the daemon's planner and policy, on a modelled module and mover. */
#include "settings/settings.h"
#include "load/load.h"
#include "sim/cache.h"
#include "sim/feed.h"
#include "util/log.h"

#define WAKE_NS (50 * US_NS) /* from an event to the controller's answer */
#define NO_EVENT UINT64_MAX

enum step {
	STEP_READ,
	STEP_WRITE,
	STEP_COMMIT
};

struct lane {
	struct cache_job job;
	enum step step; /* the next */
	uint64_t due_ns; /* NO_EVENT if it is idle */
};

struct volume {
	struct sim *sim;
	uint32_t shift;
	struct map map;
	struct view view;
	struct planner planner;
	struct sim_feed feed;
	struct lane *lanes;
	uint32_t nr_lanes;
	uint64_t wake_ns, tick_ns, sample_ns, request_ns;
	struct disk_counters counters[HOTBLK_MAX_DEVICES];
};

#define for_each_lane(lane, self)                         \
	for (typeof((self)->lanes)(lane) = (self)->lanes; \
	     (lane) < (self)->lanes + (self)->nr_lanes; (lane)++)

static void slot_changing(void *context, uint32_t slot, enum slot_state state)
{
	struct volume *self = context;

	if (slot_has_extent(&self->map.slots[slot]) && state != SLOT_LIVE)
		sim_feed_watch(&self->feed, self->map.slots[slot].extent);
}

static void describe_devices(struct volume *self)
{
	for (uint32_t i = 0; i < self->map.nr_devices; i++) {
		const struct device_model *model = &self->sim->devices[i].model;

		self->view.devices[i] = (struct device_load){
			.writable = i != HOTBLK_ORIGIN,
			.readable = health_store_is_useful(model->latency_ns,
							   self->sim->options->origin.latency_ns,
							   false, true),
			.idle_latency_ns = model->latency_ns,
			.latency_ns = model->latency_ns,
			.request_bytes = MIN(model->request_bytes, UINT32_MAX),
			.queue_depth = model->depth,
			.bytes_per_second = model->bytes_per_second,
		};
	}
	for (uint32_t i = 0; i < self->view.topology.nr_clients; i++)
		self->view.topology.clients[i].bound_ns = self->view.constants.latency_bound_ns;
	topology_arrange(&self->view, NULL, 0);
}

static int volume_create(struct sim *sim)
{
	const struct sim_options *options = sim->options;
	uint64_t nr_extents = howmany(sim->spool->span_bytes, options->extent_bytes);
	uint32_t nr_slots[HOTBLK_MAX_DEVICES] = {};
	struct settings settings;
	struct volume *self;

	if (nr_extents > HOTBLK_MAX_EXTENTS)
		return fail(
			-EFBIG,
			"the trace spans over 2^32 extents; use a larger --extent, or choose a --device");
	for (uint32_t i = 1; i <= options->nr_stores; i++)
		nr_slots[i] = options->store_bytes / options->nr_stores / options->extent_bytes;
	settings_defaults(&settings);

	self = sim->cache = xcalloc(1, sizeof(*self));
	self->sim = sim;
	self->shift = __builtin_ctzll(options->extent_bytes);
	self->wake_ns = self->tick_ns = NO_EVENT;
	self->nr_lanes = settings.copies_in_flight;
	self->lanes = xcalloc(self->nr_lanes, sizeof(*self->lanes));
	for (uint32_t i = 0; i < self->nr_lanes; i++)
		self->lanes[i].due_ns = NO_EVENT;
	map_init(&self->map, nr_slots, options->nr_stores + 1);
	self->map.changing = slot_changing;
	self->map.listener = self;
	self->view = (struct view){ .map = &self->map,
				    .extent_bytes = options->extent_bytes,
				    .nr_extents = nr_extents,
				    .max_copies = options->max_copies ?: settings.max_copies,
				    .write_budget_bytes = options->write_budget_bytes };
	view_init(&self->view);
	self->view.constants = options->constants ? *options->constants : self->view.constants;
	describe_devices(self);
	planner_init(&self->planner, &self->map, &self->view, sim_policy_ops(options->policy));
	sim_feed_init(&self->feed, &self->planner);
	return 0;
}

static void volume_destroy(struct sim *sim)
{
	struct volume *self = sim->cache;

	sim_feed_destroy(&self->feed);
	planner_destroy(&self->planner);
	view_destroy(&self->view);
	map_destroy(&self->map);
	free(self->lanes);
	free(self);
}

/* A write that is in flight at BEGIN is waited for, but not for long. */
static void begin(struct volume *self, struct lane *lane)
{
	uint64_t now_ns = self->view.now_ns;
	struct cache_job *job = &lane->job;

	lane->step = job->kind == ACTION_EVICT ? STEP_COMMIT : STEP_READ;
	lane->due_ns = now_ns;
	for (uint32_t i = 0; job->kind != ACTION_EVICT && i < job->nr_items; i++) {
		const struct sim_extent *extent = sim_feed_find(&self->feed, job->first_extent + i);

		if (extent && !job->hold && extent->written_ns > now_ns + JOB_MAX_WAIT_NS)
			job->items[i].err = -EAGAIN;
		else if (extent)
			lane->due_ns = MAX(lane->due_ns, extent->written_ns);
	}
}

static void step(struct volume *self, struct lane *lane)
{
	struct sim_device *devices = self->sim->devices;
	uint64_t bytes = (uint64_t)lane->job.nr_items << self->shift;

	if (lane->step == STEP_READ) {
		lane->due_ns = sim_device_submit(&devices[HOTBLK_ORIGIN], lane->due_ns, bytes,
						 false);
	} else if (lane->step == STEP_WRITE) {
		lane->due_ns = sim_device_submit(&devices[lane->job.device], lane->due_ns, bytes,
						 true);
		lane->job.write_ns = lane->due_ns - self->view.now_ns;
	} else {
		for (uint32_t i = 0; lane->job.kind == ACTION_COPY && i < lane->job.nr_items; i++)
			self->sim->result->copied_bytes += lane->job.items[i].err ?
								   0 :
								   self->view.extent_bytes;
		planner_done(&self->planner, &lane->job);
		lane->due_ns = NO_EVENT;
	}
	lane->step++;
}

static void tick(struct volume *self)
{
	uint64_t now_ns = self->view.now_ns;
	bool idle;

	for (uint32_t i = 0; i < self->map.nr_devices; i++) {
		const struct sim_device *device = &self->sim->devices[i];
		struct disk_counters now = { .reads = device->reads,
					     .read_sectors = device->read_bytes / SECTOR_BYTES,
					     .read_ms = device->read_ns / MS_NS,
					     .write_sectors = device->write_bytes / SECTOR_BYTES,
					     .queue_ms = device->queue_ns / MS_NS };

		load_update(&self->view.devices[i], &self->counters[i], &now,
			    now_ns - self->sample_ns);
		self->counters[i] = now;
	}
	self->sample_ns = self->view.sample_ns = now_ns;
	sim_feed_tick(&self->feed);
	/* The ticks of an idle volume change nothing that matters, and are left out. */
	idle = !self->feed.nr_active && self->view.devices[HOTBLK_ORIGIN].load <= 0.05f &&
	       now_ns > self->request_ns + PLANNER_TICK_NS;
	self->tick_ns = idle ? NO_EVENT : now_ns + PLANNER_TICK_NS;
}

static void run_until(struct volume *self, uint64_t until_ns)
{
	for (;;) {
		struct lane *next = self->lanes;

		for_each_lane(lane, self)
			next = lane->due_ns < next->due_ns ? lane : next;
		self->view.now_ns = MIN(next->due_ns, MIN(self->wake_ns, self->tick_ns));
		if (self->view.now_ns > until_ns)
			return;
		if (self->view.now_ns == next->due_ns) {
			step(self, next);
			if (next->due_ns != NO_EVENT)
				continue;
		} else if (self->view.now_ns == self->wake_ns) {
			self->wake_ns = NO_EVENT;
			sim_feed_read(&self->feed);
		} else {
			tick(self);
		}
		while (planner_think(&self->planner))
			;
		for_each_lane(lane, self) {
			if (lane->due_ns != NO_EVENT)
				continue;
			if (!planner_next(&self->planner, &lane->job))
				break;
			begin(self, lane);
		}
	}
}

/* The stores are alike, so the cheapest copy is the one with the least in flight. */
static uint32_t choose_copy(struct volume *self, uint32_t extent)
{
	const struct sim_device *devices = self->sim->devices;
	uint32_t best = HOTBLK_ORIGIN, slot;

	for_each_copy(slot, &self->map, extent) {
		uint32_t device = self->map.slots[slot].device;

		if (self->map.slots[slot].state == SLOT_LIVE &&
		    (best == HOTBLK_ORIGIN ||
		     sim_device_in_flight(&devices[device], self->sim->now_ns) <
			     sim_device_in_flight(&devices[best], self->sim->now_ns)))
			best = device;
	}
	return best;
}

/* The read's end has to be known now, so a write that is still to come is taken to find the store idle. */
static bool await_copy(struct volume *self, uint32_t extent, uint64_t bytes, struct parts *parts)
{
	if (map_first(&self->map, extent) == NO_SLOT)
		return false;
	for_each_lane(lane, self) {
		const struct cache_job *job = &lane->job;
		const struct sim_device *store = &self->sim->devices[job->device];
		uint64_t commit_ns = lane->due_ns + WAKE_NS;

		if (lane->due_ns == NO_EVENT || lane->step == STEP_READ || !job->awaited ||
		    extent - job->first_extent >= job->nr_items ||
		    job->items[extent - job->first_extent].err)
			continue;
		if (lane->step == STEP_WRITE)
			commit_ns += WAKE_NS + sim_device_idle_ns(store, (uint64_t)job->nr_items
										 << self->shift);
		parts_hit(parts, self->sim, job->device, bytes);
		parts_end_at(parts, commit_ns + sim_device_idle_ns(store, bytes));
		return true;
	}
	return false;
}

static void write_copies(struct volume *self, uint32_t extent, uint64_t bytes, struct parts *parts)
{
	uint32_t slot;

	for_each_copy(slot, &self->map, extent) {
		if (self->map.slots[slot].state == SLOT_LIVE)
			parts_end_at(parts,
				     sim_write(self->sim, self->map.slots[slot].device, bytes));
	}
	for_each_lane(lane, self) {
		struct cache_job *job = &lane->job;

		if (lane->due_ns != NO_EVENT && !job->hold &&
		    extent - job->first_extent < job->nr_items)
			job->items[extent - job->first_extent].err = -EAGAIN;
	}
}

static uint64_t volume_serve(struct sim *sim, const struct request *request)
{
	struct volume *self = sim->cache;
	bool write = request->op == OP_WRITE;
	struct parts parts = {};

	run_until(self, sim->now_ns);
	self->request_ns = sim->now_ns;
	if (write)
		parts_end_at(&parts, sim_write(sim, HOTBLK_ORIGIN, request->bytes));
	for (uint64_t extent = request->offset >> self->shift;
	     extent <= request_last(request, self->shift); extent++) {
		struct sim_extent *entry = sim_feed_credit(&self->feed, extent, write,
							   request->accessor);
		uint64_t bytes = request_bytes_in(request, extent, self->shift);
		uint32_t device = write ? HOTBLK_ORIGIN : choose_copy(self, extent);

		if (write) {
			write_copies(self, extent, bytes, &parts);
			entry->written_ns = MAX(entry->written_ns, parts.end_ns);
		} else if (device != HOTBLK_ORIGIN) {
			parts_hit(&parts, sim, device, bytes);
		} else if (!await_copy(self, extent, bytes, &parts)) {
			parts.missed_bytes += bytes;
		}
	}
	if (self->feed.woken)
		self->wake_ns = MIN(self->wake_ns, sim->now_ns + WAKE_NS);
	if (self->tick_ns == NO_EVENT)
		self->tick_ns = (sim->now_ns / PLANNER_TICK_NS + 1) * PLANNER_TICK_NS;
	return parts_flush(&parts, sim);
}

const struct cache_ops volume_cache = { "volume", volume_create, volume_destroy, volume_serve };
