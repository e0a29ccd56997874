// SPDX-License-Identifier: GPL-2.0
/* The index, the heap, the histogram and the stats, against plain models. */
#include "trace/stats.h"
#include "unit.h"
#include "util/heap.h"
#include "util/histogram.h"

#define NR 4000

static void an_index_numbers_keys_as_they_come_and_keeps_their_entries(void **state)
{
	struct index index = { .entry_bytes = sizeof(uint32_t) };
	uint32_t numbers[NR] = {}, counts[NR] = {}, nr = 0;
	uint64_t random = test_seed();

	for (uint32_t round = 0; round < 4 * NR; round++) {
		uint64_t key = random_below(&random, NR);

		assert_int_equal(index_find(&index, key << 40), (uint32_t)(numbers[key] - 1));
		numbers[key] = numbers[key] ?: ++nr;
		assert_int_equal(index_add(&index, key << 40), numbers[key] - 1);
		assert_int_equal((*(uint32_t *)index_entry(&index, key << 40))++, counts[key]++);
	}
	index_clear(&index);
}

static void a_heap_gives_the_lowest_key_and_then_the_lowest_value(void **state)
{
	uint64_t random = test_seed();
	uint32_t present[256] = {};
	struct heap heap = {};

	for (uint32_t round = 0; round < 10 * NR; round++) {
		uint32_t pair = random_below(&random, ARRAY_SIZE(present));
		struct heap_item top;

		if (!heap.nr || random_chance(&random, round < 5 * NR ? 60 : 40)) {
			heap_push(&heap, pair / 4, pair % 4);
			present[pair]++;
			continue;
		}
		for (pair = 0; !present[pair];)
			pair++;
		present[pair]--;
		top = heap_pop(&heap);
		assert_int_equal(top.key * 4 + top.value, pair);
	}
	heap_clear(&heap);
}

static void percentiles_are_within_two_percent(void **state)
{
	for (uint64_t step_ns = 1; step_ns < SECOND_NS; step_ns *= 7) {
		AUTO_FREE struct histogram *histogram = xcalloc(1, sizeof(*histogram));

		for (uint64_t i = 1; i <= 1000; i++)
			histogram_add(histogram, i * step_ns);
		assert_float_equal(histogram_mean_us(histogram) / step_ns, 0.5005, 1e-6);
		assert_float_equal(histogram_percentile_us(histogram, 99) / step_ns, 0.99, 0.02);
	}
}

static void stats_count_each_block_once_and_each_extent_that_a_request_spans(void **state)
{
	uint64_t random = test_seed(), nr_blocks = 0, reads[NR / 64 + 8] = {};
	AUTO_FREE struct hot_extent *ranking = NULL;
	bool touched[NR + 256] = {};
	struct io_stats stats;

	stats_init(&stats, 256 * KIB);
	for (uint32_t i = 0; i < 40; i++) {
		struct request request = { .offset = random_below(&random, NR * 4096),
					   .bytes = random_between(&random, 1, 600000),
					   .op = OP_READ };
		uint64_t first = request.offset / 4096,
			 last = (request.offset + request.bytes - 1) / 4096;

		stats_add(&stats, &request);
		for (uint64_t block = first; block <= last; block++) {
			nr_blocks += !touched[block];
			touched[block] = true;
			reads[block / 64] += block == first || block % 64 == 0;
		}
		assert_int_equal(stats_footprint_bytes(&stats), nr_blocks * 4096);
	}
	ranking = stats_ranking(&stats);
	for (uint32_t i = 0; i < stats.extents.nr; i++) {
		assert_int_equal(ranking[i].reads, reads[ranking[i].offset / (256 * KIB)]);
		assert_true(!i || ranking[i].reads <= ranking[i - 1].reads);
	}
	stats_destroy(&stats);
}

static void full_stats_sample_and_still_estimate_the_working_set(void **state)
{
	struct io_stats stats;

	stats_init(&stats, 256 * KIB);
	stats.max_extents = NR;
	for (uint64_t i = 0; i < 100000; i++)
		stats_add(&stats, &(struct request){ .offset = i * 256 * KIB,
						     .bytes = 256 * KIB,
						     .op = OP_READ });
	assert_in_range(stats.extents.nr, 1, NR);
	assert_in_range(stats_working_set_bytes(&stats) / (256 * KIB), 90000, 110000);
	assert_int_equal(stats.sequential, 99999);
	stats_destroy(&stats);
}

static void an_index_finds_what_is_left_after_removals(void **state)
{
	struct index index = { .entry_bytes = sizeof(uint64_t) };
	uint64_t random = test_seed();
	bool present[500] = {};

	for (uint32_t i = 0; i < 50000; i++) {
		uint64_t key = random_below(&random, ARRAY_SIZE(present));
		uint32_t number = index_find(&index, key);

		assert_int_equal(number != INDEX_NONE, present[key]);
		assert_int_equal(*(uint64_t *)index_entry(&index, key), present[key] ? ~key : 0);
		*(uint64_t *)index_entry(&index, key) = ~key;
		if (present[key])
			index_remove(&index, number);
		present[key] = !present[key];
	}
	index_clear(&index);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(an_index_finds_what_is_left_after_removals),
		cmocka_unit_test(an_index_numbers_keys_as_they_come_and_keeps_their_entries),
		cmocka_unit_test(a_heap_gives_the_lowest_key_and_then_the_lowest_value),
		cmocka_unit_test(percentiles_are_within_two_percent),
		cmocka_unit_test(stats_count_each_block_once_and_each_extent_that_a_request_spans),
		cmocka_unit_test(full_stats_sample_and_still_estimate_the_working_set),
	};

	return RUN_TESTS(tests);
}
