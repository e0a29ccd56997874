/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A planner on a fake job queue, which keeps the kernel's side of the map in plain
 * arrays, and fails the test at any job that the kernel would refuse or that
 * breaks a promise. Time is made up, and jobs end in random order.
 */
#ifndef HOTBLK_TESTS_RIG_H
#define HOTBLK_TESTS_RIG_H

#include "plan/planner.h"
#include "unit.h"

#define RIG_EXTENTS 4096
#define RIG_SLOTS 1024
#define RIG_LANES 4

enum {
	FAST = 1,
	SLOW
};

/* The kernel's side of a split slot. Its pieces are by their offsets. */
struct rig_split {
	part_set taken, live; /* a bit at each piece's offset */
	uint32_t order;
	struct hotblk_copy pieces[HOTBLK_MAX_PARTS];
};

struct rig {
	struct map map;
	struct view view;
	struct planner planner;
	uint64_t random;
	uint64_t reader; /* of each access, like the next two */
	uint32_t client;
	part_set parts;

	uint32_t refuse_percent; /* of the copies without a hold */
	uint32_t error_percent;
	uint32_t bad_slot_permille;

	struct slot kernel[RIG_SLOTS]; /* it has no saved slots */
	struct rig_split splits[RIG_SLOTS];
	uint32_t nr_pieces[RIG_EXTENTS];
	struct cache_job jobs[RIG_LANES];
	uint32_t nr_jobs;

	uint32_t nr_copies; /* tried, like the next two */
	uint32_t nr_verified;
	uint32_t nr_holds;
	uint32_t nr_evicted;
	uint32_t nr_pieces_begun;
	uint64_t digest; /* of all jobs */
};

static struct rig rig;

static inline void rig_set_device(uint32_t device, uint32_t idle_latency_ns, float load)
{
	rig.view.devices[device] = (struct device_load){
		.writable = device != HOTBLK_ORIGIN,
		.readable = true,
		.idle_latency_ns = idle_latency_ns,
		.latency_ns = (float)idle_latency_ns / (1 - load),
		.bytes_per_second = device == HOTBLK_ORIGIN ? 150 * MIB : GIB,
		.load = load,
		.vertex = rig.view.devices[device].vertex,
	};
}

/* A hard disk, and stores of which each is several times slower than the one before. */
static inline void rig_open(const struct policy_ops *ops, uint64_t extent_bytes, uint32_t nr_stores,
			    uint32_t slots_per_store)
{
	uint32_t nr_slots[HOTBLK_MAX_DEVICES] = {};

	rig = (struct rig){ .random = test_seed(),
			    .reader = 1,
			    .view = { .map = &rig.map,
				      .now_ns = SECOND_NS,
				      .extent_bytes = extent_bytes,
				      .nr_extents = RIG_EXTENTS,
				      .max_copies = 2 } };
	for (uint32_t device = 1; device <= nr_stores; device++)
		nr_slots[device] = slots_per_store;
	map_init(&rig.map, nr_slots, nr_stores + 1);
	view_init(&rig.view);
	rig_set_device(HOTBLK_ORIGIN, 8 * MS_NS, 0);
	for (uint32_t device = 1; device <= nr_stores; device++)
		rig_set_device(device, 60 * US_NS * device * device, 0);
	topology_arrange(&rig.view.topology, rig.view.devices, NULL, 0);
	assert_in_range(rig.map.nr_slots, 0, RIG_SLOTS);
	for (uint32_t slot = 0; slot < rig.map.nr_slots; slot++)
		rig.kernel[slot].device = rig.map.slots[slot].device;
	planner_init(&rig.planner, &rig.map, &rig.view, ops);
}

static inline void rig_drop_piece(void *listener, uint32_t piece)
{
	struct hotblk_copy name = pieces_name(&rig.planner.pieces, piece);
	struct rig_split *split = &rig.splits[piece_slot(piece)];
	uint32_t offset = HOTBLK_PIECE_OFFSET(name.device);

	assert_true(split->taken >> offset & 1);
	assert_memory_equal(&name, &split->pieces[offset], sizeof(name));
	for (uint32_t i = 0; i < rig.nr_jobs; i++)
		assert_memory_not_equal(&name, &rig.jobs[i].piece, sizeof(name));
	split->taken &= ~(UINT64_C(1) << offset);
	split->live &= split->taken;
	rig.nr_pieces[name.extent]--;
	if (!split->taken)
		rig.kernel[piece_slot(piece)].state = SLOT_FREE;
}

/* Call it right after rig_open(). @memory_bytes is as the setting. */
static inline void rig_allow_pieces(uint64_t memory_bytes)
{
	const struct policy_ops *ops = rig.planner.ops;

	planner_destroy(&rig.planner);
	rig.view.takes_pieces = true;
	rig.view.memory_bytes = memory_bytes;
	planner_init(&rig.planner, &rig.map, &rig.view, ops);
	planner_steer_keeping(&rig.planner);
	rig.planner.pieces.leaving = rig_drop_piece;
}

static inline void rig_close(void)
{
	planner_destroy(&rig.planner);
	view_destroy(&rig.view);
	map_destroy(&rig.map);
}

/* The stores that have the extent in @lowest state or a later one, a bit for each. */
static inline uint64_t rig_stores(uint32_t extent, enum slot_state lowest)
{
	uint64_t stores = 0;

	for (uint32_t slot = 0; slot < rig.map.nr_slots; slot++) {
		if (rig.kernel[slot].state >= lowest && rig.kernel[slot].extent == extent)
			stores |= UINT64_C(1) << rig.kernel[slot].device;
	}
	return stores;
}

/* How many extents from @first on have a live copy on @device. */
static inline uint32_t rig_live(uint32_t device, uint32_t first, uint32_t nr)
{
	uint32_t nr_live = 0;

	for (uint32_t extent = first; extent < first + nr; extent++)
		nr_live += rig_stores(extent, SLOT_LIVE) >> device & 1;
	return nr_live;
}

static inline void rig_check_pieces(void)
{
	const struct pieces *pieces = &rig.planner.pieces;
	uint32_t nr_entries = 0;

	for (uint32_t slot = 0; slot < rig.map.nr_slots; slot++) {
		const struct split *split = pieces_split(pieces, slot);
		const struct rig_split *model = &rig.splits[slot];

		assert_int_equal(split ? parts_count(split->used) : 0, parts_count(model->taken));
		assert_int_equal(split ? split->nr_copying : 0,
				 parts_count(model->taken & ~model->live));
		nr_entries += split ? pieces->nr_parts >> model->order : 0;
	}
	assert_in_range(nr_entries, 0, view_max_pieces(&rig.view));
}

static inline void rig_check_map(void)
{
	rig_check_pieces();
	for (uint32_t slot = 0; slot < rig.map.nr_slots; slot++) {
		const struct slot *entry = &rig.map.slots[slot];

		assert_int_equal(rig.kernel[slot].state,
				 entry->state == SLOT_SAVED ? SLOT_FREE : entry->state);
		if (entry->state > SLOT_SAVED)
			assert_int_equal(rig.kernel[slot].extent, entry->extent);
		if (slot_has_extent(entry))
			assert_int_equal(map_find(&rig.map, entry->extent, entry->device), slot);
	}
}

static inline void rig_evict(const struct cache_item *item)
{
	struct slot *slot = &rig.kernel[item->slot];
	bool as_fast = false;

	assert_int_equal(slot->state, SLOT_LIVE);
	assert_int_equal(slot->extent, item->evicted);
	slot->state = SLOT_FREE;
	rig.nr_evicted++;
	if (!ranges_contain(&rig.view.pins, item->evicted))
		return;
	for (uint32_t device = 1; device < rig.map.nr_devices; device++)
		as_fast |= rig_live(device, item->evicted, 1) &&
			   rig.view.devices[device].idle_latency_ns <=
				   rig.view.devices[slot->device].idle_latency_ns;
	if (!as_fast)
		fail_msg("pinned extent %u lost its best copy", item->evicted);
}

static inline void rig_begin(const struct cache_job *job, uint32_t item)
{
	struct slot *slot = &rig.kernel[job->items[item].slot];
	uint32_t extent = job->first_extent + item;
	uint64_t stores = rig_stores(extent, SLOT_COPYING);

	assert_in_range(extent, 0, rig.view.nr_extents - 1);
	assert_int_equal(slot->state, SLOT_FREE);
	assert_int_equal(slot->device, job->device);
	assert_false(stores >> job->device & 1);
	assert_in_range(__builtin_popcountll(stores), 0, HOTBLK_MAX_COPIES - 1);
	slot->state = SLOT_COPYING;
	slot->extent = extent;

	rig.digest ^= (uint64_t)extent << 32 | job->items[item].slot << 3 | job->kind << 1 |
		      job->hold;
	rig.digest = random_next(&rig.digest);
	rig.nr_copies += job->kind == ACTION_COPY;
	rig.nr_verified += job->kind == ACTION_VERIFY;
	rig.nr_holds += job->hold;
}

static inline void rig_begin_piece(const struct cache_job *job)
{
	uint32_t slot = job->items[0].slot, offset = HOTBLK_PIECE_OFFSET(job->piece.device);
	uint32_t nr_parts = parts_in_extent(rig.view.extent_bytes);
	struct part_run run = copy_run(&job->piece);
	struct rig_split *split = &rig.splits[slot];

	assert_int_equal(job->nr_items, 1);
	assert_false(job->awaited);
	assert_int_equal(job->piece.extent, job->first_extent);
	assert_in_range(job->piece.extent, 0, rig.view.nr_extents - 1);
	assert_int_equal(HOTBLK_COPY_DEVICE(job->piece.device), job->device);
	assert_int_equal(map_slot(&rig.map, job->device, job->piece.slot), slot);
	assert_in_range(run.first + run.nr, 1, nr_parts);
	assert_false(parts_of(job->fill) & ~parts_of(run));
	if (!split->taken) {
		assert_int_equal(rig.kernel[slot].state, SLOT_FREE);
		rig.kernel[slot].state = SLOT_RETIRED;
		split->order = parts_order(run.nr);
	}
	/* Pieces of one size, at multiples of that, overlap only if they start together. */
	assert_int_equal(parts_order(run.nr), split->order);
	assert_int_equal(offset % (1U << split->order), 0);
	assert_in_range(offset + run.nr, 1, nr_parts);
	assert_false(split->taken >> offset & 1);
	assert_true(rig.nr_pieces[job->first_extent] < HOTBLK_MAX_PIECES);
	split->taken |= UINT64_C(1) << offset;
	split->pieces[offset] = job->piece;
	rig.nr_pieces[job->first_extent]++;
	rig.nr_pieces_begun++;
}

/* Returns the job, which lasts until the next one ends, or NULL if there is none or no room. */
static inline const struct cache_job *rig_start(void)
{
	struct cache_job *job = &rig.jobs[rig.nr_jobs];

	if (rig.nr_jobs == RIG_LANES || !planner_next(&rig.planner, job))
		return NULL;
	assert_int_equal(rig.planner.nr_jobs, ++rig.nr_jobs);
	assert_in_range(job->nr_items, 1,
			job->hold || job->kind == ACTION_EVICT ? 1 : JOB_MAX_EXTENTS);
	assert_true(job->nr_items == 1 || job->nr_items * rig.view.extent_bytes <= JOB_MAX_BYTES);
	assert_true(job->kind != ACTION_COPY || rig.view.devices[job->device].writable);
	for (uint32_t i = 0; i < job->nr_items; i++) {
		assert_in_range(job->items[i].slot, 0, rig.map.nr_slots - 1);
		if (job->items[i].evicted != NO_EXTENT)
			rig_evict(&job->items[i]);
	}
	assert_true(!job->fill.nr || job->nr_items == 1);
	if (copy_run(&job->piece).nr) {
		rig_begin_piece(job);
		return job;
	}
	for (uint32_t i = 0; i < job->nr_items; i++)
		rig_begin(job, i);
	return job;
}

static inline void rig_end_item(const struct cache_job *job, struct cache_item *item)
{
	item->bad_slot = job->kind != ACTION_EVICT &&
			 random_below(&rig.random, 1000) < rig.bad_slot_permille;
	if (job->kind == ACTION_EVICT)
		item->err = -ECANCELED;
	else if (item->bad_slot || random_chance(&rig.random, rig.error_percent))
		item->err = -EIO;
	else if (!job->hold && random_chance(&rig.random, rig.refuse_percent))
		item->err = -EAGAIN;
	if (copy_run(&job->piece).nr)
		rig.splits[item->slot].live |= (part_set)!item->err
					       << HOTBLK_PIECE_OFFSET(job->piece.device);
	else if (item->bad_slot)
		rig.kernel[item->slot].state = SLOT_RETIRED;
	else
		rig.kernel[item->slot].state = item->err ? SLOT_FREE : SLOT_LIVE;
}

static inline void rig_end_one(void)
{
	uint32_t index = random_below(&rig.random, rig.nr_jobs);
	struct cache_job job = rig.jobs[index];

	rig.jobs[index] = rig.jobs[--rig.nr_jobs];
	for (uint32_t i = 0; i < job.nr_items; i++)
		rig_end_item(&job, &job.items[i]);
	rig.view.now_ns += MS_NS;
	planner_done(&rig.planner, &job);
	if (job.items[0].bad_slot)
		rig.kernel[job.items[0].slot].state = SLOT_RETIRED;
}

/* Runs jobs until the planner has no more, which must come about. */
static inline void rig_settle(void)
{
	for (uint32_t nr_ended = 0;; nr_ended++) {
		assert_in_range(nr_ended, 0, 10 * RIG_EXTENTS);
		while (planner_think(&rig.planner) || rig_start())
			;
		if (!rig.nr_jobs)
			break;
		rig_end_one();
	}
	rig_check_map();
}

static inline void rig_access(uint32_t extent, uint32_t reads, uint32_t writes)
{
	rig.view.now_ns += 10 * MS_NS;
	planner_access(&rig.planner,
		       &(struct access){ extent, reads, writes, UINT64_MAX, rig.reader, rig.client,
					 rig.parts, rig.parts });
}

/* Goes over some extents again and again, and lets the planner answer each round. */
static inline void rig_work(uint32_t first, uint32_t nr, uint32_t reads, uint32_t writes,
			    uint32_t nr_rounds)
{
	while (nr_rounds--) {
		for (uint32_t extent = first; extent < first + nr; extent++)
			rig_access(extent, reads, writes);
		rig_settle();
	}
}

static inline void rig_pin(uint32_t first, uint32_t nr, bool pinned)
{
	struct range range = { first, first + nr };

	assert_true(ranges_change(&rig.view.pins, range, pinned));
	sweep_restart(&rig.planner.pins.sweep);
}

#endif
