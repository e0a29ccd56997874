// SPDX-License-Identifier: GPL-2.0
#include "rig.h"

static int set_up(void **state)
{
	rig_open(&adaptive_policy, 256 * KIB, HOTBLK_MAX_COPIES + 1, RIG_SLOTS / 16);
	return 0;
}

static int tear_down(void **state)
{
	rig_close();
	return 0;
}

static void save(uint32_t device, uint32_t store_slot, uint32_t extent, uint8_t rank)
{
	planner_add_saved(&rig.planner, map_slot(&rig.map, device, store_slot), extent, rank);
}

static void the_hottest_go_first_and_equals_by_rising_offset(void **state)
{
	uint32_t last_rank = UINT8_MAX, last_extent = 0;
	uint8_t ranks[RIG_EXTENTS] = {};
	const struct cache_job *job;

	/* The extents are scrambled, and even, so that none is another's neighbour. */
	for (uint32_t slot = 0; slot < rig.map.nr_slots; slot++) {
		uint32_t extent = slot * 1234 % RIG_EXTENTS;

		ranks[extent] = random_below(&rig.random, 6);
		planner_add_saved(&rig.planner, slot, extent, ranks[extent]);
	}
	for (; (job = rig_start()); rig_end_one()) {
		assert_in_range(ranks[job->first_extent], 0, last_rank);
		assert_true(ranks[job->first_extent] < last_rank ||
			    job->first_extent > last_extent);
		last_extent = job->first_extent;
		last_rank = ranks[last_extent];
	}
	assert_int_equal(rig.nr_verified, rig.map.nr_slots);
	assert_int_equal(rig.nr_copies, 0);
}

static void neighbours_are_compared_in_full_runs_wherever_their_slots_are(void **state)
{
	uint32_t run = JOB_MAX_BYTES / rig.view.extent_bytes;

	for (uint32_t i = 0; i < 32; i++)
		save(FAST, i * 13 % 32, 100 + i, 2);
	for (uint32_t extent = 100; extent < 132; extent += run) {
		const struct cache_job *job = rig_start();

		assert_non_null(job);
		assert_int_equal(job->kind, ACTION_VERIFY);
		assert_int_equal(job->first_extent, extent);
		assert_int_equal(job->nr_items, run);
		rig_end_one();
	}
	assert_int_equal(rig_live(FAST, 100, 32), 32);
}

static void an_extent_that_is_read_jumps_the_queue(void **state)
{
	save(FAST, 0, 10, 9);
	save(FAST, 1, 20, 1);
	save(FAST, 2, 30, 0);
	rig_access(30, 1, 0);
	rig_access(20, 0, 1);
	rig.view.now_ns += SECOND_NS;
	assert_int_equal(rig_start()->first_extent, 30);
	assert_int_equal(rig_start()->first_extent, 10);
	assert_int_equal(rig_start()->first_extent, 20);
}

static void more_reads_than_the_urgent_list_holds_lose_no_copy(void **state)
{
	for (uint32_t slot = 0; slot < rig.map.nr_slots; slot++) {
		planner_add_saved(&rig.planner, slot, 2 * slot, 1);
		rig_access(2 * slot, 1, 0);
	}
	assert_true(rig.map.nr_saved > RESTORE_NR_URGENT);
	rig.view.now_ns += SECOND_NS;
	rig_settle();
	assert_int_equal(rig.nr_verified, rig.map.nr_slots);
}

/* For ten seconds a reader has the origin to itself, and misses, unless a comparison takes its turn. */
static uint32_t compare_beside_a_reader(uint32_t hits_for_each_miss)
{
	uint64_t latency_ns = rig.view.devices[HOTBLK_ORIGIN].idle_latency_ns;
	uint32_t nr_turns = 10 * SECOND_NS / latency_ns, nr_compared = 0;
	struct restore restore = {};

	for (uint32_t i = 0; i < nr_turns; i++) {
		rig.view.now_ns += latency_ns;
		if (i && restore_may_compare(&restore, &rig.view)) {
			restore_pay(&restore, &rig.view, 0);
			nr_compared++;
		} else {
			restore_count(&restore, &rig.view, hits_for_each_miss, 1);
		}
	}
	return 100 * nr_compared / MAX(nr_turns, 1);
}

static void comparisons_take_no_more_of_the_origin_than_the_hits_save(void **state)
{
	assert_in_range(compare_beside_a_reader(0), 1, 5);
	assert_in_range(compare_beside_a_reader(1), 35, 50);
}

static void each_copy_of_an_extent_is_compared_up_to_the_most_allowed(void **state)
{
	for (uint32_t device = 1; device < rig.map.nr_devices; device++)
		save(device, 0, 10, 1);
	rig_settle();
	assert_int_equal(__builtin_popcountll(rig_stores(10, SLOT_LIVE)), HOTBLK_MAX_COPIES);
}

static void entries_that_contradict_the_map_are_left_out(void **state)
{
	save(FAST, 0, 10, 1);
	rig_settle();
	save(FAST, 0, 20, 1);
	save(FAST, 1, 10, 1);
	save(FAST, 2, RIG_EXTENTS, 1);
	save(FAST, 3, NO_EXTENT, 1);
	assert_int_equal(rig.map.nr_saved, 0);
	rig_check_map();
}

static void a_copy_that_cannot_be_compared_is_forgotten(void **state)
{
	save(FAST, 0, 10, 1);
	rig.error_percent = 100;
	rig_settle();
	assert_int_equal(rig.nr_verified, 1);
	assert_int_equal(map_count(&rig.map, 10), 0);
}

static void a_saved_rank_is_saved_again_unchanged(void **state)
{
	for (uint8_t rank = 0; rank < 16; rank++) {
		save(FAST, rank, 100 + rank, rank);
		assert_int_equal(planner_rank(&rig.planner, 100 + rank), rank);
	}
	assert_int_equal(restore_rank(restore_heat(UINT8_MAX)), restore_rank(1e30f));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		FIXTURE_TEST(the_hottest_go_first_and_equals_by_rising_offset),
		FIXTURE_TEST(neighbours_are_compared_in_full_runs_wherever_their_slots_are),
		FIXTURE_TEST(an_extent_that_is_read_jumps_the_queue),
		FIXTURE_TEST(comparisons_take_no_more_of_the_origin_than_the_hits_save),
		FIXTURE_TEST(more_reads_than_the_urgent_list_holds_lose_no_copy),
		FIXTURE_TEST(each_copy_of_an_extent_is_compared_up_to_the_most_allowed),
		FIXTURE_TEST(entries_that_contradict_the_map_are_left_out),
		FIXTURE_TEST(a_copy_that_cannot_be_compared_is_forgotten),
		FIXTURE_TEST(a_saved_rank_is_saved_again_unchanged),
	};

	return RUN_TESTS(tests);
}
