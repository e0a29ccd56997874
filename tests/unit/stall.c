// SPDX-License-Identifier: GPL-2.0
#include "kernel/sysfs.h"
#include "unit.h"

struct flow {
	uint64_t ended; /* in each second */
	uint64_t latency_ms;
	uint64_t in_flight;
};

static uint64_t stall_after_ten_seconds(struct flow reads, struct flow writes)
{
	struct progress_sample sample = { .in_flight = { reads.in_flight, writes.in_flight } };
	struct stall stall = {};
	uint64_t ns = 0;

	for (uint32_t second = 0; second < 10; second++) {
		for (uint32_t kind = 0; kind < 2; kind++) {
			struct flow flow = kind ? writes : reads;

			sample.ended[kind] += flow.ended;
			sample.taken_ms[kind] += flow.ended * flow.latency_ms;
		}
		ns = stall_update(&stall, &sample, SECOND_NS);
	}
	return ns / SECOND_NS;
}

static const struct flow idle = {}, stuck = { 0, 0, 1 }, slow = { 10, 12800, 128 },
			 quick = { 4, 1, 1 };

static void an_idle_or_slow_device_is_not_silent(void **state)
{
	assert_int_equal(stall_after_ten_seconds(idle, idle), 0);
	assert_int_equal(stall_after_ten_seconds(slow, idle), 0);
	assert_int_equal(stall_after_ten_seconds(stuck, slow), 0);
	assert_int_equal(stall_after_ten_seconds(slow, stuck), 0);
}

static void requests_that_wait_behind_nothing_are_a_stall(void **state)
{
	assert_int_equal(stall_after_ten_seconds(stuck, idle), 10);
	assert_int_equal(stall_after_ten_seconds(stuck, stuck), 10);
	assert_int_equal(stall_after_ten_seconds(quick, stuck), 10);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(an_idle_or_slow_device_is_not_silent),
		cmocka_unit_test(requests_that_wait_behind_nothing_are_a_stall),
	};

	return RUN_TESTS(tests);
}
