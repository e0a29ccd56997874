// SPDX-License-Identifier: GPL-2.0
/* The published policies' test values. */
#include <math.h>

#include "policy/constants.h"
#include "unit.h"

static void ecs_growth_has_the_published_values(void **state)
{
	static const double values[][2] = { { 40, 0.3689 },   { 1100, 0.7003 }, { 200, 0.5298 },
					    { 400, 0.5991 },  { 100, 0.4605 },	{ 900, 0.6802 },
					    { 2200, 0.7696 }, { 1200, 0.7090 }, { 20, 0.2996 } };

	for (size_t i = 0; i < ARRAY_SIZE(values); i++)
		assert_float_equal(ecs_growth(1, values[i][0], 10), values[i][1], 0.00005);
	assert_float_equal(ecs_growth(0, 40, 10), 0.3689, 0.00005);
	assert_float_equal(ecs_growth(40, 0, 10), -0.3689, 0.00005);
}

static void ecs_load_and_cost_have_the_published_weights(void **state)
{
	struct policy_constants constants;

	config_defaults(policy_constant_keys, &constants);
	assert_float_equal(ecs_load(&constants, 1, 0, 0), 0.35, 1e-6);
	assert_float_equal(ecs_load(&constants, 0, 1, 0), 0.33, 1e-6);
	assert_float_equal(ecs_load(&constants, 0, 0, 1), 0.32, 1e-6);
	assert_float_equal(ecs_cost(2, 5, 30, 0.003), (10 + 30 + 0.03 * 0.03 * 3), 1e-5);
}

static void wdrm_weights_change_at_the_quarters(void **state)
{
	static const uint32_t weights[] = { 1, 1, 2, 2, 3, 3, 4, 4, 4 };

	for (uint32_t nr = 0; nr <= 8; nr++)
		assert_int_equal(wdrm_weight(nr, 8), weights[nr]);
	assert_int_equal(wdrm_weight(7, 10), 3);
	assert_float_equal(wdrm_popularity(100, 6, 3, 2), 900, 0);
}

static void wdrm_classes_follow_the_threshold_and_the_weight(void **state)
{
	assert_int_equal(wdrm_classify(5, 5, 3), WDRM_HOT);
	assert_int_equal(wdrm_classify(5, 5, 2), WDRM_WARM);
	assert_int_equal(wdrm_classify(4, 5, 4), WDRM_COLD);
	assert_int_equal(wdrm_classify(0, 0, 4), WDRM_COLD);
}

static void a_stripe_is_lost_as_often_as_counting_the_cases_says(void **state)
{
	double loss = 0;

	for (uint32_t failed = 1; failed < 1024; failed += 2) {
		int32_t nr = __builtin_popcount(failed);

		loss += nr > 4 ? pow(0.2, nr) * pow(0.8, 10 - nr) : 0;
	}
	assert_float_equal(wdrm_stripe_loss(0.2), loss, 1e-7);
}

static void crs_forecast_has_the_published_values(void **state)
{
	static const uint32_t counts[] = { 23, 20, 12, 10 };

	assert_float_equal(crs_growth(counts, 4), -0.2776, 0.00005);
	assert_float_equal(crs_forecast(counts, 4), 7.58, 0.005);
	assert_int_equal(lround(crs_forecast(counts, 4)), 8);
	assert_float_equal(crs_forecast(counts, 1), 23, 0);
	assert_float_equal(crs_forecast(counts, 0), 0, 0);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(ecs_growth_has_the_published_values),
		cmocka_unit_test(ecs_load_and_cost_have_the_published_weights),
		cmocka_unit_test(wdrm_weights_change_at_the_quarters),
		cmocka_unit_test(wdrm_classes_follow_the_threshold_and_the_weight),
		cmocka_unit_test(a_stripe_is_lost_as_often_as_counting_the_cases_says),
		cmocka_unit_test(crs_forecast_has_the_published_values),
	};

	return RUN_TESTS(tests);
}
