// SPDX-License-Identifier: GPL-2.0
#include <endian.h>

#include "rig.h"

#define EXTENT_SECTORS UINT64_C(512)

static void open_host(uint64_t extent_bytes, uint32_t nr_slots)
{
	rig_open(&adaptive_policy, extent_bytes, 1, nr_slots);
	rig_allow_pieces(64 * MIB);
}

static struct hot_range range_of(uint64_t sector, uint32_t sectors, uint32_t reads)
{
	return (struct hot_range){ htole64(sector), htole32(sectors),
				   htole32(reads * HOT_LIST_READ) };
}

static void preheat(struct hot_range *list, size_t nr)
{
	preheat_load(&rig.planner.preheat, list, nr, UINT64_MAX);
	while (rig.planner.preheat.ranges)
		rig_settle();
}

static void a_small_store_gets_the_hottest_and_then_what_most_hosts_have(void **state)
{
	struct hot_range *list = xcalloc(112, sizeof(*list));

	for (uint64_t i = 0; i < 100; i++)
		list[i] = range_of(i * EXTENT_SECTORS, EXTENT_SECTORS, i < 96 ? 1 : 4);
	memcpy(list + 100, list + 40, 12 * sizeof(*list));
	open_host(256 * KIB, 16);
	preheat(list, 112);
	assert_int_equal(rig_live(FAST, 96, 4), 4);
	assert_int_equal(rig_live(FAST, 40, 12), 12);
	rig_close();
}

static void a_list_carries_copies_and_pieces_to_extents_of_another_size(void **state)
{
	struct hot_range *list = xcalloc(2, sizeof(*list));
	size_t nr;

	list[0] = range_of(3 * EXTENT_SECTORS, EXTENT_SECTORS, 2);
	list[1] = range_of(9 * EXTENT_SECTORS + 8, 16, 1);
	open_host(256 * KIB, 16);
	preheat(list, 2);
	nr = preheat_list(&rig.planner.preheat, &list);
	assert_int_equal(nr, 2);
	rig_close();

	open_host(64 * KIB, 16);
	preheat(list, nr);
	assert_int_equal(rig_live(FAST, 0, RIG_EXTENTS), 4);
	assert_int_equal(rig_live(FAST, 12, 4), 4);
	assert_int_equal(pieces_cover(&rig.planner.pieces, 36), 6);
	rig_close();
}

static void an_extent_with_too_many_hot_pieces_is_copied_whole(void **state)
{
	size_t nr = 2 * HOTBLK_MAX_PIECES + 1;
	struct hot_range *list = xcalloc(nr, sizeof(*list));

	for (uint64_t i = 0; i < nr; i++)
		list[i] = range_of(i % 2 * 4 * EXTENT_SECTORS + i / 2 * 32, 32, 3);
	open_host(MIB, 16);
	preheat(list, nr);
	assert_int_equal(rig_live(FAST, 0, 1), 1);
	assert_int_equal(rig_live(FAST, 1, 1), 0);
	assert_int_equal(pieces_count(&rig.planner.pieces, 1), HOTBLK_MAX_PIECES);
	rig_close();
}

/* One extent has a piece that is read all the time, and seven that were read once. Eight others have a warm one each. */
static void pieces_are_ranked_by_their_own_reads_on_each_host_in_turn(void **state)
{
	struct hot_range *list = xcalloc(16, sizeof(*list));
	size_t nr = 16;

	for (uint64_t i = 0; i < 8; i++) {
		list[i] = range_of(i * 16, 8, i ? 1 : 1000);
		list[8 + i] = range_of((i + 1) * EXTENT_SECTORS, 8, 3);
	}
	for (uint32_t host = 0; host < 3; host++) {
		open_host(256 * KIB, 16);
		preheat(list, nr);
		nr = preheat_list(&rig.planner.preheat, &list);
		rig_close();
	}
	open_host(256 * KIB, 16);
	preheat_load(&rig.planner.preheat, list, nr, UINT64_MAX);
	assert_int_equal(rig.planner.preheat.nr, 16);
	for (uint64_t i = 0; i < 9; i++)
		assert_int_equal(rig.planner.preheat.ranges[i].sector, i * EXTENT_SECTORS);
	rig_close();
}

static void a_saved_copy_is_compared_and_not_made_again(void **state)
{
	struct hot_range *list = xcalloc(1, sizeof(*list));

	*list = range_of(5 * EXTENT_SECTORS, 8, 1);
	open_host(256 * KIB, 16);
	planner_add_saved(&rig.planner, 2, 5, 0);
	preheat(list, 1);
	assert_int_equal(rig.nr_verified, 1);
	assert_int_equal(rig.nr_copies + rig.nr_pieces_begun, 0);
	rig_close();
}

static void no_piece_begins_beyond_a_short_last_extent(void **state)
{
	uint64_t last = (RIG_EXTENTS - 1) * EXTENT_SECTORS;
	struct hot_range *list = xcalloc(2, sizeof(*list));

	list[0] = range_of(last + 16, 8, 1);
	list[1] = range_of(last + 8, 8, 1);
	open_host(256 * KIB, 16);
	preheat_load(&rig.planner.preheat, list, 2, last + 16);
	rig_settle();
	assert_int_equal(pieces_cover(&rig.planner.pieces, RIG_EXTENTS - 1), 2);
	rig_close();
}

/* The rig fails at any job that breaks a rule. */
static void no_list_leads_to_a_bad_job(void **state)
{
	uint64_t random = test_seed(), nr_begun = 0;

	for (uint32_t round = 0; round < 200; round++) {
		size_t nr = random_below(&random, 300);
		struct hot_range *list = xcalloc(nr + 1, sizeof(*list));

		for (size_t i = 0; i < nr; i++) {
			uint64_t sector = random_next(&random) >> random_below(&random, 64);

			list[i] = range_of(sector,
					   random_next(&random) >> (32 + random_below(&random, 32)),
					   random_next(&random) >>
						   (32 + random_below(&random, 32)));
		}
		open_host(32 * KIB << round % 7, 1 + random_below(&random, 200));
		rig.error_percent = 5;
		rig_work(0, 20, 4, 0, round % 3);
		preheat(list, nr);
		nr_begun += rig.nr_pieces_begun;
		rig_close();
	}
	assert_true(nr_begun > 200);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_small_store_gets_the_hottest_and_then_what_most_hosts_have),
		cmocka_unit_test(a_list_carries_copies_and_pieces_to_extents_of_another_size),
		cmocka_unit_test(an_extent_with_too_many_hot_pieces_is_copied_whole),
		cmocka_unit_test(pieces_are_ranked_by_their_own_reads_on_each_host_in_turn),
		cmocka_unit_test(a_saved_copy_is_compared_and_not_made_again),
		cmocka_unit_test(no_piece_begins_beyond_a_short_last_extent),
		cmocka_unit_test(no_list_leads_to_a_bad_job),
	};

	return RUN_TESTS(tests);
}
