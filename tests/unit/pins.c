// SPDX-License-Identifier: GPL-2.0
#include "rig.h"

#define NR_SLOTS 32

static int set_up(void **state)
{
	rig_open(&adaptive_policy, 256 * KIB, 2, NR_SLOTS);
	return 0;
}

static int tear_down(void **state)
{
	rig_close();
	return 0;
}

static void settles_with_missing(uint32_t nr_missing)
{
	rig_settle();
	assert_true(rig.planner.pins.sweep.settled);
	assert_int_equal(rig.planner.pins.sweep.nr_left, nr_missing);
}

static void pins_are_copied_to_the_fastest_store_in_runs(void **state)
{
	rig_set_device(1, MS_NS, 0);
	rig_pin(100, 20, true);
	assert_int_equal(rig_start()->nr_items, JOB_MAX_BYTES / rig.view.extent_bytes);
	settles_with_missing(0);
	assert_int_equal(rig_live(2, 100, 20), 20);
	assert_int_equal(rig.nr_copies, 20);
	assert_int_equal(rig.nr_holds, 0);
}

static void pins_displace_hot_extents_and_outlast_them(void **state)
{
	rig_work(1000, 2 * NR_SLOTS, 8, 0, 50);
	assert_int_equal(rig.map.stores[FAST].nr_free, 0);
	rig_pin(0, NR_SLOTS, true);
	settles_with_missing(0);
	rig_work(2000, 2 * NR_SLOTS, 8, 0, 100);
	rig_work(0, NR_SLOTS, 0, 500, 20);
	assert_int_equal(rig_live(FAST, 0, NR_SLOTS), NR_SLOTS);
}

static void unpinned_extents_give_way_again(void **state)
{
	rig_pin(0, 2 * NR_SLOTS, true);
	settles_with_missing(0);
	rig_pin(0, 2 * NR_SLOTS, false);
	rig_work(1000, 16, 8, 0, 100);
	assert_int_equal(rig_live(FAST, 1000, 16), 16);
}

static void pins_that_do_not_fit_fill_each_store_and_are_counted(void **state)
{
	rig_pin(0, 2 * NR_SLOTS + 5, true);
	settles_with_missing(5);
	assert_int_equal(rig_live(FAST, 0, 2 * NR_SLOTS + 5), NR_SLOTS);
	assert_int_equal(rig.nr_copies, 2 * NR_SLOTS);
}

static void a_pin_beyond_the_end_is_not_missing(void **state)
{
	rig_pin(RIG_EXTENTS - 2, 10, true);
	settles_with_missing(0);
	assert_int_equal(rig.nr_copies, 2);
}

static void pins_move_when_another_store_is_clearly_faster(void **state)
{
	rig_pin(0, 8, true);
	settles_with_missing(0);

	rig_set_device(SLOW, 50 * US_NS, 0);
	sweep_restart(&rig.planner.pins.sweep);
	settles_with_missing(0);
	assert_int_equal(rig_live(SLOW, 0, 8), 0);

	rig_set_device(FAST, MS_NS, 0);
	sweep_restart(&rig.planner.pins.sweep);
	settles_with_missing(0);
	assert_int_equal(rig_live(SLOW, 0, 8), 8);
}

static void a_store_that_takes_no_copies_is_passed_over(void **state)
{
	rig.view.devices[FAST].writable = false;
	rig_pin(0, 8, true);
	settles_with_missing(0);
	assert_int_equal(rig_live(SLOW, 0, 8), 8);
}

static void pins_that_writes_keep_spoiling_are_copied_under_a_hold(void **state)
{
	rig.refuse_percent = 100;
	rig_pin(0, 8, true);
	settles_with_missing(0);
	assert_int_equal(rig_live(FAST, 0, 8), 8);
	assert_int_equal(rig.nr_holds, 8);
}

static void pins_that_keep_failing_wait_for_a_restart(void **state)
{
	rig.error_percent = 100;
	rig_pin(0, 8, true);
	settles_with_missing(8);
	rig.error_percent = 0;
	assert_null(rig_start());
	sweep_restart(&rig.planner.pins.sweep);
	settles_with_missing(0);
}

static void a_saved_copy_of_a_pin_is_compared_and_not_made_again(void **state)
{
	planner_add_saved(&rig.planner, map_slot(&rig.map, FAST, 9), 5, 0);
	rig_pin(5, 1, true);
	settles_with_missing(0);
	assert_int_equal(rig.nr_verified, 1);
	assert_int_equal(rig.nr_copies, 0);
}

static void a_planner_for_pins_only_does_nothing_else(void **state)
{
	rig.planner.pins_only = true;
	planner_add_saved(&rig.planner, 0, 500, 3);
	rig_pin(0, 8, true);
	rig_work(1000, 8, 8, 0, 50);
	assert_int_equal(rig.nr_copies, 8);
	assert_int_equal(rig.nr_verified, 0);
}

static void a_pin_waits_for_a_slot_that_another_copy_is_using(void **state)
{
	rig.view.devices[FAST].writable = false;
	rig_work(500, 1, 8, 0, 50);
	assert_int_equal(rig_stores(500, SLOT_LIVE), 1 << SLOW);
	rig.view.devices[FAST].writable = true;
	rig_pin(0, NR_SLOTS - 1, true);
	settles_with_missing(0);

	for (uint32_t i = 0; i < 50; i++)
		rig_access(1000, 8, 0);
	assert_int_equal(rig_start()->device, FAST);
	rig_pin(500, 1, true);
	settles_with_missing(0);
	assert_int_equal(rig_live(FAST, 500, 1), 1);
}

static void pins_that_fit_settle_on_the_fastest_store_whatever_came_before(void **state)
{
	rig.refuse_percent = 30;
	for (uint32_t round = 0; round < 300; round++) {
		uint32_t first = random_below(&rig.random, 100);
		uint32_t nr = random_between(&rig.random, 1, NR_SLOTS);

		rig_pin(0, RIG_EXTENTS, false);
		for (uint32_t i = 0; i < 40; i++) {
			rig_access(random_below(&rig.random, 140), 16, 0);
			if (!rig_start() && rig.nr_jobs)
				rig_end_one();
		}
		rig_pin(first, nr, true);
		settles_with_missing(0);
		assert_int_equal(rig_live(FAST, first, nr), nr);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		FIXTURE_TEST(pins_are_copied_to_the_fastest_store_in_runs),
		FIXTURE_TEST(pins_displace_hot_extents_and_outlast_them),
		FIXTURE_TEST(unpinned_extents_give_way_again),
		FIXTURE_TEST(pins_that_do_not_fit_fill_each_store_and_are_counted),
		FIXTURE_TEST(a_pin_beyond_the_end_is_not_missing),
		FIXTURE_TEST(pins_move_when_another_store_is_clearly_faster),
		FIXTURE_TEST(a_store_that_takes_no_copies_is_passed_over),
		FIXTURE_TEST(pins_that_writes_keep_spoiling_are_copied_under_a_hold),
		FIXTURE_TEST(pins_that_keep_failing_wait_for_a_restart),
		FIXTURE_TEST(a_saved_copy_of_a_pin_is_compared_and_not_made_again),
		FIXTURE_TEST(a_planner_for_pins_only_does_nothing_else),
		FIXTURE_TEST(a_pin_waits_for_a_slot_that_another_copy_is_using),
		FIXTURE_TEST(pins_that_fit_settle_on_the_fastest_store_whatever_came_before),
	};

	return RUN_TESTS(tests);
}
