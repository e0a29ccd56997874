// SPDX-License-Identifier: GPL-2.0
/* What the default policy learns of reuse, from loads whose truth is known. */
#include "policy/adaptive/reuse.h"
#include "unit.h"

#define NR_KINDS 2
#define MAX_THINGS 256000
#define SOLVE_READS 64

static struct reuse reuse;
static struct age things[MAX_THINGS];
static uint64_t seed;

static void open_with(uint32_t clock, uint32_t nr_things)
{
	reuse = (struct reuse){ .clock = clock, .nr_kinds = NR_KINDS };
	for (uint32_t kind = 0; kind < NR_KINDS; kind++) {
		reuse.kinds[kind].room = 1;
		reuse.kinds[kind].prior_chance = 0.1f;
	}
	for (uint32_t i = 0; i < nr_things; i++) {
		things[i] = (struct age){ clock, 0 };
		reuse_enter(&reuse, things[i]);
	}
	seed = test_seed();
}

/* The model's clock does not wrap. A thing leaves a level when its third period there begins. */
static void compare_cohorts(uint64_t clock, uint32_t nr_things)
{
	int32_t expected[NR_KINDS][REUSE_LEVELS][4] = {};

	for (uint32_t i = 0; i < nr_things; i++) {
		uint64_t since = clock - (uint32_t)(clock - things[i].since);
		uint32_t shift = REUSE_TICK_SHIFT;

		while ((clock >> shift) - (since >> shift) > 2)
			shift++;
		expected[things[i].kind][shift - REUSE_TICK_SHIFT][(since >> shift) % 4]++;
	}
	for (uint32_t kind = 0; kind < NR_KINDS; kind++) {
		for (uint32_t level = 0; level < REUSE_LEVELS; level++)
			assert_memory_equal(reuse.kinds[kind].cells[level].cohorts,
					    expected[kind][level], sizeof(expected[kind][level]));
	}
}

static void cohorts_stay_exact_across_levels_and_the_wrap_of_the_clock(void **state)
{
	uint64_t clock = UINT32_MAX - 3000000;

	open_with(clock, 200);
	for (uint32_t step = 0; step < 5000; step++) {
		struct age *thing = &things[random_below(&seed, 1 + random_below(&seed, 200))];
		uint32_t reads = random_below(&seed, 1 << random_below(&seed, 17));

		reuse_advance(&reuse, reads);
		clock += reads;
		if (random_chance(&seed, 80)) {
			*thing = reuse_hit(&reuse, *thing, 1, random_below(&seed, NR_KINDS));
		} else {
			/* A thing may come back with an age. */
			reuse_leave(&reuse, *thing);
			thing->since -= random_below(&seed, 100000);
			reuse_enter(&reuse, *thing);
		}
		compare_cohorts(clock, 200);
	}
	assert_true(clock > UINT32_MAX);
	assert_true(reuse.nr_levels > 12);
}

/* @percent of the reads go to one of the things, and the others elsewhere. */
static void read_at_random(uint32_t nr_things, uint32_t percent, uint32_t nr_reads)
{
	while (nr_reads--) {
		struct age *thing = &things[random_below(&seed, nr_things)];

		reuse_advance(&reuse, 1);
		if (random_chance(&seed, percent))
			*thing = reuse_hit(&reuse, *thing, 1, 0);
		if (reuse.clock % SOLVE_READS == 0)
			reuse_solve(&reuse, 0);
	}
}

static float mean_rank(void)
{
	float sum = 0;

	for (uint32_t i = 0; i < 500; i++)
		sum += reuse_rank(&reuse, things[i]);
	return sum / 500;
}

static void the_rank_is_the_rate_of_hits_and_a_higher_rent_leaves_no_value(void **state)
{
	for (uint32_t nr_things = 500; nr_things <= 8000; nr_things *= 4) {
		float rate = 0.5f / (float)nr_things;

		open_with(0, nr_things);
		read_at_random(nr_things, 50, 300000);
		assert_float_equal(mean_rank() / rate, 1, 0.25);
		reuse_solve(&reuse, rate / 2);
		assert_true(reuse_value(&reuse, (struct age){ reuse.clock, 0 }) > 1);
		reuse_solve(&reuse, rate * 4);
		assert_true(reuse_value(&reuse, things[0]) == 0);
	}
}

/* How many reads go elsewhere before the things have lost half of their rank. */
static uint32_t reads_to_notice(uint32_t nr_things)
{
	uint32_t nr_reads = 0;
	float before;

	open_with(0, nr_things);
	read_at_random(nr_things, 100, 4 * nr_things);
	before = mean_rank();
	for (; mean_rank() > before / 2 && nr_reads < MAX_THINGS; nr_reads += SOLVE_READS)
		read_at_random(nr_things, 0, SOLVE_READS);
	return nr_reads;
}

static void a_change_shows_after_as_many_reads_at_any_size(void **state)
{
	uint32_t small = reads_to_notice(MAX_THINGS / 16);

	assert_in_range(small, 1, MAX_THINGS / 16 / 2);
	assert_in_range(reads_to_notice(MAX_THINGS), small / 2, 2 * small);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(cohorts_stay_exact_across_levels_and_the_wrap_of_the_clock),
		cmocka_unit_test(the_rank_is_the_rate_of_hits_and_a_higher_rent_leaves_no_value),
		cmocka_unit_test(a_change_shows_after_as_many_reads_at_any_size),
	};

	return RUN_TESTS(tests);
}
