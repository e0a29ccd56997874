// SPDX-License-Identifier: GPL-2.0
#include "unit.h"
#include "policy/apportion.h"

#define NR 8
#define BUSY 4000

static struct hotblk_sharer sharers[NR];

static void begin(uint32_t nr_chunks)
{
	memset(sharers, 0, sizeof(sharers));
	sharers[0].nr_chunks = nr_chunks;
}

/* Each asks in turn until none gets any more. Returns how many chunks have moved. */
static uint32_t settle(uint32_t nr, uint32_t step)
{
	uint32_t moved = 0, before;

	do {
		before = moved;
		for (uint32_t i = 0; i < nr; i++) {
			struct cession cession = apportion(sharers, nr, i, step);

			if (!cession.nr_chunks)
				continue;
			assert_int_not_equal(cession.donor, i);
			assert_in_range(cession.nr_chunks, 1, step);
			assert_true(sharers[cession.donor].nr_chunks >=
				    sharers[cession.donor].bid.floor_chunks + cession.nr_chunks);
			sharers[cession.donor].nr_chunks -= cession.nr_chunks;
			sharers[i].nr_chunks += cession.nr_chunks;
			moved += cession.nr_chunks;
		}
		assert_in_range(moved, 0, 1000000);
	} while (moved != before);
	return moved;
}

static void equal_heat_is_shared_by_weight(void **state)
{
	begin(1000);
	sharers[0].bid = (struct hotblk_bid){ 100, 0, BUSY };
	sharers[1].bid = (struct hotblk_bid){ 300, 0, BUSY };
	settle(2, 4);
	assert_in_range(sharers[1].nr_chunks, 720, 750);
}

static void a_reader_that_is_ahead_gains_only_by_the_root(void **state)
{
	begin(900);
	sharers[0].bid = (struct hotblk_bid){ 100, 0, 4 * BUSY };
	sharers[1].bid = (struct hotblk_bid){ 100, 0, BUSY };
	settle(2, 1);
	assert_in_range(sharers[1].nr_chunks, 270, 300);
}

static void the_longest_idle_gives_first_and_keeps_its_floor(void **state)
{
	begin(0);
	sharers[0].bid = (struct hotblk_bid){ 1, 0, 10 };
	sharers[1] = (struct hotblk_sharer){ 1, 50, { 100, 0, BUSY }, 3600 };
	sharers[2] = (struct hotblk_sharer){ 2, 50, { 10000, 20, BUSY }, 86400 };
	assert_int_equal(apportion(sharers, 3, 0, 100).donor, 2);
	assert_int_equal(settle(3, 100), 80);
	assert_int_equal(sharers[2].nr_chunks, 20);
}

static void a_floor_is_taken_from_the_hottest_too(void **state)
{
	begin(100);
	sharers[0].bid = (struct hotblk_bid){ 10000, 0, 1000 * BUSY };
	sharers[1].bid = (struct hotblk_bid){ 1, 30, 0 };
	settle(2, 64);
	assert_int_equal(sharers[1].nr_chunks, 30);
}

static void a_volume_that_has_never_bid_gives_all(void **state)
{
	begin(100);
	sharers[1].bid = (struct hotblk_bid){ 1, 0, 0 };
	settle(2, 7);
	assert_int_equal(sharers[1].nr_chunks, 100);
}

static void any_bids_come_to_rest(void **state)
{
	uint64_t random = test_seed();

	for (uint32_t round = 0; round < 200; round++) {
		uint32_t total = random_between(&random, 1, 4000), sum = 0;

		begin(total);
		for (uint32_t i = 0; i < NR; i++) {
			sharers[i].bid = (struct hotblk_bid){
				random_between(&random, 1, 10000),
				random_chance(&random, 30) ? random_below(&random, total) : 0,
				random_next(&random) >> random_between(&random, 32, 63)
			};
			sharers[i].age_seconds = random_below(&random, 20);
		}
		settle(NR, random_between(&random, 1, 100));
		for (uint32_t i = 0; i < NR; i++)
			sum += sharers[i].nr_chunks;
		assert_int_equal(sum, total);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(equal_heat_is_shared_by_weight),
		cmocka_unit_test(a_reader_that_is_ahead_gains_only_by_the_root),
		cmocka_unit_test(the_longest_idle_gives_first_and_keeps_its_floor),
		cmocka_unit_test(a_floor_is_taken_from_the_hottest_too),
		cmocka_unit_test(a_volume_that_has_never_bid_gives_all),
		cmocka_unit_test(any_bids_come_to_rest),
	};

	return RUN_TESTS(tests);
}
