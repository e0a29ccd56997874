// SPDX-License-Identifier: GPL-2.0
/* The pool has two stores of 100 us, and two of 4 ms. */
#include "plan/pool/planners.h"
#include "unit.h"

#define FAST_STORES (DEVICE_BIT(1) | DEVICE_BIT(2))

static struct tiers tiers;
static struct device_load devices[5];
static struct view view = { .devices = devices };
static struct pool pool;

static uint64_t classify(uint32_t noisy, uint32_t noise_ns)
{
	for_each_device(device, pool.stores.present)
		view.devices[device].idle_latency_ns = (device <= 2 ? 100 : 4000) * US_NS +
						       (device == noisy ? noise_ns : 0);
	return pool.fast = tiers_classify(&tiers, &pool);
}

static int set_up(void **state)
{
	tiers = (struct tiers){};
	pool = (struct pool){ .view = &view, .stores.present = 0x1e };
	return classify(0, 0) != FAST_STORES;
}

static int tear_down(void **state)
{
	return 0;
}

static void bursts_of_noise_change_no_tier(void **state)
{
	uint64_t random = test_seed();

	for (uint32_t tick = 0; tick < 20; tick++)
		classify(0, 0);
	for (uint32_t burst = 0; burst < 200; burst++) {
		uint32_t noisy = random_between(&random, 1, 4), nr = random_below(&random, 40);

		for (uint32_t tick = 0; tick < 2 * nr; tick++)
			assert_int_equal(classify(noisy, tick < nr ? 50 * MS_NS : 0), FAST_STORES);
	}
}

static void a_store_that_stays_slow_leaves_the_fast_tier(void **state)
{
	for (uint32_t tick = 0; tick < TIER_SAMPLES; tick++)
		classify(1, 4 * MS_NS);
	assert_int_equal(pool.fast, DEVICE_BIT(2));
}

static void the_admin_overrides_the_latencies(void **state)
{
	tiers_set(&tiers, DEVICE_BIT(3), DEVICE_BIT(1));
	assert_int_equal(classify(0, 0), DEVICE_BIT(2) | DEVICE_BIT(3));
	tiers_set(&tiers, pool.stores.present, 0);
	assert_int_equal(classify(0, 0), 0);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		FIXTURE_TEST(bursts_of_noise_change_no_tier),
		FIXTURE_TEST(a_store_that_stays_slow_leaves_the_fast_tier),
		FIXTURE_TEST(the_admin_overrides_the_latencies),
	};

	return RUN_TESTS(tests);
}
