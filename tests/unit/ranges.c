// SPDX-License-Identifier: GPL-2.0
#include "replica/ranges.h"
#include "unit.h"

#define MODEL_EXTENTS 2048

struct model {
	bool has[MODEL_EXTENTS];
};

static uint32_t model_nr_ranges(const struct model *model)
{
	uint32_t nr = model->has[0];

	for (uint32_t extent = 1; extent < MODEL_EXTENTS; extent++)
		nr += model->has[extent] && !model->has[extent - 1];
	return nr;
}

static void compare(const struct ranges *set, const struct model *model)
{
	uint32_t next = UINT32_MAX, total = 0;

	assert_true(ranges_valid(set));
	assert_int_equal(set->nr, model_nr_ranges(model));
	for (uint32_t extent = MODEL_EXTENTS; extent--;) {
		next = model->has[extent] ? extent : next;
		total += model->has[extent];
		assert_int_equal(ranges_next(set, extent), next);
		assert_int_equal(ranges_contain(set, extent), model->has[extent]);
	}
	assert_int_equal(ranges_total(set), total);
}

/* Returns how many of the changes needed too many ranges. */
static uint32_t change_at_random(uint32_t max_length)
{
	uint64_t random = test_seed();
	uint32_t nr_refused = 0;
	struct ranges set = {};
	struct model model = {};

	for (uint32_t step = 0; step < 2000; step++) {
		uint32_t length = random_between(&random, 0, max_length);
		uint32_t first = random_between(&random, 0, MODEL_EXTENTS - length);
		bool add = random_chance(&random, 50), fits;
		struct model changed = model;

		memset(changed.has + first, add, length);
		fits = ranges_change(&set, (struct range){ first, first + length }, add);
		assert_int_equal(fits, model_nr_ranges(&changed) <= MAX_RANGES);
		if (fits)
			model = changed;
		nr_refused += !fits;
		if (step % 8 == 0)
			compare(&set, &model);
	}
	compare(&set, &model);
	return nr_refused;
}

static void long_random_changes_agree_with_a_bitmap(void **state)
{
	assert_int_equal(change_at_random(200), 0);
}

static void short_random_changes_agree_with_a_bitmap_at_the_limit(void **state)
{
	assert_int_not_equal(change_at_random(2), 0);
}

static void a_full_set_takes_only_changes_that_need_no_new_range(void **state)
{
	struct ranges set = {}, before;

	for (uint32_t i = 0; i < MAX_RANGES; i++)
		assert_true(ranges_change(&set, (struct range){ 10 * i, 10 * i + 5 }, true));
	before = set;
	assert_false(ranges_change(&set, (struct range){ 6, 8 }, true));
	assert_false(ranges_change(&set, (struct range){ 1, 2 }, false));
	assert_memory_equal(&set, &before, sizeof(set));

	assert_true(ranges_change(&set, (struct range){ 0, 2 }, false));
	assert_true(ranges_change(&set, (struct range){ 5, 10 }, true));
	assert_int_equal(set.nr, MAX_RANGES - 1);
}

static void one_range_can_hold_every_extent(void **state)
{
	struct ranges set = {};

	assert_true(ranges_change(&set, (struct range){ 0, UINT32_MAX }, true));
	assert_int_equal(ranges_total(&set), UINT32_MAX);
	assert_true(ranges_contain(&set, UINT32_MAX - 1));
	assert_true(ranges_change(&set, (struct range){ 0, UINT32_MAX }, false));
	assert_int_equal(set.nr, 0);
}

static void empty_touching_and_unsorted_ranges_are_invalid(void **state)
{
	assert_true(ranges_valid(&(struct ranges){ 2, { { 0, 4 }, { 5, 6 } } }));
	assert_false(ranges_valid(&(struct ranges){ 1, { { 4, 4 } } }));
	assert_false(ranges_valid(&(struct ranges){ 1, { { 5, 4 } } }));
	assert_false(ranges_valid(&(struct ranges){ 2, { { 0, 4 }, { 4, 6 } } }));
	assert_false(ranges_valid(&(struct ranges){ 2, { { 5, 6 }, { 0, 4 } } }));
}

static void a_cover_has_all_of_a_list_and_leaves_out_its_widest_gaps(void **state)
{
	uint64_t random = test_seed();

	for (uint32_t round = 0; round < 100; round++) {
		uint32_t most = random_between(&random, 1, MAX_RANGES), filled = 0,
			 kept = UINT32_MAX;
		struct range given[600], list[ARRAY_SIZE(given)];
		size_t nr = random_between(&random, 1, ARRAY_SIZE(given)), nr_tidy;
		struct ranges set;

		for (size_t i = 0; i < nr; i++) {
			given[i].first = random_below(&random, 20000);
			given[i].end = given[i].first + random_between(&random, 1, 30);
			list[i] = given[i];
		}
		nr_tidy = range_list_tidy(list, nr);
		ranges_cover(&set, list, nr_tidy, most);
		assert_true(ranges_valid(&set));
		assert_int_equal(set.nr, MIN(nr_tidy, most));
		for (size_t i = 0; i < nr; i++)
			assert_true(ranges_contain(&set, given[i].first) &&
				    ranges_contain(&set, given[i].end - 1));
		for (size_t i = 1; i < nr_tidy; i++) {
			if (ranges_contain(&set, list[i - 1].end))
				filled = MAX(filled, list[i].first - list[i - 1].end);
			else
				kept = MIN(kept, list[i].first - list[i - 1].end);
		}
		assert_true(filled <= kept);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(long_random_changes_agree_with_a_bitmap),
		cmocka_unit_test(short_random_changes_agree_with_a_bitmap_at_the_limit),
		cmocka_unit_test(a_full_set_takes_only_changes_that_need_no_new_range),
		cmocka_unit_test(one_range_can_hold_every_extent),
		cmocka_unit_test(a_cover_has_all_of_a_list_and_leaves_out_its_widest_gaps),
		cmocka_unit_test(empty_touching_and_unsorted_ranges_are_invalid),
	};

	return RUN_TESTS(tests);
}
