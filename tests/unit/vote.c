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

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_majority_wins_and_a_tie_does_not),
		cmocka_unit_test(the_former_checksum_breaks_a_tie_after_a_crash),
		cmocka_unit_test(winners_are_alike_and_never_all_unsynced_beside_a_synced_copy),
	};

	return RUN_TESTS(tests);
}
