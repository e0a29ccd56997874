// SPDX-License-Identifier: GPL-2.0
/* Tenants that compete for one store, under the default policy. */
#include "rig.h"

#define NR_SLOTS 120

enum {
	OTHERS,
	ONE,
	TWO
};

/* Accessor i is in tenant i. */
static void open_with(uint32_t weight_of_one, uint32_t limit_of_one)
{
	rig_open(&adaptive_policy, 256 * KIB, 1, NR_SLOTS);
	rig.view.shares = (struct shares){
		.nr_tenants = 3,
		.tenants = { { 100, UINT32_MAX, 0 },
			     { weight_of_one, limit_of_one, 0 },
			     { 100, UINT32_MAX, 0 } },
		.tenant_of = { OTHERS, ONE, TWO },
	};
}

/* Each tenant has its own thousand extents, and reads the first @nr. */
static void read_as(uint32_t tenant, uint32_t nr, uint32_t reads)
{
	rig.reader = 1U << tenant;
	rig_work(1000 * tenant + random_below(&rig.random, nr), 1, reads, 0, 1);
}

static uint32_t copies_of(uint32_t tenant)
{
	return rig_live(FAST, 1000 * tenant, 1000);
}

static void a_limit_holds_though_the_store_has_room_and_follows_the_heat(void **state)
{
	open_with(100, 20);
	for (uint32_t i = 0; i < 2000; i++) {
		read_as(ONE, 100, 4);
		assert_in_range(copies_of(ONE), 0, 20);
	}
	assert_int_equal(copies_of(ONE), 20);
	rig_work(1500, 10, 4, 0, 200);
	assert_int_equal(rig_live(FAST, 1500, 10), 10);
	assert_int_equal(copies_of(ONE), 20);
	rig_close();
}

static void a_limited_tenant_that_has_read_everything_limits_nobody_else(void **state)
{
	open_with(100, 5);
	rig.reader = 1U << ONE;
	rig_work(0, 100, 4, 0, 5);
	rig.reader = 1U << OTHERS;
	rig_work(0, 100, 4, 0, 20);
	assert_int_equal(rig_live(FAST, 0, 100), 100);
	rig_close();
}

static void weights_divide_a_full_store_whoever_reads_more(void **state)
{
	open_with(300, UINT32_MAX);
	for (uint32_t i = 0; i < 1000; i++)
		read_as(TWO, 150, 8);
	assert_int_equal(copies_of(TWO), NR_SLOTS);
	for (uint32_t i = 0; i < 3000; i++) {
		read_as(ONE, 150, 1);
		read_as(TWO, 150, 8);
	}
	assert_in_range(copies_of(ONE), NR_SLOTS * 3 / 4 - 2, NR_SLOTS * 3 / 4);
	assert_int_equal(copies_of(ONE), rig.map.nr_owned[ONE]);
	rig_close();
}

static void a_share_is_lent_only_when_its_tenant_is_idle(void **state)
{
	open_with(100, UINT32_MAX);
	for (uint32_t i = 0; i < 500; i++)
		read_as(ONE, 40, 1);
	for (uint32_t i = 0; i < 3000; i++)
		read_as(i % 500 ? TWO : ONE, i % 500 ? 110 : 1, 4);
	assert_in_range(copies_of(ONE), 40, NR_SLOTS / 2);
	rig.view.now_ns += SHARES_IDLE_NS;
	for (uint32_t i = 0; i < 3000; i++)
		read_as(TWO, 110, 4);
	assert_int_equal(rig_live(FAST, 2000, 110), 110);
	rig_close();
}

static void copies_from_before_are_cut_to_the_limit_as_they_are_read_but_pins_are_not(void **state)
{
	open_with(100, 20);
	rig.view.shares.nr_tenants = 0;
	rig_pin(1000, 10, true);
	rig_work(1000, 100, 4, 0, 20);
	assert_int_equal(rig_live(FAST, 1000, 100), 100);
	rig.view.shares.nr_tenants = 3;
	rig.reader = 1U << ONE;
	rig_work(1000, NR_SLOTS, 1, 0, 1);
	assert_int_equal(rig_live(FAST, 1000, 10), 10);
	assert_int_equal(rig_live(FAST, 1010, NR_SLOTS), 20);
	rig_close();
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_limit_holds_though_the_store_has_room_and_follows_the_heat),
		cmocka_unit_test(a_limited_tenant_that_has_read_everything_limits_nobody_else),
		cmocka_unit_test(weights_divide_a_full_store_whoever_reads_more),
		cmocka_unit_test(a_share_is_lent_only_when_its_tenant_is_idle),
		cmocka_unit_test(
			copies_from_before_are_cut_to_the_limit_as_they_are_read_but_pins_are_not),
	};

	return RUN_TESTS(tests);
}
