// SPDX-License-Identifier: GPL-2.0
/* A mirror volume's jobs on devices in memory: which bytes they read, and where those end up. */
#include "plan/cache_job.h"
#include "unit.h"

#define EXTENT (256 * KIB)
#define PART (4 * KIB)
#define NR_PARTS HOTBLK_MAX_PARTS
#define LAST_EXTENT 3
#define ORIGIN_BYTES (LAST_EXTENT * EXTENT + 10 * PART + SECTOR_BYTES)
#define NR_SLOTS 3
#define SLOTS_START (64 * KIB)
#define STORE_BYTES (SLOTS_START + NR_SLOTS * EXTENT)
#define STORE 1

static const struct geometry geometry = {
	.sectors = ORIGIN_BYTES / SECTOR_BYTES,
	.extent_sectors = EXTENT / SECTOR_BYTES,
	.nr_devices = 2,
	.stores[STORE] = { .start_sector = SLOTS_START / SECTOR_BYTES, .nr_slots = NR_SLOTS },
};
static uint8_t origin[ORIGIN_BYTES];
static struct map map;
static struct view view;
static struct link fake;
static struct cache_jobs jobs;

static struct {
	uint8_t store[STORE_BYTES];
	uint8_t reads[ORIGIN_BYTES / SECTOR_BYTES]; /* of each of the origin's sectors */
	struct loop_transfer *pending[2 * JOB_MAX_PLACES];
	uint32_t nr_pending;
	struct hotblk_copy name; /* that each change must have */
	uint32_t nr_refusals; /* of fills, still to come */
	uint64_t bad_offset; /* a write to the store that starts here fails */
	bool open, committed, filled, ended;
	struct cache_item item;
} seen;

static void submit(void *context, uint32_t device, struct loop_transfer *transfer)
{
	assert_true(seen.open);
	assert_int_equal(transfer->write, device == STORE);
	assert_in_range(transfer->offset + transfer->bytes, 1, device ? STORE_BYTES : ORIGIN_BYTES);
	if (transfer->write)
		memcpy(seen.store + transfer->offset, transfer->data, transfer->bytes);
	else
		memcpy(transfer->data, origin + transfer->offset, transfer->bytes);
	for (uint32_t at = 0; !device && at < transfer->bytes; at += SECTOR_BYTES)
		seen.reads[(transfer->offset + at) / SECTOR_BYTES]++;
	seen.pending[seen.nr_pending++] = transfer;
}

/* Puts some parts of the job's extent where they belong in a store. */
static void place_parts(uint8_t *store, struct part_run run)
{
	uint64_t slot_offset = SLOTS_START + seen.name.slot * EXTENT;
	uint64_t from = seen.name.extent * EXTENT + run.first * PART;
	uint32_t place = HOTBLK_PIECE_OFFSET(seen.name.device) + run.first -
			 copy_run(&seen.name).first;

	memcpy(store + slot_offset + place * PART, origin + from,
	       MIN(run.nr * PART, ORIGIN_BYTES - from));
}

static int apply(const struct hotblk_change *change)
{
	assert_memory_equal(&change->copy, &seen.name, sizeof(seen.name));
	assert_int_equal(seen.nr_pending, 0);
	if (change->op != HOTBLK_OP_COMMIT) {
		seen.open = change->op == HOTBLK_OP_BEGIN;
		return 0;
	}
	assert_true(seen.open);
	if (change->flags & HOTBLK_CHANGE_F_FILL) {
		if (seen.nr_refusals && seen.nr_refusals--)
			return -ENODATA;
		place_parts(seen.store,
			    (struct part_run){ change->fill.first_part, change->fill.nr_parts });
		seen.filled = true;
	}
	seen.open = false;
	seen.committed = true;
	return 0;
}

static int change(void *context, struct hotblk_change *changes, uint32_t nr)
{
	for (uint32_t i = 0; i < nr; i++)
		changes[i].result = apply(&changes[i]);
	return 0;
}

static void transfer_ended(struct link *link, const struct link_transfer *io, int err)
{
}

static void job_ended(struct cache_jobs *self, const struct cache_job *job)
{
	assert_false(seen.ended);
	seen.ended = true;
	seen.item = job->items[0];
}

static int set_up(void **state)
{
	static const struct link_ops ops = { .submit = submit, .change = change };

	random_fill(&(uint64_t){ test_seed() }, origin, sizeof(origin));
	map_init(&map, (uint32_t[]){ 0, NR_SLOTS }, 2);
	view = (struct view){ .map = &map, .now_ns = SECOND_NS };
	fake = (struct link){ &ops, NULL, &geometry, &view, .transfer_ended = transfer_ended };
	jobs = (struct cache_jobs){ .ended = job_ended };
	cache_jobs_init(&jobs, &fake, 1);
	memset(&seen, 0, sizeof(seen));
	return 0;
}

static int tear_down(void **state)
{
	job_queue_destroy(&jobs.queue);
	map_destroy(&map);
	return 0;
}

/* Returns the job's error. The clock moves only when the job asks for that. */
static int run(struct hotblk_copy name, struct part_run fill)
{
	struct cache_job job = { ACTION_COPY,
				 SOURCE_POLICY,
				 STORE,
				 name.extent,
				 1,
				 .fill = fill,
				 .items = { { name.slot, NO_EXTENT } } };

	if (copy_run(&name).nr)
		job.piece = name;
	else
		assert_true(map_assign(&map, name.slot, name.extent, EV_RESERVE));
	seen.name = name;
	link_set_wake(&fake, UINT64_MAX);
	cache_jobs_start(&jobs, &job);
	for (uint32_t step = 0; !seen.ended; step++) {
		assert_in_range(step, 0, 20);
		if (!seen.nr_pending) {
			assert_int_not_equal(fake.wake_ns, UINT64_MAX);
			view.now_ns = fake.wake_ns;
		}
		while (seen.nr_pending) {
			struct loop_transfer *transfer = seen.pending[--seen.nr_pending];

			transfer->done(transfer,
				       transfer->write && transfer->offset == seen.bad_offset ?
					       -EIO :
					       0);
		}
		link_set_wake(&fake, UINT64_MAX);
		job_queue_step(&jobs.queue);
	}
	map_apply(&map, name.slot, EV_DROP);
	assert_int_equal(seen.committed, !seen.item.err);
	return seen.item.err;
}

static void check_store(struct part_run run)
{
	static uint8_t expected[STORE_BYTES];

	memset(expected, 0, sizeof(expected));
	place_parts(expected, run);
	assert_false(memcmp(seen.store, expected, sizeof(expected)));
}

static void check_reads(part_set parts)
{
	for (uint64_t at = 0; at < ORIGIN_BYTES; at += SECTOR_BYTES)
		assert_int_equal(seen.reads[at / SECTOR_BYTES],
				 at / EXTENT == seen.name.extent &&
					 parts >> (at % EXTENT / PART) & 1);
}

/* It starts before the volume's end, but may reach beyond it. */
static struct part_run random_run(uint64_t *random, uint32_t extent, struct part_run within)
{
	uint32_t end = within.first + within.nr;
	uint32_t last = MIN(end, howmany(ORIGIN_BYTES - extent * EXTENT, PART)) - 1;
	uint32_t first = random_chance(random, 30) ? within.first :
						     random_between(random, within.first, last);

	return (struct part_run){ first, random_chance(random, 20) ?
						 end - first :
						 random_between(random, 1, MIN(end - first, 8)) };
}

static void each_byte_comes_once_from_the_origin_or_the_miss_and_lands_in_its_place(void **state)
{
	uint64_t random = test_seed();

	for (uint32_t i = 0; i < 600; i++) {
		struct hotblk_copy name = { random_between(&random, 0, LAST_EXTENT), STORE,
					    random_below(&random, NR_SLOTS) };
		struct part_run parts = { 0, NR_PARTS }, fill = {};

		if (i & 1) {
			uint32_t order;

			parts = random_run(&random, name.extent, parts);
			order = parts_order(parts.nr);
			name.device = HOTBLK_PIECE(STORE,
						   random_below(&random, NR_PARTS >> order)
							   << order,
						   parts.first, parts.nr);
		}
		if (i & 2)
			fill = random_run(&random, name.extent, parts);
		memset(&seen, 0, sizeof(seen));
		assert_int_equal(run(name, fill), 0);
		assert_int_equal(seen.filled, fill.nr != 0);
		check_store(parts);
		check_reads(parts_of(parts) & ~parts_of(fill));
	}
}

static void a_miss_that_comes_late_is_asked_for_again(void **state)
{
	seen.nr_refusals = 1;
	assert_int_equal(run((struct hotblk_copy){ 1, HOTBLK_PIECE(STORE, 6, 9, 2), 2 },
			     (struct part_run){ 9, 2 }),
			 0);
	assert_true(view.now_ns > SECOND_NS);
	assert_memory_equal(seen.store + SLOTS_START + 2 * EXTENT + 6 * PART,
			    origin + EXTENT + 9 * PART, 2 * PART);
	check_reads(0);
}

static void without_its_miss_a_piece_is_given_up(void **state)
{
	seen.nr_refusals = UINT32_MAX;
	assert_int_equal(run((struct hotblk_copy){ 1, HOTBLK_PIECE(STORE, 6, 9, 2), 2 },
			     (struct part_run){ 9, 2 }),
			 -ENODATA);
	assert_false(seen.item.bad_slot);
	check_reads(0);
}

static void without_its_miss_an_extent_is_read_whole(void **state)
{
	seen.nr_refusals = UINT32_MAX;
	assert_int_equal(run((struct hotblk_copy){ 1, STORE, 2 }, (struct part_run){ 9, 2 }), 0);
	assert_false(seen.filled);
	check_store((struct part_run){ 0, NR_PARTS });
}

static void a_failed_write_after_the_fill_drops_the_copy_and_blames_the_slot(void **state)
{
	seen.bad_offset = SLOTS_START + 2 * EXTENT + 11 * PART;
	assert_int_equal(run((struct hotblk_copy){ 1, STORE, 2 }, (struct part_run){ 9, 2 }), -EIO);
	assert_true(seen.item.bad_slot);
	assert_false(seen.open);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		FIXTURE_TEST(
			each_byte_comes_once_from_the_origin_or_the_miss_and_lands_in_its_place),
		FIXTURE_TEST(a_miss_that_comes_late_is_asked_for_again),
		FIXTURE_TEST(without_its_miss_a_piece_is_given_up),
		FIXTURE_TEST(without_its_miss_an_extent_is_read_whole),
		FIXTURE_TEST(a_failed_write_after_the_fill_drops_the_copy_and_blames_the_slot),
	};

	return RUN_TESTS(tests);
}
