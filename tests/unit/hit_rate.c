// SPDX-License-Identifier: GPL-2.0
/* What trials learn, on workloads whose answer is known. */
#include "policy/adaptive/hit_rate.h"
#include "unit.h"

#define HORIZON 4096

enum {
	WARM,
	COLD
};

static struct hit_rate hit_rate;

static int set_up(void **state)
{
	memset(&hit_rate, 0, sizeof(hit_rate));
	hit_rate_init(&hit_rate, HORIZON);
	return 0;
}

/* Reads 1,024 extents from @first on. The trials are of those from 0 on, and of some that nobody reads. */
static void read_evenly(uint64_t *random, uint32_t first, uint32_t nr_reads)
{
	for (uint32_t i = 0; i < nr_reads; i++) {
		hit_rate_count_reads(&hit_rate, first + random_below(random, 1024), 1);
		if (i % 4 == 0) {
			hit_rate_start_trial(&hit_rate, random_below(random, 1024), WARM);
			hit_rate_start_trial(&hit_rate, 1000000 + i, COLD);
		}
	}
}

static void a_steady_rate_is_learnt_and_forgotten_when_it_ends(void **state)
{
	uint64_t random = test_seed();

	assert_float_equal(hit_rate_expected(&hit_rate, WARM, 7, 0), 7, 0.001);
	read_evenly(&random, 0, 4 * HORIZON);
	assert_float_equal(hit_rate_expected(&hit_rate, WARM, 0, 0), HORIZON / 1024.0, 0.6);
	assert_true(hit_rate_expected(&hit_rate, WARM, 0, -2) <
		    hit_rate_expected(&hit_rate, WARM, 0, 0));
	assert_float_equal(hit_rate_expected(&hit_rate, COLD, 7, 0), 0, 0.05);
	read_evenly(&random, 5000, 2 * HORIZON);
	assert_float_equal(hit_rate_expected(&hit_rate, WARM, 0, 0), 0, 0.2);
}

/* It goes through the ring several times, and past the wrap of the clock. */
static void reads_of_the_first_burst_do_not_count(void **state)
{
	hit_rate.clock = UINT32_MAX - 100000;
	for (uint32_t extent = 1000; extent < 200000; extent++) {
		hit_rate_start_trial(&hit_rate, extent, COLD);
		hit_rate_count_reads(&hit_rate, extent, 5);
	}
	assert_float_equal(hit_rate_expected(&hit_rate, COLD, 0, 0), 0, 0.001);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test_setup(a_steady_rate_is_learnt_and_forgotten_when_it_ends, set_up),
		cmocka_unit_test_setup(reads_of_the_first_burst_do_not_count, set_up),
	};

	return RUN_TESTS(tests);
}
