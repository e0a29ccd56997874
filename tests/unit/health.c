// SPDX-License-Identifier: GPL-2.0
#include "load/health.h"
#include "unit.h"

#define IDLE_NS (100 * US_NS)

static uint32_t probe_often(struct health *health, uint32_t idle_ns, struct probe probe,
			    uint32_t nr)
{
	while (nr--)
		idle_ns = health_take_probe(health, &probe, idle_ns);
	return idle_ns;
}

static void a_device_is_slower_after_four_slow_probes_and_faster_after_one(void **state)
{
	struct probe slow = { 10 * IDLE_NS, 0, 1, false }, fast = { IDLE_NS, 0, 1, false };
	struct health health = {};

	assert_int_equal(probe_often(&health, 0, fast, 4), IDLE_NS);
	assert_int_equal(probe_often(&health, IDLE_NS, slow, 3), IDLE_NS);
	assert_int_equal(probe_often(&health, IDLE_NS, slow, 1), 10 * IDLE_NS);
	assert_int_equal(probe_often(&health, 10 * IDLE_NS, fast, 1), IDLE_NS);
}

static void no_queue_makes_a_device_seem_slower(void **state)
{
	uint64_t random = test_seed();

	for (uint32_t depth = 1; depth <= 32; depth++) {
		struct health health = {};
		uint32_t idle_ns = IDLE_NS;

		for (uint32_t i = 0; i < 500; i++) {
			uint32_t in_flight = random_below(&random, 64), weight = 1 + i / 250 * 15;
			uint64_t taken_ns = MAX(IDLE_NS,
						IDLE_NS * (in_flight * weight + 1) / depth);

			idle_ns = probe_often(&health, idle_ns,
					      (struct probe){ taken_ns, in_flight, (float)weight,
							      false },
					      1);
			assert_in_range(idle_ns, IDLE_NS, IDLE_NS + IDLE_NS / 20);
		}
		assert_int_equal(probe_often(&health, IDLE_NS,
					     (struct probe){ SECOND_NS, 2, 1, true }, 9),
				 IDLE_NS);
	}
}

static void a_store_goes_from_healthy_to_suspect_and_then_back_or_on_to_failed(void **state)
{
	enum hotblk_state now = HOTBLK_STATE_SUSPECT;
	struct health health = {};

	health_count(&health, true);
	assert_int_equal(health_judge(&health, HOTBLK_STATE_HEALTHY, true), HOTBLK_STATE_HEALTHY);
	health_stall(&health);
	assert_int_equal(health_judge(&health, HOTBLK_STATE_HEALTHY, true), now);
	for (uint32_t i = 0; i <= HEALTH_PROBES; i++) {
		assert_int_equal(health_judge(&health, now, true), now);
		health_count(&health, false);
	}
	assert_int_equal(health_judge(&health, now, true), HOTBLK_STATE_HEALTHY);
	assert_int_equal(health_judge(&health, now, false), HOTBLK_STATE_STANDBY);
	assert_int_equal(health_judge(&health, HOTBLK_STATE_FAILED, true), HOTBLK_STATE_FAILED);
	for (uint32_t i = 0; i < 8; i++) {
		assert_int_not_equal(health_judge(&health, now, true), HOTBLK_STATE_FAILED);
		health_count(&health, true);
	}
	assert_int_equal(health_judge(&health, now, true), HOTBLK_STATE_FAILED);
}

static void a_store_about_as_slow_as_the_origin_stays_as_it_is(void **state)
{
	assert_true(health_store_is_useful(4500 * US_NS, 4 * MS_NS, true, true));
	assert_false(health_store_is_useful(4500 * US_NS, 4 * MS_NS, true, false));
	assert_false(health_store_is_useful(6 * MS_NS, 4 * MS_NS, true, true));
	assert_true(health_store_is_useful(4 * MS_NS, 4 * MS_NS, true, false));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_device_is_slower_after_four_slow_probes_and_faster_after_one),
		cmocka_unit_test(no_queue_makes_a_device_seem_slower),
		cmocka_unit_test(
			a_store_goes_from_healthy_to_suspect_and_then_back_or_on_to_failed),
		cmocka_unit_test(a_store_about_as_slow_as_the_origin_stays_as_it_is),
	};

	return RUN_TESTS(tests);
}
