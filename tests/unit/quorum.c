// SPDX-License-Identifier: GPL-2.0
/* Which stores may start a pool, after crashes that have left their logs unequal. */
#include "unit.h"

#include "meta/log_scan.h"

#define NR_BLOCKS 8
#define OLD_LOG 7
#define NEW_LOG 99

enum {
	A = 2,
	B = 4,
	C = 8,
	D = 16,
	E = 32,
	F = 64,
	G = 128
};

static struct geometry geometry;
static uint64_t unreadable; /* the stores on which the new log's members block is */
static uint8_t areas[8][2][NR_BLOCKS][LOG_BLOCK_BYTES];

static int read_logs(void *context, uint32_t device, void *data, size_t bytes, uint64_t offset)
{
	uint32_t place = offset >= log_offset(&geometry.stores[device], 1, 0);
	uint64_t first = (offset - log_offset(&geometry.stores[device], place, 0)) /
			 LOG_BLOCK_BYTES;

	if (place && first == LOG_MEMBERS_BLOCK && unreadable >> device & 1)
		return -EIO;
	memset(data, 0, bytes);
	if (first < NR_BLOCKS)
		memcpy(data, areas[device][place][first],
		       MIN(bytes, (NR_BLOCKS - first) * LOG_BLOCK_BYTES));
	return 0;
}

/* It is sealed on some of the stores that it has @begun on. */
static void write_log(uint64_t begun, uint64_t sealed, uint64_t id, struct log_state state,
		      uint64_t agreed)
{
	struct log_members members = { .geometry = geometry, .agreed = agreed };

	for_each_device(device, begun) {
		struct log_head head = { id, 1, state, sealed >> device & 1 ? LOG_FIRST_BLOCK : 0,
					 false };

		log_encode_head(&head, geometry.id, areas[device][id == NEW_LOG][0]);
		log_encode_members(&members, id, areas[device][id == NEW_LOG][LOG_MEMBERS_BLOCK]);
	}
}

/* The old log's head has generation 10. */
static void write_block(uint64_t stores, uint64_t generation, uint64_t members)
{
	uint32_t number = LOG_FIRST_BLOCK + generation - 11;
	struct log_block block = { .state = { generation, members, false } };

	for_each_device(device, stores)
		log_encode_block(&block, OLD_LOG, number, areas[device][0][number]);
}

static void make_pool(uint64_t all)
{
	geometry = (struct geometry){ { 1 },
				      4096,
				      64,
				      .copies = 2,
				      .nr_devices = __builtin_popcountll(all) + 1 };
	for_each_device(device, all)
		geometry.stores[device] = (struct geometry_store){ { device }, 4096, 32, device };
	memset(areas, 0, sizeof(areas));
	unreadable = 0;
	write_log(all, all, OLD_LOG, (struct log_state){ 10, all, false }, 0);
}

static bool has_quorum(uint64_t online)
{
	AUTO_FREE struct log_scan *logs = xcalloc(1, sizeof(*logs));

	*logs = (struct log_scan){ .geometry = &geometry, .read = read_logs, .online = online };
	assert_int_equal(log_scan_read(logs), 0);
	return log_scan_has_quorum(logs);
}

static void assert_no_two_halves_have_a_quorum(void)
{
	uint64_t all = geometry_all(&geometry);

	assert_true(has_quorum(all));
	for (uint64_t half = A; half < all; half += A)
		assert_false(has_quorum(half) && has_quorum(all & ~half));
}

static void fewer_members_count_only_once_that_is_repeated(void **state)
{
	make_pool(A | B | C | D | E);
	write_block(A | B, 11, A | B | C);
	assert_true(has_quorum(C | D | E));
	assert_no_two_halves_have_a_quorum();

	write_block(C, 11, A | B | C);
	write_block(A, 12, A | B | C);
	assert_true(has_quorum(A | B));
	assert_no_two_halves_have_a_quorum();
}

static void a_new_log_remembers_the_members_before_it(void **state)
{
	make_pool(A | B | C | D | E);
	write_log(A | B | C, A | B, NEW_LOG, (struct log_state){ 13, A | B | C, false },
		  geometry_all(&geometry));
	assert_false(has_quorum(A | B));
	assert_no_two_halves_have_a_quorum();
}

static void an_unfinished_log_that_missed_the_repeat_is_heeded(void **state)
{
	const uint64_t five = A | B | C | D | E, others = B | C | D | F | G;

	make_pool(five | F | G);
	write_block(five, 11, five);
	write_block(A, 12, five);
	assert_true(has_quorum(others));
	write_log(others, B | C, NEW_LOG, (struct log_state){ 14, others, false }, five | F | G);
	assert_no_two_halves_have_a_quorum();
	unreadable = D;
	assert_no_two_halves_have_a_quorum();
}

static void a_store_that_was_rolled_back_cannot_speak_for_an_absent_one(void **state)
{
	make_pool(A | B | C);
	for (uint64_t generation = 11; generation <= 13; generation++)
		write_block(A | C, generation, A | B | C);
	write_block(A, 14, A | B);
	assert_false(has_quorum(B | C));
	assert_true(has_quorum(A | B | C));
}

static void a_store_that_was_rolled_back_to_an_older_log_still_counts_as_missing(void **state)
{
	const uint64_t all = A | B | C | D;

	make_pool(all);
	write_log(A | B | D, A | B | D, NEW_LOG, (struct log_state){ 20, all, false }, all);
	assert_false(has_quorum(A | B | C));
	assert_true(has_quorum(all));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(fewer_members_count_only_once_that_is_repeated),
		cmocka_unit_test(a_new_log_remembers_the_members_before_it),
		cmocka_unit_test(an_unfinished_log_that_missed_the_repeat_is_heeded),
		cmocka_unit_test(a_store_that_was_rolled_back_cannot_speak_for_an_absent_one),
		cmocka_unit_test(
			a_store_that_was_rolled_back_to_an_older_log_still_counts_as_missing),
	};

	return RUN_TESTS(tests);
}
