// SPDX-License-Identifier: GPL-2.0
/* A pool's format, quorum and arithmetic. */
#include "unit.h"

/* The fuzzer's target, from a seed. */
#include "../fuzz/pool.c" /* NOLINT(bugprone-suspicious-include) */

static struct geometry random_geometry(uint64_t *random)
{
	struct geometry geometry = { .sectors = 1 << 20,
				     .extent_sectors = 64,
				     .copies = random_between(random, 1, 4),
				     .nr_devices = random_between(random, 2, 9) };

	for_each_device(device, geometry_all(&geometry)) {
		geometry.stores[device] = (struct geometry_store){ { device },
								   random_next(random),
								   random_between(random, 1, 40),
								   random_below(random, 5) };
	}
	return geometry;
}

static void blocks_come_back_and_any_damage_shows(void **state)
{
	uint64_t random = test_seed();
	uint8_t data[LOG_BLOCK_BYTES];

	for (uint32_t round = 0; round < 300; round++) {
		static struct log_block block, again;
		uint64_t log_id = random_next(&random);
		uint32_t number = random_next(&random);

		memset(&block, 0, sizeof(block));
		block.state.generation = random_next(&random) >> 1;
		block.state.members = random_next(&random);
		block.state.clean = round % 2;
		block.nr_entries = round ? random_below(&random, LOG_BLOCK_ENTRIES) :
					   LOG_BLOCK_ENTRIES;
		random_fill(&random, block.entries, block.nr_entries * sizeof(*block.entries));
		log_encode_block(&block, log_id, number, data);
		assert_true(log_decode_block(data, log_id, number, &again));
		assert_memory_equal(&block, &again, sizeof(block));
		assert_false(log_decode_block(data, log_id, number + 1, &again));
		assert_false(log_decode_block(data, ~log_id, number, &again));
		data[random_below(&random, sizeof(data))] ^= 1 << random_below(&random, 8);
		assert_false(log_decode_block(data, log_id, number, &again));
	}
}

static void a_head_is_of_one_pool_and_tells_a_later_format_from_damage(void **state)
{
	struct log_head head;

	make_image();
	assert_int_equal(log_decode_head(image.logs[0][0], pool.id, &head), 0);
	assert_int_equal(head.state.generation, 5);
	assert_int_equal(log_decode_head(image.logs[0][0], (uuid_t){ 2 }, &head), -ENODATA);
	image.logs[0][0][16] = 200;
	assert_int_equal(log_decode_head(image.logs[0][0], pool.id, &head), -ENODATA);
	spoil_image(NULL, 0);
	assert_int_equal(log_decode_head(image.logs[0][0], pool.id, &head), -EPROTO);
}

static void a_block_that_is_bad_on_one_store_is_read_from_another(void **state)
{
	static struct log_scan logs = { .read = read_image, .online = 14 };
	struct geometry geometry;
	struct table table;

	make_image();
	record_geometry(&pool, &geometry);
	logs.geometry = &geometry;
	image.logs[0][2][100] ^= 1;
	image.logs[1][3][100] ^= 1;
	image.logs[0][LOG_MEMBERS_BLOCK][100] ^= 1;
	assert_int_equal(log_scan_read(&logs), 0);
	assert_int_equal(logs.current, 14);
	table_init(&table, &geometry);
	assert_int_equal(log_scan_load(&logs, 14, &table), 0);
	assert_int_equal(table.map.nr_used, 16 + 1); /* and a parity */
	image.logs[0][3][100] ^= 1;
	image.logs[2][3][100] ^= 1;
	assert_int_equal(log_scan_load(&logs, 14, &table), -EBADMSG);
	table_destroy(&table);
}

/* How many copies on the second store are in the @states after a crash, if it lacks so many stamps. */
static uint32_t count_after_crash(uint64_t nr_lacking, state_set states)
{
	AUTO_FREE struct log_scan *logs = xcalloc(1, sizeof(*logs));
	CLEANUP(table_destroy) struct table table = {};
	struct geometry geometry;
	uint32_t nr = 0;

	make_image();
	record_geometry(&pool, &geometry);
	*logs = (struct log_scan){ &geometry, read_image, .online = 14 };
	assert_int_equal(log_scan_read(logs), 0);
	for_each_device(device, logs->online) {
		struct store_log *store = &logs->stores[device];

		store->head.tracked = true;
		store->state.clean = false;
		store->stamp = device == 2 ? 9 - nr_lacking : 9;
		memset(store->intent.open, 0xff, sizeof(store->intent.open));
	}
	table_init(&table, &geometry);
	assert_int_equal(log_scan_load(logs, 14, &table), 0);
	for (uint32_t i = 0; i < geometry.stores[2].nr_slots; i++)
		nr += table_is(&table, map_slot(&table.map, 2, i), states);
	return nr;
}

static void a_store_is_trusted_as_far_as_its_stamp_goes(void **state)
{
	assert_int_equal(count_after_crash(0, IS_PASSED_OVER | IS_BEHIND), 0);
	assert_int_not_equal(count_after_crash(1, IS_PASSED_OVER), 0);
	assert_int_equal(count_after_crash(1, IS_BEHIND), 0);
	assert_int_not_equal(count_after_crash(2, IS_BEHIND), 0);
}

static void no_label_or_map_gets_a_bad_table_loaded(void **state)
{
	uint64_t random = test_seed();
	uint8_t data[40];

	for (uint32_t round = 0; round < 3000; round++) {
		random_fill(&random, data, sizeof(data));
		for (size_t i = 1; i < sizeof(data); i += 4)
			data[i] %= 80;
		assert_int_equal(LLVMFuzzerTestOneInput(data, random_below(&random, sizeof(data))),
				 0);
	}
}

static void a_quorum_meets_every_set_that_may_go_on(void **state)
{
	uint64_t random = test_seed();

	for (uint32_t round = 0; round < 100; round++) {
		struct geometry geometry = random_geometry(&random);
		uint64_t all = geometry_all(&geometry);

		assert_true(geometry_has_quorum(&geometry, all, all));
		for (uint64_t online = 0; online <= all; online += 2) {
			uint64_t absent = all & ~online;

			if (online && geometry_count_domains(&geometry, absent) < geometry.copies)
				assert_true(geometry_may_go_on(&geometry, all, online));
			for (uint64_t some = geometry_has_quorum(&geometry, all, online) ? absent :
											   0;
			     some; some = (some - 1) & absent)
				assert_false(geometry_may_go_on(&geometry, all, some));
		}
	}
}

/* Taking from the roomiest domains first is the best that any placement can do. */
static void the_free_room_is_what_can_really_be_placed(void **state)
{
	uint64_t random = test_seed();

	for (uint32_t round = 0; round < 500; round++) {
		struct geometry geometry = random_geometry(&random);
		uint32_t copies = MIN(geometry.copies,
				      geometry_count_domains(&geometry, geometry_all(&geometry)));
		uint32_t room[5] = {}, nr = 0, found = copies;
		struct table table;

		table_init(&table, &geometry);
		for_each_device(device, geometry_all(&geometry))
			room[geometry.stores[device].domain] += geometry.stores[device].nr_slots -
								table_reserve(&table, device);
		for (; found == copies; nr += found == copies) {
			bool taken[5] = {};

			for (found = 0; found < copies; found++) {
				uint32_t best = 0;

				for (uint32_t i = 0; i < 5; i++)
					best = taken[best] || (!taken[i] && room[i] > room[best]) ?
						       i :
						       best;
				if (!room[best])
					break;
				room[best]--;
				taken[best] = true;
			}
		}
		assert_int_equal(table_free_extents(&table, geometry_all(&geometry)), nr);
		table_destroy(&table);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(blocks_come_back_and_any_damage_shows),
		cmocka_unit_test(a_head_is_of_one_pool_and_tells_a_later_format_from_damage),
		cmocka_unit_test(a_block_that_is_bad_on_one_store_is_read_from_another),
		cmocka_unit_test(a_store_is_trusted_as_far_as_its_stamp_goes),
		cmocka_unit_test(no_label_or_map_gets_a_bad_table_loaded),
		cmocka_unit_test(a_quorum_meets_every_set_that_may_go_on),
		cmocka_unit_test(the_free_room_is_what_can_really_be_placed),
	};

	return RUN_TESTS(tests);
}
