// SPDX-License-Identifier: GPL-2.0
#include "plan/write_pace.h"
#include "unit.h"

static struct write_pace pace;
static struct hotblk_journal_status journal;
static uint64_t now_ns;

/* A second passes, in which so many blocks are written. */
static enum hotblk_pace tick(uint32_t nr_blocks)
{
	journal.head += nr_blocks;
	journal.dirty_bytes += 4 * KIB * nr_blocks;
	return write_pace_choose(&pace, &journal, now_ns += SECOND_NS);
}

static void begin(uint64_t limit_bytes)
{
	pace = (struct write_pace){ .limit_bytes = limit_bytes, .max_age_ns = 60 * SECOND_NS };
	journal = (struct hotblk_journal_status){ .state = HOTBLK_JOURNAL_OPEN,
						  .nr_blocks = 8000,
						  .head = 2,
						  .tail = 1 };
	assert_int_equal(tick(0), HOTBLK_PACE_PAUSED);
}

static void write_all_back(void)
{
	journal.tail = journal.head - 1;
	journal.dirty_bytes = 0;
}

static void idle_time_is_used_once_the_writer_pauses(void **state)
{
	begin(UINT64_MAX);
	for (uint32_t second = 0; second < 5; second++)
		assert_int_equal(tick(!second), HOTBLK_PACE_PAUSED);
	assert_int_equal(tick(0), HOTBLK_PACE_IDLE);
	write_all_back();
	assert_int_equal(tick(0), HOTBLK_PACE_PAUSED);
}

static void or_once_there_is_enough_for_a_sweep(void **state)
{
	begin(UINT64_MAX);
	assert_int_equal(tick(990), HOTBLK_PACE_PAUSED);
	assert_int_equal(tick(10), HOTBLK_PACE_IDLE);
}

static void a_trickle_is_written_back_at_its_age(void **state)
{
	begin(UINT64_MAX);
	for (uint32_t round = 0; round < 3; round++) {
		uint32_t seconds = 1;

		while (tick(1) == HOTBLK_PACE_PAUSED)
			assert_in_range(++seconds, 0, 61);
		assert_in_range(seconds, 59, 61);
		assert_int_equal(tick(1), HOTBLK_PACE_STEADY);
		write_all_back();
	}
}

static void the_limit_ends_the_wait(void **state)
{
	begin(MIB);
	assert_int_equal(tick(255), HOTBLK_PACE_PAUSED);
	assert_int_equal(tick(1), HOTBLK_PACE_STEADY);
	write_all_back();
	assert_int_equal(tick(1), HOTBLK_PACE_PAUSED);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(idle_time_is_used_once_the_writer_pauses),
		cmocka_unit_test(or_once_there_is_enough_for_a_sweep),
		cmocka_unit_test(a_trickle_is_written_back_at_its_age),
		cmocka_unit_test(the_limit_ends_the_wait),
	};

	return RUN_TESTS(tests);
}
