// SPDX-License-Identifier: GPL-2.0
#include "replica/vote.h"
#include "unit.h"

static void a_majority_wins_and_a_tie_does_not(void **state)
{
	assert_int_equal(vote_decide((uint32_t[]){ 1, 2, 2 }, 7, 7, NULL), 6);
	assert_int_equal(vote_decide((uint32_t[]){ 1, 2, 2 }, 7, 0, NULL), 6);
	assert_int_equal(vote_decide((uint32_t[]){ 1, 2 }, 3, 3, NULL), 0);
	assert_int_equal(vote_decide((uint32_t[]){ 1, 1, 2, 2 }, 15, 15, NULL), 0);
}

static void the_former_checksum_breaks_a_tie_after_a_crash(void **state)
{
	assert_int_equal(vote_decide((uint32_t[]){ 1, 2 }, 3, 0, &(uint32_t){ 2 }), 2);
	assert_int_equal(vote_decide((uint32_t[]){ 1, 2 }, 3, 0, &(uint32_t){ 3 }), 1);
	assert_int_equal(vote_decide((uint32_t[]){ 1, 2, 1 }, 7, 0, &(uint32_t){ 2 }), 5);
}

static void winners_are_alike_and_never_all_unsynced_beside_a_synced_copy(void **state)
{
	uint64_t random = test_seed();

	for (uint32_t round = 0; round < 100000; round++) {
		uint32_t voters = random_below(&random, 1U << HOTBLK_MAX_COPIES),
			 sums[HOTBLK_MAX_COPIES];
		uint32_t synced = random_chance(&random, 30) ? 0 : voters & random_next(&random),
			 winners;

		for (uint32_t i = 0; i < HOTBLK_MAX_COPIES; i++)
			sums[i] = random_below(&random, 3);
		winners = vote_decide(sums, voters, synced, NULL);
		assert_true(winners || synced || !voters);
		assert_true(!winners || !synced || winners & synced);
		if (winners)
			assert_int_equal(winners,
					 vote_alike(sums, voters, sums[__builtin_ctz(winners)]));
	}
}

/* One extent with an unsynced copy on each of three stores. */
static void load_three(struct table *table, uint32_t *slots)
{
	static const struct geometry geometry = {
		.sectors = 64,
		64,
		3,
		4,
		{ [1].nr_slots = 1, [2].nr_slots = 1, [3].nr_slots = 1 }
	};

	table_init(table, &geometry);
	for (uint32_t i = 0; i < 3; i++) {
		slots[i] = map_slot(&table->map, 1 + i, 0);
		map_assign(&table->map, slots[i], 0, EV_LOAD);
		table_apply(table, slots[i], EV_UNSYNC);
	}
}

static void a_copy_that_is_passed_over_comes_last(void **state)
{
	CLEANUP(table_destroy) struct table table = {};
	uint32_t slots[3];

	load_three(&table, slots);
	table_apply(&table, slots[0], EV_PASS_OVER);
	assert_int_equal(table_reference(&table, 0, UINT64_MAX), slots[1]);
	assert_int_equal(table_reference(&table, 0, DEVICE_BIT(1)), slots[0]);
	assert_int_equal(vote_elect(&table, slots, (uint32_t[]){ 1, 2, 1 }, 3, 7), 2);
	assert_int_equal(vote_elect(&table, slots, (uint32_t[]){ 2, 2, 1 }, 3, 7), 3);
	assert_int_equal(vote_elect(&table, slots, (uint32_t[]){ 1, 2, 1 }, 3, 1), 1);
}

static void a_copy_that_is_behind_waits_for_the_others(void **state)
{
	CLEANUP(table_destroy) struct table table = {};
	uint32_t slots[3];

	load_three(&table, slots);
	table_apply(&table, slots[0], EV_ROLL_BACK);
	assert_int_equal(table_reference(&table, 0, DEVICE_BIT(1)), NO_SLOT);
	assert_int_equal(vote_elect(&table, slots, (uint32_t[]){ 1, 2, 1 }, 3, 1), 0);
	table_apply(&table, slots[1], EV_DROP);
	table_apply(&table, slots[2], EV_DROP);
	assert_int_equal(table_reference(&table, 0, DEVICE_BIT(1)), slots[0]);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_majority_wins_and_a_tie_does_not),
		cmocka_unit_test(the_former_checksum_breaks_a_tie_after_a_crash),
		cmocka_unit_test(winners_are_alike_and_never_all_unsynced_beside_a_synced_copy),
		cmocka_unit_test(a_copy_that_is_passed_over_comes_last),
		cmocka_unit_test(a_copy_that_is_behind_waits_for_the_others),
	};

	return RUN_TESTS(tests);
}
