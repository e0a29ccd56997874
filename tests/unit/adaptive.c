// SPDX-License-Identifier: GPL-2.0
/* Outcomes that any tuning of the default policy must reach, so the margins are wide. */
#include "rig.h"

#define NR_SLOTS 64

static void open_with_stores(uint32_t nr_stores)
{
	rig_open(&adaptive_policy, 256 * KIB, nr_stores, NR_SLOTS);
}

static void a_hot_set_is_copied_once_to_the_fastest_store(void **state)
{
	open_with_stores(2);
	rig_set_device(1, 500 * US_NS, 0);
	rig_work(1000, 32, 4, 0, 100);
	assert_int_equal(rig_live(2, 1000, 32), 32);
	assert_int_equal(rig_live(1, 1000, 32), 0);
	assert_in_range(rig.nr_copies, 32, NR_SLOTS);
	rig_close();
}

static void a_hot_set_spills_over_to_the_slower_store(void **state)
{
	open_with_stores(2);
	rig_work(1000, 96, 4, 0, 100);
	for (uint32_t extent = 1000; extent < 1096; extent++)
		assert_int_not_equal(rig_stores(extent, SLOT_LIVE), 0);
	rig_close();
}

static void a_hot_set_replaces_one_that_has_cooled(void **state)
{
	open_with_stores(1);
	rig_work(0, NR_SLOTS, 4, 0, 100);
	assert_int_equal(rig_live(FAST, 0, NR_SLOTS), NR_SLOTS);
	rig_work(1000, 48, 4, 0, 300);
	assert_int_equal(rig_live(FAST, 1000, 48), 48);
	rig_close();
}

static void a_scan_does_not_displace_the_hot_set(void **state)
{
	open_with_stores(1);
	rig_work(0, 48, 4, 0, 100);
	for (uint32_t extent = 1000; extent < 3000; extent += 10) {
		rig_work(extent, 10, 1, 0, 1);
		assert_in_range(rig_live(FAST, 0, 48), 44, 48);
		rig_work(0, 48, 1, 0, 1);
	}
	rig_close();
}

static void skewed_reads_mostly_hit_a_small_store(void **state)
{
	uint32_t nr_hits = 0;

	open_with_stores(1);
	for (uint32_t i = 0; i < 10000; i++) {
		uint32_t extent = random_chance(&rig.random, 90) ?
					  100 * random_below(&rig.random, 40) :
					  random_below(&rig.random, RIG_EXTENTS);

		nr_hits += rig_live(FAST, extent, 1);
		rig_work(extent, 1, 1, 0, 1);
	}
	assert_in_range(nr_hits, 7500, 10000);
	rig_close();
}

static void uniform_reads_do_not_churn_a_full_store(void **state)
{
	open_with_stores(1);
	for (uint32_t i = 0; i < 10000; i++)
		rig_work(random_below(&rig.random, RIG_EXTENTS), 1, 1, 0, 1);
	assert_in_range(rig.nr_copies, 0, 1000);
	rig_close();
}

static void a_very_hot_extent_gets_a_second_copy_only_when_its_store_is_loaded(void **state)
{
	open_with_stores(2);
	rig_work(7, 1, 200, 0, 100);
	assert_int_equal(rig_stores(7, SLOT_LIVE), 1 << FAST);
	rig_set_device(FAST, 60 * US_NS, 0.9f);
	rig_work(7, 1, 200, 0, 100);
	assert_int_equal(rig_stores(7, SLOT_LIVE), 1 << FAST | 1 << SLOW);
	rig_close();
}

static void a_store_that_is_as_loaded_gets_no_second_copy(void **state)
{
	open_with_stores(2);
	rig_set_device(FAST, 60 * US_NS, 0.9f);
	rig_set_device(SLOW, 240 * US_NS, 0.9f);
	rig_work(7, 1, 200, 0, 100);
	assert_int_equal(rig_stores(7, SLOT_LIVE), 1 << FAST);
	rig_close();
}

static void copies_stop_at_max_copies(void **state)
{
	for (uint32_t max_copies = 1; max_copies <= 3; max_copies++) {
		open_with_stores(4);
		rig.view.max_copies = max_copies;
		for (uint32_t device = 1; device <= 4; device++) {
			rig_work(7, 1, 200, 0, 100);
			rig_set_device(device, rig.view.devices[device].idle_latency_ns, 0.95f);
		}
		assert_int_equal(__builtin_popcountll(rig_stores(7, SLOT_LIVE)), max_copies);
		rig_close();
	}
}

static void a_store_that_reads_pass_by_gets_no_copies(void **state)
{
	open_with_stores(1);
	rig.view.devices[FAST].readable = false;
	rig_work(0, 16, 4, 0, 100);
	assert_int_equal(rig.nr_copies, 0);
	rig_close();
}

static void write_heavy_extents_are_not_copied(void **state)
{
	open_with_stores(1);
	rig_work(0, 16, 0, 100, 100);
	rig_work(100, 16, 1, 200, 100);
	assert_int_equal(rig.nr_copies, 0);
	rig_close();
}

/* Returns how many of the extents have a copy a second later. */
static uint32_t write_and_rest(uint32_t first, uint32_t nr)
{
	rig_work(first, nr, 0, 1, 1);
	rig.view.now_ns += SECOND_NS;
	rig_settle();
	return rig_live(FAST, first, nr);
}

static void written_extents_are_copied_while_some_of_them_are_read_later(void **state)
{
	uint32_t nr_copied = 0;

	open_with_stores(1);
	for (uint32_t first = 0; first < 2000; first += 20) {
		nr_copied += write_and_rest(first, 8);
		rig_work(first, 2, 1, 0, 1);
		rig_work(4000, 1, 100, 0, 1);
	}
	assert_in_range(nr_copied, 600, 800);
	rig_close();
}

static void written_extents_that_nobody_reads_soon_get_no_copies(void **state)
{
	open_with_stores(1);
	for (uint32_t first = 0; first < 2000; first += 8)
		write_and_rest(first, 8);
	assert_in_range(rig.nr_copies, 1, NR_SLOTS / 2);
	rig_close();
}

static void written_extents_wait_for_an_idle_origin(void **state)
{
	open_with_stores(1);
	rig_set_device(HOTBLK_ORIGIN, 8 * MS_NS, 0.6f);
	assert_int_equal(write_and_rest(0, 8), 0);
	rig_set_device(HOTBLK_ORIGIN, 8 * MS_NS, 0);
	rig_settle();
	assert_int_equal(rig_live(FAST, 0, 8), 8);
	rig_close();
}

static void copies_that_turn_write_heavy_are_dropped(void **state)
{
	open_with_stores(1);
	rig_work(0, 16, 4, 0, 100);
	assert_int_equal(rig_live(FAST, 0, 16), 16);
	rig_work(0, 8, 0, 200, 300);
	assert_int_equal(rig_live(FAST, 0, 8), 0);
	assert_int_equal(rig_live(FAST, 8, 8), 8);
	rig_close();
}

static void writes_are_held_only_after_they_spoil_a_copy(void **state)
{
	open_with_stores(1);
	rig_work(7, 1, 200, 10, 100);
	assert_int_equal(rig_live(FAST, 7, 1), 1);
	assert_int_equal(rig.nr_holds, 0);

	rig.refuse_percent = 100;
	rig_work(1000, 1, 200, 10, 100);
	assert_int_equal(rig_live(FAST, 1000, 1), 1);
	assert_int_equal(rig.nr_holds, 1);
	rig_close();
}

static void a_failed_copy_is_tried_again_without_a_hold(void **state)
{
	open_with_stores(1);
	rig.error_percent = 100;
	rig_work(7, 1, 200, 0, 20);
	assert_int_not_equal(rig.nr_copies, 0);
	rig.error_percent = 0;
	rig_work(7, 1, 200, 0, 100);
	assert_int_equal(rig_live(FAST, 7, 1), 1);
	assert_int_equal(rig.nr_holds, 0);
	rig_close();
}

static void hot_neighbours_share_a_job(void **state)
{
	const struct cache_job *job;

	open_with_stores(1);
	for (uint32_t i = 0; i < 400; i++)
		rig_access(100 + i % 4, 4, 0);
	job = rig_start();
	assert_non_null(job);
	assert_in_range(job->nr_items, 2, JOB_MAX_EXTENTS);
	rig_close();
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_hot_set_is_copied_once_to_the_fastest_store),
		cmocka_unit_test(a_hot_set_spills_over_to_the_slower_store),
		cmocka_unit_test(a_hot_set_replaces_one_that_has_cooled),
		cmocka_unit_test(a_scan_does_not_displace_the_hot_set),
		cmocka_unit_test(skewed_reads_mostly_hit_a_small_store),
		cmocka_unit_test(uniform_reads_do_not_churn_a_full_store),
		cmocka_unit_test(
			a_very_hot_extent_gets_a_second_copy_only_when_its_store_is_loaded),
		cmocka_unit_test(a_store_that_is_as_loaded_gets_no_second_copy),
		cmocka_unit_test(copies_stop_at_max_copies),
		cmocka_unit_test(a_store_that_reads_pass_by_gets_no_copies),
		cmocka_unit_test(write_heavy_extents_are_not_copied),
		cmocka_unit_test(written_extents_are_copied_while_some_of_them_are_read_later),
		cmocka_unit_test(written_extents_that_nobody_reads_soon_get_no_copies),
		cmocka_unit_test(written_extents_wait_for_an_idle_origin),
		cmocka_unit_test(copies_that_turn_write_heavy_are_dropped),
		cmocka_unit_test(writes_are_held_only_after_they_spoil_a_copy),
		cmocka_unit_test(a_failed_copy_is_tried_again_without_a_hold),
		cmocka_unit_test(hot_neighbours_share_a_job),
	};

	return RUN_TESTS(tests);
}
