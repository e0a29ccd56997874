// SPDX-License-Identifier: GPL-2.0
/* Nodes, moves, drains and the bandwidth, under the default policy. */
#include "rig.h"

#define NR_SLOTS 64
#define EQUAL_NS (200 * US_NS)

static void set_store(uint32_t device, uint32_t idle_ns, float load, uint8_t node)
{
	rig_set_device(device, idle_ns, load);
	rig.view.devices[device].node = node;
}

static void open_equal_stores(uint32_t nr)
{
	rig_open(&adaptive_policy, 256 * KIB, nr, NR_SLOTS);
	for (uint32_t device = 1; device <= nr; device++)
		set_store(device, EQUAL_NS, 0, device);
}

static void start_drain(uint32_t device)
{
	rig.view.devices[device].draining = true;
	rig.view.devices[device].writable = false;
	sweep_restart(&rig.planner.drain.sweep);
}

static void equal_stores_share_the_hot_set(void **state)
{
	open_equal_stores(3);
	for (uint32_t round = 0; round < 20; round++) {
		for (uint32_t i = 0; i < 45; i++)
			rig_work(i * 64, 1, 8, 0, 1);
	}
	for (uint32_t device = 1; device <= 3; device++)
		assert_in_range(rig_live(device, 0, RIG_EXTENTS), 8, NR_SLOTS - 1);
	rig_close();
}

static void a_second_copy_shuns_the_node_the_rack_and_likely_failure(void **state)
{
	open_equal_stores(5);
	for (uint32_t device = 2; device <= 5; device++)
		rig.view.devices[device].writable = false;
	rig_work(7, 1, 200, 0, 20);
	set_store(1, EQUAL_NS, 0.9f, 1);
	set_store(2, EQUAL_NS, 0, 1);
	rig_work(7, 1, 200, 0, 20);
	assert_int_equal(rig_stores(7, SLOT_LIVE), 1 << 1);

	for (uint32_t device = 3; device <= 5; device++)
		rig.view.devices[device].writable = true;
	rig.view.devices[1].rack = rig.view.devices[3].rack = 1;
	rig.view.devices[4].failure_probability = 0.4f;
	rig_work(7, 1, 200, 0, 20);
	assert_int_equal(rig_stores(7, SLOT_LIVE), 1 << 1 | 1 << 5);
	rig_close();
}

static void extents_move_off_a_slow_store_even_within_a_node_and_max_copies(void **state)
{
	open_equal_stores(2);
	rig.view.max_copies = 1;
	rig.view.devices[2].writable = false;
	rig_work(0, 32, 4, 0, 20);
	set_store(1, 10 * EQUAL_NS, 0, 1);
	set_store(2, EQUAL_NS, 0, 1);
	rig_work(0, 32, 4, 0, 5);
	assert_int_equal(rig_live(1, 0, 32), 0);
	assert_int_equal(rig_live(2, 0, 32), 32);
	rig_close();
}

static void load_that_follows_the_extents_does_not_make_them_flap(void **state)
{
	open_equal_stores(2);
	for (uint32_t round = 0; round < 2000; round++) {
		uint32_t total = MAX(rig_live(1, 0, 16) + rig_live(2, 0, 16), 1);

		for (uint32_t device = 1; device <= 2; device++)
			rig.view.devices[device].node_load = (float)rig_live(device, 0, 16) /
							     (float)total;
		rig_work(0, 16, 4, 0, 1);
	}
	assert_in_range(rig.nr_copies, 16, 4 * 16);
	rig_close();
}

static void a_drain_keeps_the_hottest_and_the_pinned(void **state)
{
	open_equal_stores(2);
	rig.view.devices[2].writable = false;
	rig_pin(0, 8, true);
	rig_work(100, 24, 40, 0, 10);
	rig.view.devices[1].writable = false;
	rig.view.devices[2].writable = true;
	rig_work(1000, NR_SLOTS, 1, 0, 10);
	start_drain(1);
	rig_settle();
	assert_true(rig.planner.drain.sweep.settled && !rig.planner.drain.sweep.nr_left);
	assert_int_equal(rig_live(1, 0, RIG_EXTENTS), 0);
	assert_int_equal(rig_live(2, 0, 8) + rig_live(2, 100, 24), 32);
	rig_close();
}

static void a_drain_drops_no_copy_that_it_could_not_move(void **state)
{
	for (uint32_t percent = 0; percent <= 100; percent += 20) {
		open_equal_stores(2);
		rig.view.devices[2].writable = false;
		rig_work(0, 32, 8, 0, 20);
		rig.view.devices[2].writable = true;
		rig.error_percent = percent;
		start_drain(1);
		rig_settle();
		assert_int_equal(rig_live(1, 0, 32) + rig_live(2, 0, 32), 32);
		assert_int_equal(rig.planner.drain.sweep.nr_left, rig_live(1, 0, RIG_EXTENTS));
		assert_true(percent || !rig.planner.drain.sweep.nr_left);
		rig_close();
	}
}

static void the_only_store_drains_of_all_but_its_pins(void **state)
{
	open_equal_stores(1);
	rig_pin(0, 8, true);
	rig_work(100, 24, 8, 0, 20);
	start_drain(1);
	rig_settle();
	assert_int_equal(rig_live(1, 0, RIG_EXTENTS), 8);
	assert_int_equal(rig.planner.drain.sweep.nr_left, 8);
	rig_close();
}

static void copying_keeps_to_the_bandwidth(void **state)
{
	open_equal_stores(1);
	rig.view.copy_bytes_per_second = MIB;
	rig_pin(0, NR_SLOTS, true);
	for (uint32_t ticks = 1; ticks <= 40; ticks++) {
		rig_settle();
		assert_in_range(rig.nr_copies, ticks, ticks + 5);
		rig.view.now_ns += PLANNER_TICK_NS;
	}
	rig_close();
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(equal_stores_share_the_hot_set),
		cmocka_unit_test(a_second_copy_shuns_the_node_the_rack_and_likely_failure),
		cmocka_unit_test(extents_move_off_a_slow_store_even_within_a_node_and_max_copies),
		cmocka_unit_test(load_that_follows_the_extents_does_not_make_them_flap),
		cmocka_unit_test(a_drain_keeps_the_hottest_and_the_pinned),
		cmocka_unit_test(a_drain_drops_no_copy_that_it_could_not_move),
		cmocka_unit_test(the_only_store_drains_of_all_but_its_pins),
		cmocka_unit_test(copying_keeps_to_the_bandwidth),
	};

	return RUN_TESTS(tests);
}
