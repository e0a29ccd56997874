// SPDX-License-Identifier: GPL-2.0
#include "unit.h"

static void each_argument_is_evaluated_once(void **state)
{
	uint64_t clock = 5;

	assert_int_equal(MIN(6, clock++), 5);
	assert_int_equal(MAX(clock++, 1), 6);
	assert_int_equal(CLAMP(clock++, 1, 100), 7);
	assert_int_equal(COMPARE(clock++, 8), 0);
	assert_int_equal(clock, 9);
	assert_int_equal(MIN(MAX(1, MIN(2, 3)), MAX(-4, 4)), 2);
	assert_true(MAX(0, 0.5) == 0.5);
}

static void a_sleep_ends_at_its_deadline_or_at_once_if_that_has_passed(void **state)
{
	uint64_t deadline_ns = clock_now_ns() + 2 * MS_NS;

	clock_sleep_until(deadline_ns);
	assert_true(clock_now_ns() >= deadline_ns);
	clock_sleep_until(deadline_ns);
	clock_sleep_until(0);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(each_argument_is_evaluated_once),
		cmocka_unit_test(a_sleep_ends_at_its_deadline_or_at_once_if_that_has_passed),
	};

	return RUN_TESTS(tests);
}
