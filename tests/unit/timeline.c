// SPDX-License-Identifier: GPL-2.0
#include "daemon/timeline.h"
#include "unit.h"

/* A read each second while the volume is busy, which it is for random spells. */
static void a_period_has_its_own_reads_and_at_most_one_step_more(void **state)
{
	static uint64_t reads[4 * 3600];
	uint64_t random = test_seed();
	struct timeline timeline = {};
	bool busy = true;

	for (uint64_t second = 1; second < ARRAY_SIZE(reads); second++) {
		struct timeline_sample now = { .time_ns = second * SECOND_NS };

		busy ^= !random_below(&random, 400);
		now.reads = now.parts = reads[second] = reads[second - 1] + busy;
		if (second % 5 == 1 && now.reads != timeline.steps->reads)
			timeline_add(&timeline, &now);
		for (uint64_t age = 60; age <= 3600; age *= 60) {
			uint64_t exact = now.reads - reads[second > age ? second - age : 1];
			const struct timeline_sample *from = timeline_find(&timeline, &now,
									   age * SECOND_NS);

			assert_in_range(now.reads - from->reads, exact,
					exact + (age == 60 ? 5 : 65));
		}
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_period_has_its_own_reads_and_at_most_one_step_more),
	};

	return RUN_TESTS(tests);
}
