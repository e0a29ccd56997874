// SPDX-License-Identifier: GPL-2.0
#include "sim/module.h"

struct sim_miss {
	struct disk_wait wait;
	TAILQ_ENTRY(sim_miss) link;
	struct sim_module *module;
	struct served *reader;
	uint64_t offset, bytes;
};

struct sim_fill {
	struct disk_wait wait;
	TAILQ_ENTRY(sim_fill) link;
	struct sim_module *module;
	const struct sim_miss *miss; /* while it waits for that */
	uint32_t extent, device;
	uint64_t bytes;
	part_set parts; /* that are not readable meanwhile */
	bool awaited;
};

struct sim_waiter {
	TAILQ_ENTRY(sim_waiter) link;
	struct served *reader;
	uint32_t extent;
	uint64_t offset, bytes;
};

void sim_module_init(struct sim_module *self, struct playback *playback, struct sim_feed *feed)
{
	*self = (struct sim_module){ .playback = playback, .feed = feed };
	TAILQ_INIT(&self->misses);
	TAILQ_INIT(&self->fills);
	TAILQ_INIT(&self->waiters);
}

static struct engine *engine_of(const struct sim_module *self)
{
	return &self->playback->engine;
}

static const struct sim_fill *find_fill(const struct sim_module *self, uint32_t extent,
					part_set parts)
{
	const struct sim_fill *fill = TAILQ_FIRST(&self->fills);

	while (fill && !(fill->extent == extent && fill->parts & parts))
		fill = TAILQ_NEXT(fill, link);
	return fill;
}

/* The stores are alike, so the cheapest copy is the one with the least in flight. */
static uint32_t choose_copy(const struct sim_module *self, uint32_t extent, part_set parts)
{
	const struct disk *disks = self->playback->disks;
	const struct view *view = &engine_of(self)->view;
	uint32_t best = HOTBLK_ORIGIN, slot, piece;

	if (find_fill(self, extent, parts))
		return HOTBLK_ORIGIN;
	for_each_copy(slot, view->map, extent) {
		uint32_t device = view->map->slots[slot].device;

		if (view->map->slots[slot].state == SLOT_LIVE &&
		    (best == HOTBLK_ORIGIN ||
		     disks[device].counters.in_flight < disks[best].counters.in_flight))
			best = device;
	}
	if (best != HOTBLK_ORIGIN)
		return best;
	for_each_piece(piece, view->pieces, extent) {
		parts &= pieces_at(view->pieces, piece)->live ?
				 ~parts_of(pieces_at(view->pieces, piece)->run) :
				 ALL_PARTS;
		if (!parts)
			return view->map->slots[piece_slot(piece)].device;
	}
	return HOTBLK_ORIGIN;
}

/* The item of a job under way that is for the extent, or NULL. */
static struct cache_item *item_for(struct sim_job *entry, uint32_t extent)
{
	uint32_t item = extent - entry->job.first_extent;

	return entry->next.step != STEP_NONE && item < entry->job.nr_items ?
		       &entry->job.items[item] :
		       NULL;
}

static bool is_awaited(const struct sim_module *self, uint32_t extent)
{
	const struct engine *engine = engine_of(self);
	const struct sim_fill *fill = find_fill(self, extent, ALL_PARTS);

	if (map_first(&engine->map, extent) == NO_SLOT)
		return false;
	for (uint32_t i = 0; i < engine->nr_jobs; i++) {
		const struct cache_item *item = item_for(&engine->jobs[i], extent);

		if (item && !item->err && engine->jobs[i].job.awaited)
			return true;
	}
	return fill && fill->awaited;
}

static void read_part(struct sim_module *self, uint32_t device, struct disk_wait *wait,
		      uint64_t offset, uint64_t bytes)
{
	playback_count_part(self->playback, device);
	disk_submit(&self->playback->disks[device], wait, offset, bytes, false);
}

void sim_module_wake(struct sim_module *self)
{
	for (struct sim_waiter *waiter = TAILQ_FIRST(&self->waiters), *next; waiter;
	     waiter = next) {
		next = TAILQ_NEXT(waiter, link);
		if (is_awaited(self, waiter->extent))
			continue;
		read_part(self, choose_copy(self, waiter->extent, ALL_PARTS), &waiter->reader->wait,
			  waiter->offset, waiter->bytes);
		disk_wait_release(&waiter->reader->wait);
		TAILQ_REMOVE(&self->waiters, waiter, link);
		free(waiter);
	}
}

static void fill_ended(struct disk_wait *wait)
{
	AUTO_FREE struct sim_fill *fill = container_of(wait, struct sim_fill, wait);

	TAILQ_REMOVE(&fill->module->fills, fill, link);
	sim_module_wake(fill->module);
}

static void write_fill(struct sim_fill *fill)
{
	fill->miss = NULL;
	disk_submit(&fill->module->playback->disks[fill->device], &fill->wait, 0, fill->bytes,
		    true);
}

bool sim_module_fill(struct sim_module *self, const struct cache_job *job)
{
	uint32_t extent_bytes = engine_of(self)->view.extent_bytes;
	uint64_t end = (uint64_t)job->first_extent * extent_bytes +
		       (uint64_t)(job->fill.first + job->fill.nr) * part_bytes(extent_bytes);
	uint64_t bytes = (uint64_t)job->fill.nr * part_bytes(extent_bytes);
	const struct sim_miss *miss = TAILQ_FIRST(&self->misses);
	struct sim_fill *fill;

	if (!sim_feed_find(self->feed, job->first_extent)->kept)
		return false;
	while (miss && !(miss->offset < end && miss->offset + miss->bytes > end - bytes))
		miss = TAILQ_NEXT(miss, link);
	fill = xcalloc(1, sizeof(*fill));
	*fill = (struct sim_fill){ .wait.done = fill_ended,
				   .module = self,
				   .miss = miss,
				   .extent = job->first_extent,
				   .device = job->device,
				   .bytes = bytes,
				   .parts = parts_of(copy_run(&job->piece)) ?: ALL_PARTS,
				   .awaited = job->awaited };
	TAILQ_INSERT_TAIL(&self->fills, fill, link);
	if (!miss)
		write_fill(fill);
	return true;
}

static void miss_ended(struct disk_wait *wait)
{
	AUTO_FREE struct sim_miss *miss = container_of(wait, struct sim_miss, wait);

	TAILQ_REMOVE(&miss->module->misses, miss, link);
	for (struct sim_fill *fill = TAILQ_FIRST(&miss->module->fills); fill;
	     fill = TAILQ_NEXT(fill, link)) {
		if (fill->miss == miss)
			write_fill(fill);
	}
	disk_wait_release(&miss->reader->wait);
}

static void read_miss(struct sim_module *self, uint64_t offset, uint64_t bytes)
{
	const struct view *view = &engine_of(self)->view;
	uint32_t unit = part_bytes(view->extent_bytes);
	bool kept = bytes <= view->keep_bytes;
	struct sim_miss *miss;

	if (!bytes)
		return;
	if (kept) {
		bytes = roundup(bytes + offset % unit, unit);
		offset -= offset % unit;
	}
	for (uint64_t extent = offset / view->extent_bytes;
	     extent * view->extent_bytes < offset + bytes; extent++) {
		struct sim_extent *entry = sim_feed_find(self->feed, extent);

		entry->kept = kept && !entry->nr_writing;
	}
	miss = xcalloc(1, sizeof(*miss));
	*miss = (struct sim_miss){ { .done = miss_ended }, {},	   self,
				   self->playback->served, offset, bytes };
	TAILQ_INSERT_TAIL(&self->misses, miss, link);
	disk_wait_hold(&miss->reader->wait);
	read_part(self, HOTBLK_ORIGIN, &miss->wait, offset, bytes);
}

static void wait_for_copy(struct sim_module *self, uint32_t extent, uint64_t offset, uint64_t bytes)
{
	struct sim_waiter *waiter = xcalloc(1, sizeof(*waiter));

	*waiter = (struct sim_waiter){ {}, self->playback->served, extent, offset, bytes };
	disk_wait_hold(&waiter->reader->wait);
	TAILQ_INSERT_TAIL(&self->waiters, waiter, link);
}

static void write_copies(struct sim_module *self, uint32_t extent, part_set parts, uint64_t bytes,
			 struct disk_wait *wait)
{
	struct disk *disks = self->playback->disks;
	struct engine *engine = engine_of(self);
	const struct pieces *pieces = engine->view.pieces;
	uint32_t slot, piece;

	for_each_copy(slot, &engine->map, extent) {
		if (engine->map.slots[slot].state == SLOT_LIVE)
			disk_submit(&disks[engine->map.slots[slot].device], wait, 0, bytes, true);
	}
	for_each_piece(piece, pieces, extent) {
		uint64_t nr = parts_count(parts & parts_of(pieces_at(pieces, piece)->run));

		disk_submit(&disks[engine->map.slots[piece_slot(piece)].device], wait, 0,
			    MIN(bytes, nr * part_bytes(engine->view.extent_bytes)), true);
	}
	for (uint32_t i = 0; i < engine->nr_jobs; i++) {
		struct cache_item *item = item_for(&engine->jobs[i], extent);

		if (item && !engine->jobs[i].job.hold)
			item->err = -EAGAIN;
	}
}

static uint32_t extent_shift(const struct sim_module *self)
{
	return __builtin_ctz(engine_of(self)->view.extent_bytes);
}

static struct part_run run_in(const struct sim_module *self, const struct request *request,
			      uint64_t extent)
{
	uint32_t shift = extent_shift(self), unit = part_bytes(1U << shift);
	uint64_t start = MAX(request->offset, extent << shift) - (extent << shift);
	uint64_t last = start + request_bytes_in(request, extent, shift) - 1;

	return (struct part_run){ start / unit, last / unit - start / unit + 1 };
}

#define for_each_extent(extent, self, request)                          \
	for (uint64_t extent = (request)->offset >> extent_shift(self); \
	     (extent) <= request_last(request, extent_shift(self)); (extent)++)

void sim_module_count(struct sim_module *self, const struct request *request)
{
	for_each_extent(extent, self, request)
		sim_feed_count(self->feed, extent, request, run_in(self, request, extent));
}

void sim_module_write(struct sim_module *self, const struct request *request,
		      struct disk_wait *wait)
{
	disk_submit(&self->playback->disks[HOTBLK_ORIGIN], wait, request->offset, request->bytes,
		    true);
	for_each_extent(extent, self, request) {
		struct sim_extent *entry = sim_feed_find(self->feed, extent);

		entry->nr_writing++;
		entry->kept = false;
		write_copies(self, extent, parts_of(run_in(self, request, extent)),
			     request_bytes_in(request, extent, extent_shift(self)), wait);
	}
}

static void read_request(struct sim_module *self, const struct request *request)
{
	uint64_t offset = request->offset, missed_bytes = 0;

	for_each_extent(extent, self, request) {
		uint64_t bytes = request_bytes_in(request, extent, extent_shift(self));
		uint32_t device = choose_copy(self, extent,
					      parts_of(run_in(self, request, extent)));

		if (device || is_awaited(self, extent)) {
			read_miss(self, offset - missed_bytes, missed_bytes);
			missed_bytes = 0;
			if (device)
				read_part(self, device, &self->playback->served->wait, offset,
					  bytes);
			else
				wait_for_copy(self, extent, offset, bytes);
		} else {
			missed_bytes += bytes;
		}
		offset += bytes;
	}
	read_miss(self, offset - missed_bytes, missed_bytes);
}

void sim_module_serve(struct sim_module *self)
{
	const struct request *request = self->playback->request;

	sim_module_count(self, request);
	if (request->op == OP_WRITE)
		sim_module_write(self, request, &self->playback->served->wait);
	else
		read_request(self, request);
}

void sim_module_request_ended(struct sim_module *self, const struct request *request)
{
	if (request->op != OP_WRITE)
		return;
	for_each_extent(extent, self, request)
		sim_feed_find(self->feed, extent)->nr_writing--;
}
