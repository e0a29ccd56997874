// SPDX-License-Identifier: GPL-2.0
#include "job/pace.h"
#include "unit.h"

#define JOB_NS (10 * MS_NS)
#define RUN_NS (600 * SECOND_NS)

/* The share of the time that jobs get beside so many requests a second, of 1 ms each. */
static double share_beside(uint64_t rate)
{
	uint64_t now_ns = SECOND_NS, busy_ns = 0;
	struct pace pace = {};

	pace_sample(&pace, now_ns, 0, MS_NS);
	pace_sample(&pace, now_ns += SECOND_NS, rate, MS_NS);
	while (now_ns < RUN_NS) {
		pace_count(&pace, now_ns += pace_rest_ns(&pace), true);
		assert_int_equal(pace_rest_ns(&pace), 0);
		pace_count(&pace, now_ns += JOB_NS, false);
		busy_ns += JOB_NS;
	}
	return (double)busy_ns / (double)now_ns;
}

static void jobs_get_idle_time_and_a_fiftieth_of_busy_time(void **state)
{
	assert_true(share_beside(0) > 0.99);
	assert_float_equal(share_beside(50), 0.5, 0.02);
	assert_float_equal(share_beside(100000), 0.02, 0.002);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(jobs_get_idle_time_and_a_fiftieth_of_busy_time),
	};

	return RUN_TESTS(tests);
}
