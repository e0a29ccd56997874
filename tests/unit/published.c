// SPDX-License-Identifier: GPL-2.0
/* The published policies on the rig. Clients 1 and 2 are on the nodes of stores 1 and 2. */
#include "rig.h"

#define SLOT_NS (100 * SECOND_NS)

static void open_with(const struct policy_ops *ops, uint32_t nr_stores, uint32_t nr_slots)
{
	rig_open(ops, 256 * KIB, nr_stores, nr_slots);
	planner_destroy(&rig.planner);
	rig.view.constants.time_slot_ns = SLOT_NS;
	rig.view.max_copies = 8;
	for (uint32_t device = 1; device <= nr_stores; device++)
		rig.view.devices[device].node = rig.view.topology.clients[device].node = device;
	topology_arrange(&rig.view.topology, rig.view.devices, NULL, 0);
	planner_init(&rig.planner, &rig.map, &rig.view, ops);
}

static void read_as(uint32_t client, uint32_t first, uint32_t nr, uint32_t reads)
{
	rig.client = client;
	for (uint32_t extent = first; extent < first + nr; extent++) {
		rig.view.now_ns -= 9 * MS_NS;
		rig_access(extent, reads, 0);
	}
	rig.view.now_ns += 50 * MS_NS;
	rig.view.sample_ns = rig.view.now_ns;
	rig_settle();
}

static void end_slot(void)
{
	rig.view.now_ns += SLOT_NS;
	rig.view.sample_ns = rig.view.now_ns;
	rig_settle();
}

static uint32_t copies(uint32_t extent)
{
	return __builtin_popcountll(rig_stores(extent, SLOT_LIVE));
}

static double fact(uint32_t extent, const char *name, const char *reason)
{
	struct explanation explanation;

	planner_explain(&rig.planner, extent, &explanation);
	assert_contains(explanation.reason, reason);
	for (uint32_t i = 0; i < explanation.nr_facts; i++) {
		if (!strcmp(explanation.facts[i].name, name))
			return explanation.facts[i].value;
	}
	fail_msg("there is no %s", name);
	return 0;
}

static void ecs_adds_and_sheds_a_copy_in_each_slot(void **state)
{
	static const uint32_t reads[] = { 10, 20, 40, 20, 5, 0, 0, 0, 0 };
	static const uint32_t expected[] = { 2, 3, 4, 4, 3, 2, 1, 0, 0 };

	open_with(&ecs_policy, 6, 8);
	for (size_t i = 0; i < ARRAY_SIZE(reads); i++) {
		read_as(2, 7, !!reads[i], reads[i]);
		end_slot();
		assert_int_equal(copies(7), expected[i]);
		if (i == 2)
			assert_float_equal(fact(7, "growth_rate", "growing"), (1.38629 / 200),
					   1e-6);
		if (expected[i] && reads[i])
			assert_int_equal(rig_live(2, 7, 1), 1);
	}
	rig_close();
}

static void ecs_displaces_the_least_read_only_above_the_threshold(void **state)
{
	open_with(&ecs_policy, 2, 8);
	rig.view.constants.ecs_new_copies = 2;
	rig.view.constants.ecs_threshold = 0.4;
	read_as(1, 0, 1, 9);
	read_as(1, 1, 2, 3);
	assert_int_equal(rig_live(1, 0, 3), 3);
	rig.view.devices[1].cpu_load = 1;
	read_as(1, 3, 1, 1);
	assert_int_equal(rig_live(1, 0, 4), 3);
	assert_int_equal(copies(1), 0);
	assert_float_equal(fact(3, "load_threshold", "overloaded"), 0.4, 1e-6);
	rig_close();
}

static void wdrm_sorts_by_accessors(void **state)
{
	open_with(&wdrm_policy, 3, 8);
	for (uint32_t client = 1; client <= 8; client++)
		read_as(client, 0, client <= 2 ? 2 : 1, 100);
	read_as(1, 1, 1, 2000);
	read_as(1, 2, 1, 1);
	end_slot();
	assert_int_equal(copies(0), 2);
	assert_int_equal(copies(1), 1);
	assert_int_equal(copies(2), 0);
	assert_float_equal(fact(0, "popularity", "hot: 8 of 8"), (800 * 8 * 4), 0);
	assert_float_equal(fact(1, "popularity", "warm: 2 of 8"), (2200 * 2 * 2), 0);
	assert_float_equal(fact(2, "threshold", "cold"), ((25600 + 8800 + 1) / 3.0 / 8), 0.01);
	end_slot();
	assert_int_equal(rig.map.nr_used, 0);
	rig_close();
}

static void crs_takes_the_best_site_and_only_a_good_trade(void **state)
{
	open_with(&crs_policy, 2, 2);
	rig.view.devices[1].failure_probability = 0.5f;
	read_as(2, 0, 2, 50);
	assert_int_equal(rig_live(2, 0, 2), 2);
	read_as(2, 2, 1, 5);
	assert_int_equal(copies(2), 0);
	assert_true(fact(2, "gain", "refused") < fact(2, "victim_loss", "refused"));
	read_as(2, 2, 1, 100);
	assert_int_equal(rig_live(2, 2, 1), 1);
	assert_int_equal(rig.map.nr_used, 2);
	rig_close();
}

static void lrm_gathers_a_group_and_lets_unused_blocks_evaporate(void **state)
{
	open_with(&lrm_policy, 2, 16);
	rig.view.topology.clients[1].bound_ns = 100 * US_NS;
	rig.view.topology.clients[2].bound_ns = MS_NS;
	rig.view.devices[1].load = 0.9f;
	read_as(2, 2, 4, 1);
	assert_int_equal(rig_live(2, 2, 4), 4);
	read_as(1, 0, 4, 1);
	assert_int_equal(rig_live(1, 0, 4), 4);
	assert_float_equal(fact(0, "group_blocks", "one node"), 4, 0);

	/* Of the two that drop out, one has no other copy. */
	read_as(1, 1, 2, 1);
	assert_int_equal(rig_live(1, 3, 1), 0);
	assert_int_equal(rig_live(1, 0, 3), 3);
	assert_float_equal(fact(0, "groups", "last copy"), 0, 0);
	rig_close();
}

static void lrm_searches_and_reports_when_bounds_are_missed(void **state)
{
	open_with(&lrm_policy, 2, 16);
	rig.view.topology.clients[1].bound_ns = 1;
	for (uint32_t i = 0; i < 200; i++) {
		assert_float_equal(fact(0, "genetic_searches", ""), 0, 0);
		read_as(i % 100 < 24 + i / 100 ? 1 : 2, 0, 3, 1);
	}
	end_slot();
	assert_float_equal(fact(0, "genetic_searches", ""), 1, 0);
	assert_int_equal(planner_unmet_bounds(&rig.planner), 49);
	rig_close();
}

static void rpcc_buys_only_what_a_bound_or_a_saving_needs(void **state)
{
	open_with(&rpcc_policy, 2, 8);
	rig.view.constants.rpcc_storage_cost_ns = SECOND_NS;
	rig.view.topology.clients[1].bound_ns = 100 * US_NS;
	rig.view.topology.clients[3].bound_ns = 1;
	read_as(1, 0, 1, 1);
	read_as(2, 1, 1, 1);
	read_as(2, 2, 1, 1000);
	read_as(3, 3, 1, 1);
	end_slot();
	assert_int_equal(rig_stores(0, SLOT_LIVE), 1 << FAST);
	assert_int_equal(copies(1), 0);
	assert_int_equal(copies(2), 1);
	assert_float_equal(fact(0, "cost_us", "meets each"), 1000060, 0);
	assert_float_equal(fact(3, "bounds_met", "No store"), 0, 0);
	assert_int_equal(planner_unmet_bounds(&rig.planner), 1);
	rig_close();
}

static void rpcc_gives_a_limited_store_to_the_most_read(void **state)
{
	open_with(&rpcc_policy, 2, 4);
	rig.view.devices[FAST].workload = 1500;
	for (uint32_t extent = 0; extent < 7; extent++)
		read_as(1, extent, 1, 1024 >> extent);
	end_slot();
	assert_int_equal(rig_live(FAST, 0, 1), 1);
	assert_int_equal(rig_live(SLOW, 1, 1), 1);
	assert_int_equal(rig_live(FAST, 2, 3), 3);
	rig_close();
}

static void a_copy_that_fails_at_once_is_not_proposed_for_ever(void **state)
{
	open_with(&ecs_policy, 2, 8);
	rig.error_percent = 100;
	rig_access(0, 1, 0);
	for (uint32_t nr = 0; rig_start(); nr++) {
		assert_in_range(nr, 0, 2);
		rig_end_one();
	}
	assert_true(rig.nr_copies > 0);
	rig_close();
}

static void a_cgroup_at_its_limit_replaces_its_own_copies(void **state)
{
	open_with(&crs_policy, 1, 16);
	rig.view.shares = (struct shares){ .nr_tenants = 3,
					   .tenants = { {}, { 100, UINT32_MAX, 0 }, { 100, 2, 0 } },
					   .tenant_of = { 1, 2 } };
	read_as(1, 0, 8, 1);
	rig.reader = 2;
	read_as(1, 1000, 2, 5);
	read_as(1, 1002, 2, 50);
	assert_int_equal(rig_live(FAST, 0, 8), 8);
	assert_int_equal(rig_live(FAST, 1002, 2), 2);
	assert_int_equal(rig.map.nr_used, 10);
	rig_close();
}

static void shake(const struct policy_ops *ops)
{
	open_with(ops, 4, 24);
	rig.view.max_copies = 3;
	rig.refuse_percent = rig.error_percent = 10;
	rig_pin(0, 4, true);
	for (uint32_t i = 0; i < 20000; i++) {
		rig.client = random_below(&rig.random, 6);
		rig_access(random_below(&rig.random, 1 + random_below(&rig.random, 400)),
			   random_below(&rig.random, 9), random_below(&rig.random, 2));
		rig.view.now_ns += random_below(&rig.random, 300) * MS_NS;
		planner_think(&rig.planner);
		rig_start();
		if (rig.nr_jobs && random_chance(&rig.random, 70))
			rig_end_one();
		if (!random_below(&rig.random, 500))
			rig.view.devices[4].writable = !rig.view.devices[4].writable;
	}
	rig_settle();
	assert_true(rig.nr_copies > 100);
	for (uint32_t extent = 0; extent < 400; extent++)
		assert_in_range(copies(extent), 0, 3 + (extent < 4));
	rig_close();
}

static void each_policy_keeps_the_rules_and_repeats_itself(void **state)
{
	for (const struct policy_ops *const *ops = policies; *ops; ops++) {
		uint64_t digest;

		shake(*ops);
		digest = rig.digest;
		shake(*ops);
		assert_int_equal(rig.digest, digest);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(ecs_adds_and_sheds_a_copy_in_each_slot),
		cmocka_unit_test(ecs_displaces_the_least_read_only_above_the_threshold),
		cmocka_unit_test(wdrm_sorts_by_accessors),
		cmocka_unit_test(crs_takes_the_best_site_and_only_a_good_trade),
		cmocka_unit_test(lrm_gathers_a_group_and_lets_unused_blocks_evaporate),
		cmocka_unit_test(lrm_searches_and_reports_when_bounds_are_missed),
		cmocka_unit_test(rpcc_buys_only_what_a_bound_or_a_saving_needs),
		cmocka_unit_test(rpcc_gives_a_limited_store_to_the_most_read),
		cmocka_unit_test(a_copy_that_fails_at_once_is_not_proposed_for_ever),
		cmocka_unit_test(a_cgroup_at_its_limit_replaces_its_own_copies),
		cmocka_unit_test(each_policy_keeps_the_rules_and_repeats_itself),
	};

	return RUN_TESTS(tests);
}
