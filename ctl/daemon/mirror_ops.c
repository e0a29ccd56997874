// SPDX-License-Identifier: GPL-2.0
/* The controller of a mirror volume. */
#include "daemon/image_tender.h"
#include "daemon/journal_keeper.h"
#include "daemon/leases.h"
#include "daemon/report.h"
#include "daemon/scrubber.h"
#include "daemon/stores.h"
#include "daemon/trimmer.h"
#include "plan/cache_job.h"
#include "util/log.h"
#include "volume/mirror/origin.h"

#define JOBS_AT_ONCE 64
#define ALIASES_NS (10 * SECOND_NS) /* the tables below a device may change at any time */
#define BYPASS_NS (10 * SECOND_NS) /* for so long the module takes no copy of what was written */
#define PINS_RETRY_NS (60 * SECOND_NS)

struct mirror_controller {
	struct controller base;
	struct geometry geometry;
	struct map map;
	struct link link;
	struct cache_jobs jobs;
	struct saver saver;
	struct leases leases;
	struct journal_keeper journal;
	struct image_tender image;
	struct scrubber scrubber;
	struct trim trim;
	struct hotblk_copy *strays; /* pieces to drop once the dump has ended */
	size_t nr_strays;
	uint64_t save_ns, pins_ns, aliases_ns;
	bool was_bypassed;
	bool was_settled; /* the pins and the drain */
};

static struct mirror_controller *own(const struct controller *self)
{
	return container_of(self, struct mirror_controller, base);
}

/* A controller saves the map as it leaves. */
static bool needs_saving(const struct volume *volume, bool had_controller)
{
	return !had_controller;
}

static void retry_pins(struct controller *self)
{
	own(self)->pins_ns = 0;
}

/* The kernel is told even of a copy that it dropped itself, as a newer one may be there now. */
static void drop(struct controller *self, uint32_t slot)
{
	link_tell_slot(&own(self)->link, HOTBLK_OP_DROP, slot);
	if (ranges_contain(&self->view.pins, self->map->slots[slot].extent))
		retry_pins(self);
	map_apply(self->map, slot, EV_DROP);
}

/* Gives up the live copies of some extents: on @device, or on all if that is 0. */
static void drop_extents(struct controller *self, uint32_t device, uint32_t extent,
			 uint32_t nr_extents)
{
	for (uint32_t i = 0; i < nr_extents; i++) {
		for (uint32_t slot = map_first(self->map, extent + i), next; slot != NO_SLOT;
		     slot = next) {
			next = map_next(self->map, slot);
			if (self->map->slots[slot].state == SLOT_LIVE &&
			    (device == HOTBLK_ORIGIN || device == self->map->slots[slot].device))
				drop(self, slot);
		}
		pieces_clear_extent(&self->planner.pieces, extent + i, device);
	}
}

static int store_failed(struct controller *self, uint32_t device)
{
	const struct map_store *store = &self->map->stores[device];

	saver_forget_store(&own(self)->saver, device);
	for (uint32_t slot = store->first_slot; slot < store->first_slot + store->nr_slots;
	     slot++) {
		if (map_states(self->map, slot) & (ANY_LIVE | IS_SAVED))
			drop(self, slot);
	}
	pieces_clear_store(&self->planner.pieces, device);
	return 0;
}

static void restart_pins(struct controller *self)
{
	own(self)->was_settled = false;
	own(self)->pins_ns = UINT64_MAX;
	sweep_restart(&self->planner.pins.sweep);
	sweep_restart(&self->planner.drain.sweep);
	/* Pieces are not moved. They come back at their next miss. */
	for (uint32_t device = 1; device < self->map->nr_devices; device++) {
		if (self->view.devices[device].draining)
			pieces_clear_store(&self->planner.pieces, device);
	}
}

static bool settled(const struct controller *self)
{
	return self->planner.pins.sweep.settled && self->planner.drain.sweep.settled;
}

static void job_ended(struct cache_jobs *jobs, const struct cache_job *job)
{
	struct controller *self = jobs->queue.link->context;

	planner_done(&self->planner, job);
	/* A store that failed meanwhile has been emptied of all but these. */
	if (self->volume->kernel.devices[job->device].state == HOTBLK_STATE_FAILED)
		drop_extents(self, job->device, job->first_extent, job->nr_items);
}

static void transfer_ended(struct link *link, const struct link_transfer *io, int err)
{
	if (io->transfer.write)
		controller_check(link->context, stores_count_write(link->context, io->device, err));
}

static void slot_changing(void *context, uint32_t slot, enum slot_state state)
{
	struct controller *self = context;
	const struct slot *entry = &self->map->slots[slot];

	saver_touch(&own(self)->saver, slot);
	trim_note(&own(self)->trim, slot, state);
	if (self->feed.ring && slot_has_extent(entry) && state != SLOT_LIVE)
		feed_watch(&self->feed, entry->extent);
}

static void take_copy(void *map, const struct hotblk_copy *copy)
{
	if (map_slot_of(map, copy) != NO_SLOT)
		map_assign(map, map_slot_of(map, copy), copy->extent, EV_LOAD);
}

static void drop_piece(struct controller *self, struct hotblk_copy piece)
{
	link_tell(&own(self)->link, HOTBLK_OP_DROP, piece.extent)->copy = piece;
	if (self->feed.ring)
		feed_watch(&self->feed, piece.extent);
}

static void piece_leaving(void *context, uint32_t piece)
{
	struct controller *self = context;

	drop_piece(self, pieces_name(&self->planner.pieces, piece));
}

static void take_piece(void *context, const struct hotblk_copy *piece)
{
	struct controller *self = context;

	if (!pieces_load(&self->planner.pieces, piece)) {
		own(self)->strays = array_grow(own(self)->strays, own(self)->nr_strays,
					       sizeof(*piece));
		own(self)->strays[own(self)->nr_strays++] = *piece;
	}
}

/* Those that do not suit the policy or the settings go. */
static int open_pieces(struct controller *self)
{
	struct pieces *pieces = &self->planner.pieces;
	int err;

	if (!self->view.takes_pieces)
		return 0;
	pieces->leaving = piece_leaving;
	pieces->listener = self;
	err = netlink_dump_pieces(&self->volume->link, take_piece, self);
	while (own(self)->nr_strays)
		drop_piece(self, own(self)->strays[--own(self)->nr_strays]);
	if (err || !pieces->max_entries || self->planner.pins_only)
		return err;
	err = netlink_set_mirror(&self->volume->link, HOTBLK_A_PIECE_BUCKETS, pieces->nr_buckets);
	if (err != -ENOMEM)
		return err;
	log_warning("the kernel has no memory for pieces, so only whole extents are copied");
	pieces_forbid(pieces);
	return 0;
}

static int steer_keeping(struct controller *self)
{
	uint32_t sectors = self->volume->kernel.read_only ?
				   0 :
				   planner_steer_keeping(&self->planner) / SECTOR_BYTES;

	if (sectors == self->volume->kernel.keep_sectors)
		return 0;
	kernel_note(&self->volume->kernel, HOTBLK_ORIGIN, HOTBLK_A_KEEP_SECTORS, sectors);
	return netlink_set_mirror(&self->volume->link, HOTBLK_A_KEEP_SECTORS, sectors);
}

static struct map *make_map(struct controller *self)
{
	const struct kernel_volume *kernel = &self->volume->kernel;
	uint32_t nr_slots[HOTBLK_MAX_DEVICES];

	for (uint32_t i = 0; i < kernel->nr_devices; i++)
		nr_slots[i] = kernel->devices[i].nr_slots;
	map_init(&own(self)->map, nr_slots, kernel->nr_devices);
	return &own(self)->map;
}

static int open_mirror(struct controller *self)
{
	const struct settings *settings = &self->options->settings;
	bool consistent;
	int err;

	own(self)->saver = (struct saver){ .loop = &self->loop,
					   .planner = &self->planner,
					   .kernel = &self->volume->kernel,
					   .devices = self->devices,
					   .volume_id = self->volume->record.id };
	own(self)->leases = (struct leases){ self, &own(self)->saver, .drop = drop };
	volume_geometry(self->volume, &own(self)->geometry);
	/* The volume may have no record. */
	own(self)->geometry.extent_sectors = self->volume->kernel.extent_sectors;
	own(self)->link = (struct link){ &controller_link_ops, self, &own(self)->geometry,
					 &self->view, .transfer_ended = transfer_ended };
	own(self)->jobs = (struct cache_jobs){ settings->hold_time_ns / MS_NS,
					       self->volume->kernel.read_only, .ended = job_ended };
	cache_jobs_init(&own(self)->jobs, &own(self)->link, settings->copies_in_flight);
	trim_init(&own(self)->trim, &own(self)->link, self->map, settings->trim_after_ns);
	own(self)->save_ns = clock_now_ns() + settings->save_interval_ns;
	own(self)->was_bypassed = self->volume->kernel.nr_bypasses;
	own(self)->aliases_ns = clock_now_ns() + ALIASES_NS;
	/* Only drops can disturb the dump, and each of them is an event too. */
	err = netlink_dump(&self->volume->link, take_copy, self->map, &consistent);
	err = err ?: open_pieces(self) ?: origin_watch(self->volume);
	err = err ?: image_tender_open(&own(self)->image, self);
	restart_pins(self);
	/* The saved maps are read outside the loop. */
	if (!err)
		volume_fail_hung_stores(self->volume, settings->store_timeout_ns);
	err = err ?: stores_open_origin(self) ?: stores_open(self) ?: link_ask(&own(self)->link);
	err = err ?: stores_mark_local(self, &own(self)->jobs.local_stores);
	err = err ?: netlink_check(&self->volume->link);
	if (self->options->among_many)
		job_queue_borrow(&own(self)->jobs.queue);
	else
		err = err ?: job_queue_register(&own(self)->jobs.queue, &self->loop);
	if (err)
		return err;
	stores_obey_fences(self);
	saver_load(&own(self)->saver);
	err = leases_open(&own(self)->leases);
	map_listen(self->map, slot_changing, self);
	return err;
}

static void close_mirror(struct controller *self)
{
	job_queue_destroy(&own(self)->jobs.queue);
	saver_destroy(&own(self)->saver);
	leases_close(&own(self)->leases);
	scrubber_stop(&own(self)->scrubber);
	trim_destroy(&own(self)->trim);
	free(own(self)->strays);
	map_destroy(self->map);
}

static void notice_bypass(struct controller *self)
{
	if (!own(self)->was_bypassed)
		log_warning(
			"something else has written to the origin %s; the copies of that range are dropped",
			self->devices[HOTBLK_ORIGIN].path);
	own(self)->was_bypassed = true;
}

/* The next controller finds the dropped copies in the saved map, and compares them before their use. */
static void notice_mismatch(struct controller *self, const struct kernel_event *event)
{
	log_error("the saved copy at offset %" PRIu64
		  " differs from the origin, so all unchecked copies "
		  "are dropped; if the origin was written while %s was stopped, reads since then "
		  "may have been stale",
		  (uint64_t)event->extent * self->view.extent_bytes, self->volume->name);
	scrubber_note_mismatch(&own(self)->scrubber, self->volume);
	controller_end(self, OUTCOME_STALE);
}

static void take_event(struct controller *self, const struct kernel_event *event)
{
	if (event->type == HOTBLK_EVENT_INVALIDATED)
		drop_extents(self, event->device, event->extent, event->nr_extents);
	else if (event->type == HOTBLK_EVENT_BYPASSED)
		notice_bypass(self);
	else if (event->type == HOTBLK_EVENT_RECONFIGURE)
		restart_pins(self);
	else if (event->type == HOTBLK_EVENT_SHRUNK)
		controller_check(self, leases_shrunk(&own(self)->leases));
	else if (event->type == HOTBLK_EVENT_MISMATCH)
		notice_mismatch(self, event);
	else if (event->type == HOTBLK_EVENT_UNSPEC)
		controller_end(self, OUTCOME_STALE);
}

static part_set take_access(struct controller *self, const struct access *access)
{
	leases_access(&own(self)->leases, access);
	return planner_access(&self->planner, access);
}

static void explain(struct controller *self, uint32_t extent, struct explanation *explanation)
{
	planner_explain(&self->planner, extent, explanation);
}

static void report(const struct controller *self, struct json_object *root)
{
	const struct settings *settings = &self->options->settings;
	const struct planner *planner = &self->planner;

	if (own(self)->leases.stores) {
		json_add_u64(root, "weight", settings->weight);
		json_add_u64(root, "floor_bytes", settings->floor_bytes);
	}
	if (own(self)->leases.stores && settings->limit_bytes != UINT64_MAX)
		json_add_u64(root, "limit_bytes", settings->limit_bytes);
	report_task(root, "pins", self, planner->pins.sweep.settled, planner->pins.sweep.nr_left);
	report_task(root, "drain", self, planner->drain.sweep.settled,
		    planner->drain.sweep.nr_left);
}

static void ending(struct controller *self)
{
	cache_jobs_stop(&own(self)->jobs);
	/* The table may no longer hold the stores, so nothing more is written to them. */
	for (uint32_t i = 0; self->outcome > OUTCOME_FINISHED && i < HOTBLK_MAX_DEVICES; i++)
		saver_forget_store(&own(self)->saver, i);
}

static void tick(struct controller *self)
{
	uint64_t now_ns = self->loop.now_ns;

	controller_check(self, steer_keeping(self) ?: leases_tick(&own(self)->leases));
	controller_check(self, journal_keeper_tick(&own(self)->journal, self));
	image_tender_tick(&own(self)->image, self);
	trim_age(&own(self)->trim, own(self)->saver.begun_round, own(self)->saver.saved_round);
	if (self->outcome == OUTCOME_RUNNING && settled(self))
		trimmer_start(self, &own(self)->trim);
	if (settled(self))
		scrubber_tick(&own(self)->scrubber, self);
	if (now_ns >= own(self)->pins_ns && settled(self))
		restart_pins(self);
	if (now_ns >= own(self)->aliases_ns || self->devices_changed) {
		self->devices_changed = false;
		own(self)->aliases_ns = now_ns + ALIASES_NS;
		controller_check(self, origin_watch(self->volume));
		controller_check(self, stores_mark_local(self, &own(self)->jobs.local_stores));
	}
	if (now_ns >= own(self)->save_ns) {
		own(self)->save_ns = now_ns + self->options->settings.save_interval_ns;
		saver_start(&own(self)->saver);
	}
}

/* A policy that plans by the clock goes on doing so. What is left to trim waits for the next wake-up. */
static bool is_idle(struct controller *self)
{
	if (own(self)->jobs.queue.nr_busy || own(self)->trim.nr || self->map->nr_saved ||
	    !settled(self) || own(self)->pins_ns != UINT64_MAX || self->planner.ops->think ||
	    own(self)->journal.busy || self->planner.preheat.ranges)
		return false;
	if (!saver_is_current(&own(self)->saver) && !own(self)->saver.failed)
		saver_start(&own(self)->saver);
	return saver_is_current(&own(self)->saver);
}

/* Returns true if there may be more to do at once. An eviction ends as it starts, so they are counted. */
static bool plan_and_start(struct controller *self)
{
	bool more = self->outcome == OUTCOME_RUNNING && planner_think(&self->planner);
	struct cache_job job;

	load_look_at_origin(&self->load);
	for (uint32_t i = 0; i < JOBS_AT_ONCE; i++) {
		if (!cache_jobs_have_room(&own(self)->jobs) || !planner_next(&self->planner, &job))
			return more;
		cache_jobs_start(&own(self)->jobs, &job);
	}
	return true;
}

static bool dispatch(struct controller *self)
{
	bool pins_were_settled = self->planner.pins.sweep.settled;
	int growing;

	link_set_wake(&own(self)->link, UINT64_MAX);
	job_queue_step(&own(self)->jobs.queue);
	trimmer_collect(self, &own(self)->trim);
	growing = stores_measured(self) ? leases_step(&own(self)->leases, !own(self)->trim.nr) : 1;
	controller_check(self, MIN(growing, 0));
	/* A pin or a drain would take the slots that are being trimmed for a lack of room. */
	if (!growing && (settled(self) || !own(self)->trim.nr) && plan_and_start(self))
		link_set_wake(&own(self)->link, 0);
	link_ask(&own(self)->link);
	controller_check(self, own(self)->link.err);
	controller_wake(self, own(self)->link.wake_ns);

	if (self->planner.pins.sweep.settled != pins_were_settled)
		report_update(self);
	if (settled(self) && !own(self)->was_settled) {
		own(self)->was_settled = true;
		if (self->planner.pins.sweep.nr_left || self->planner.drain.sweep.nr_left)
			own(self)->pins_ns =
				MIN(own(self)->pins_ns,
				    self->loop.now_ns +
					    (own(self)->was_bypassed ? BYPASS_NS : PINS_RETRY_NS));
		report_update(self);
		if (self->options->goal == DAEMON_SETTLE)
			controller_end(self, OUTCOME_FINISHED);
	}
	return own(self)->jobs.queue.nr_busy;
}

static int finish(struct controller *self)
{
	image_tender_list(&own(self)->image, self);
	return netlink_check(&self->volume->link) ?: saver_finish(&own(self)->saver);
}

const struct controller_ops mirror_controller = {
	.controller_bytes = sizeof(struct mirror_controller),
	.needs_saving = needs_saving,
	.make_map = make_map,
	.open = open_mirror,
	.close = close_mirror,
	.event = take_event,
	.access = take_access,
	.explain = explain,
	.store_failed = store_failed,
	.store_returned = retry_pins,
	.report = report,
	.ending = ending,
	.tick = tick,
	.is_idle = is_idle,
	.dispatch = dispatch,
	.finish = finish,
};
