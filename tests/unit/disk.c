// SPDX-License-Identifier: GPL-2.0
/* The simulator's devices against arithmetic. */
#include "sim/disk.h"
#include "unit.h"

#define TURN_MS (60000.0 / 7200)

static struct engine engine;
static struct disk disk;
static uint64_t seed;

/* It keeps one read in flight until there are none left. */
struct reader {
	struct disk_wait wait;
	uint64_t bytes, span_bytes; /* with no span the reads are sequential */
};

static uint32_t nr_left;
static uint64_t next_offset;

static void read_next(struct disk_wait *wait)
{
	struct reader *self = container_of(wait, struct reader, wait);

	if (!nr_left)
		return;
	nr_left--;
	if (self->span_bytes)
		next_offset = random_next(&seed) % self->span_bytes / self->bytes * self->bytes;
	disk_submit(&disk, wait, next_offset, self->bytes, false);
	next_offset += self->bytes;
}

/* Returns the time for each read, in ms. The disk's counters stay. */
static double time_reads(enum model_kind kind, uint32_t depth, uint32_t nr, uint64_t bytes,
			 uint64_t span_bytes)
{
	const struct device_model *model = &origin_models[kind];
	AUTO_FREE struct reader *readers = xcalloc(depth, sizeof(*readers));

	engine = (struct engine){ .view.map = &engine.map };
	map_init(&engine.map, (uint32_t[]){ 0 }, 1);
	view_init(&engine.view);
	engine.view.devices[0] =
		(struct device_load){ .idle_latency_ns = model->latency_ns,
				      .queue_depth = model->depth,
				      .bytes_per_second = model->bytes_per_second };
	engine_init(&engine);
	disk_init(&disk, &engine, 0, model);
	seed = test_seed();
	nr_left = nr;
	next_offset = 0;
	for (uint32_t i = 0; i < depth; i++) {
		readers[i] = (struct reader){ { .done = read_next }, bytes, span_bytes };
		read_next(&readers[i].wait);
	}
	while (engine_step(&engine, NEVER_NS))
		;
	engine_destroy(&engine);
	assert_int_equal(disk.counters.in_flight, 0);
	assert_int_equal(disk.counters.read_sectors, nr * bytes / SECTOR_BYTES);
	return (double)engine.view.now_ns / MS_NS / nr;
}

/* The mean root of the distance between two points of a unit line is 8/15. */
static void a_random_read_of_a_hard_disk_takes_a_seek_and_half_a_turn(void **state)
{
	assert_float_equal(time_reads(MODEL_HDD, 1, 10000, 4 * KIB, 4096 * GIB),
			   0.7 + 14 * 8 / 15.0 + TURN_MS / 2 + 0.04, 0.15);
	assert_float_equal(time_reads(MODEL_HDD, 1, 10000, 4 * KIB, 16 * GIB),
			   0.7 + 14 * 8 / 15.0 / 16 + TURN_MS / 2 + 0.04, 0.15);
}

static void a_sequential_read_of_a_hard_disk_takes_only_its_transfer(void **state)
{
	assert_float_equal(time_reads(MODEL_HDD, 1, 100, MIB, 0), MIB / 200e3 + 0.02, 0.001);
}

static void a_hard_disk_with_a_queue_saves_turns_but_not_the_settling(void **state)
{
	double ms = time_reads(MODEL_HDD, 32, 5000, 4 * KIB, 16 * GIB);

	assert_true(ms > 0.7 && ms < 0.7 + 14.0 / 16 + TURN_MS / 16);
}

static void a_cloud_volume_is_bound_by_latency_requests_or_bytes(void **state)
{
	assert_float_equal(time_reads(MODEL_CLOUD, 1, 5000, 4 * KIB, GIB), 0.604, 0.002);
	assert_float_equal(time_reads(MODEL_CLOUD, 32, 5000, 4 * KIB, GIB), 1 / 3.0, 0.002);
	assert_float_equal(time_reads(MODEL_CLOUD, 32, 500, MIB, GIB), MIB / 125e3, 0.01);
	assert_int_equal(disk.counters.reads, 4 * 500);
}

static void the_counters_leave_out_the_wait_for_a_tag(void **state)
{
	struct disk_counters counters;

	assert_float_equal(time_reads(MODEL_FLAT, 16, 1000, 512, GIB), 1, 0.01);
	counters = disk_count(&disk);
	assert_int_equal(counters.reads, 1000);
	assert_in_range(counters.busy_ms, 1000, 1010);
	assert_in_range(counters.read_ms, 4000, 4040);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_random_read_of_a_hard_disk_takes_a_seek_and_half_a_turn),
		cmocka_unit_test(a_sequential_read_of_a_hard_disk_takes_only_its_transfer),
		cmocka_unit_test(a_hard_disk_with_a_queue_saves_turns_but_not_the_settling),
		cmocka_unit_test(a_cloud_volume_is_bound_by_latency_requests_or_bytes),
		cmocka_unit_test(the_counters_leave_out_the_wait_for_a_tag),
	};

	return RUN_TESTS(tests);
}
