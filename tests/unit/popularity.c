// SPDX-License-Identifier: GPL-2.0
#include <math.h>

#include "policy/popularity.h"
#include "unit.h"

#define NR_ENTRIES 1024
#define HALF_LIFE_READS 6400

static struct popularity table;

static int set_up(void **state)
{
	popularity_init(&table, NULL, NR_ENTRIES, HALF_LIFE_READS);
	return 0;
}

static int tear_down(void **state)
{
	popularity_destroy(&table);
	return 0;
}

static void an_extent_never_seen_has_no_reads(void **state)
{
	popularity_touch(&table, 5)->reads = 9;
	assert_float_equal(popularity_reads(&table, 0), 0, 0);
	assert_float_equal(popularity_reads(&table, UINT32_MAX - 1), 0, 0);
	assert_float_equal(popularity_reads(&table, 5), 9, 0);
}

static void reads_and_writes_halve_in_a_half_life(void **state)
{
	popularity_touch(&table, 5)->reads = 80;
	popularity_touch(&table, 5)->writes = 40;
	popularity_advance(&table, HALF_LIFE_READS);
	assert_float_equal(popularity_reads(&table, 5), 40, 0.01);
	for (uint32_t i = 0; i < HALF_LIFE_READS; i++)
		popularity_advance(&table, 1);
	assert_float_equal(popularity_touch(&table, 5)->reads, 20, 0.01);
	assert_float_equal(popularity_touch(&table, 5)->writes, 10, 0.01);
}

static void fading_goes_on_across_a_wrap_of_the_clock(void **state)
{
	table.step = UINT32_MAX - 3;
	popularity_touch(&table, 5)->reads = 80;
	popularity_advance(&table, HALF_LIFE_READS);
	assert_float_equal(popularity_reads(&table, 5), 40, 0.01);
}

static void a_scan_does_not_push_out_hot_extents(void **state)
{
	for (uint32_t extent = 0; extent < NR_ENTRIES / 8; extent++)
		popularity_touch(&table, extent)->reads = 50;
	for (uint32_t extent = NR_ENTRIES; extent < 100 * NR_ENTRIES; extent++)
		popularity_touch(&table, extent)->reads++;
	for (uint32_t extent = 0; extent < NR_ENTRIES / 8; extent++)
		assert_float_equal(popularity_reads(&table, extent), 50, 0);
}

static void a_newcomer_inherits_nothing(void **state)
{
	for (uint32_t extent = 0; extent < 4 * NR_ENTRIES; extent++) {
		struct popularity_entry *entry = popularity_touch(&table, extent);

		assert_int_equal(entry->extent, extent);
		assert_true(!entry->reads && !entry->writes && !entry->nr_refusals);
		entry->reads = entry->writes = 3;
		entry->nr_refusals = 1;
	}
}

/* Compares with exact decay. @nr_extents that do not fit may be forgotten, never overrated. */
static void compare_with_exact_decay(uint32_t nr_extents)
{
	AUTO_FREE double *weights = xcalloc(nr_extents, sizeof(*weights));
	uint64_t random = test_seed();
	double half_lives = 0;

	for (uint32_t step = 0; step < 20000; step++) {
		uint32_t extent = random_below(&random, nr_extents);
		uint32_t reads = random_between(&random, 1, 8);
		double exact;

		popularity_advance(&table, reads);
		popularity_touch(&table, extent)->reads += (float)reads;
		half_lives += (double)reads / HALF_LIFE_READS;
		weights[extent] += reads * exp2(half_lives);

		extent = random_below(&random, nr_extents);
		exact = weights[extent] / exp2(half_lives);
		assert_true(popularity_reads(&table, extent) <= exact * 1.02);
		if (nr_extents <= NR_ENTRIES / 4)
			assert_true(popularity_reads(&table, extent) >= exact * 0.98);
	}
}

static void counts_follow_exact_decay_while_there_is_room(void **state)
{
	compare_with_exact_decay(NR_ENTRIES / 4);
}

static void a_crowded_table_overrates_nothing(void **state)
{
	compare_with_exact_decay(NR_ENTRIES * 4);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		FIXTURE_TEST(an_extent_never_seen_has_no_reads),
		FIXTURE_TEST(reads_and_writes_halve_in_a_half_life),
		FIXTURE_TEST(fading_goes_on_across_a_wrap_of_the_clock),
		FIXTURE_TEST(a_scan_does_not_push_out_hot_extents),
		FIXTURE_TEST(a_newcomer_inherits_nothing),
		FIXTURE_TEST(counts_follow_exact_decay_while_there_is_room),
		FIXTURE_TEST(a_crowded_table_overrates_nothing),
	};

	return RUN_TESTS(tests);
}
