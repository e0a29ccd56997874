// SPDX-License-Identifier: GPL-2.0
/* Codes, and stripes in a table. */
#include "unit.h"

#include "replica/protection.h"

#define BYTES (4 * KIB)

static uint8_t contents[CODE_MAX_WIDTH][BYTES];

static bool read_slot(const void *context, uint32_t slot, void *data)
{
	memcpy(data, contents[slot], BYTES);
	return true;
}

/* Each store has one slot, whose number is its position. */
static void make_stripe(struct table *table, struct geometry *geometry, struct code code,
			uint64_t *random)
{
	uint32_t positions[CODE_MAX_WIDTH];
	uint8_t *parts[CODE_MAX_WIDTH];
	struct coder coder;

	*geometry = (struct geometry){ .sectors = 1 << 20,
				       .extent_sectors = BYTES / SECTOR_BYTES,
				       .copies = 2,
				       .nr_devices = 1 + code.k + code.m };
	for (uint32_t i = 0; i < CODE_MAX_WIDTH; i++) {
		geometry->stores[i + 1] = (struct geometry_store){ { i + 1 }, 0, 1, i };
		positions[i] = i;
		parts[i] = contents[i];
	}
	table_init(table, geometry);
	random_fill(random, contents, sizeof(contents));
	coder_init(&coder, code, positions, positions + code.k, code.m);
	coder_run(&coder, parts, parts + code.k, BYTES);
	for (uint32_t i = 0; i < code.k + code.m; i++) {
		if (i < code.k)
			map_assign(&table->map, i, i, EV_LOAD);
		stripes_join(table, i, 7, code, i, code_sum(0, contents[i], BYTES));
	}
}

static void any_k_sound_members_give_the_others_and_fewer_give_nothing(void **state)
{
	uint64_t random = test_seed();

	for (uint32_t round = 0; round < 1000; round++) {
		uint32_t m = random_between(&random, 1, CODE_MAX_PARITY);
		struct code code = { random_between(&random, 2, CODE_MAX_WIDTH - m), m };
		uint32_t wanted = random_below(&random, code.k + m), bad = 1U << wanted;
		CLEANUP(table_destroy) struct table table = {};
		uint64_t stores = UINT64_MAX;
		struct geometry geometry;
		uint8_t data[BYTES];
		bool enough;

		make_stripe(&table, &geometry, code, &random);
		for (uint32_t nr = random_below(&random, m + 3); nr; nr--) {
			uint32_t position = random_below(&random, code.k + m);

			if (bad >> position & 1)
				continue;
			bad |= 1U << position;
			if (nr % 2)
				stores &= ~DEVICE_BIT(position + 1);
			else
				contents[position][random_below(&random, BYTES)] ^= 1;
		}
		enough = (uint32_t)__builtin_popcount(bad) <= m;
		assert_int_equal(stripes_decode(&table, wanted, stores, read_slot, NULL, data),
				 enough);
		if (enough)
			assert_memory_equal(data, contents[wanted], BYTES);
	}
}

static void protection_counts_what_is_there_and_sound(void **state)
{
	CLEANUP(table_destroy) struct table table = {};
	uint64_t random = test_seed();
	struct geometry geometry;

	make_stripe(&table, &geometry, (struct code){ 6, 4 }, &random);
	assert_int_equal(protection_of(&table, 0, UINT64_MAX), 5);
	stripes_leave(&table, 9);
	table_apply(&table, 8, EV_READ_ERROR);
	assert_int_equal(protection_of(&table, 0, UINT64_MAX), 3);
	assert_int_equal(protection_of(&table, 0, ~UINT64_C(6)), 1);
	assert_int_equal(protection_of(&table, 0, ~UINT64_C(14)), 0);
	assert_int_equal(protection_of(&table, 3, ~UINT64_C(14)), 1);
}

static void the_default_is_the_widest_that_is_safe_enough(void **state)
{
	static const uint32_t cases[][4] = {
		{ 10, 3, 6, 4 }, { 40, 2, 6, 4 }, { 10, 6, 5, 5 }, { 9, 3, 7, 2 },
		{ 3, 2, 2, 1 },	 { 3, 3, 0, 0 },  { 2, 2, 0, 0 },  { 12, 1, 0, 0 },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct code code = code_default(cases[i][0], cases[i][1]);

		assert_int_equal(code.k, cases[i][2]);
		assert_int_equal(code.m, cases[i][3]);
	}
}

static void only_a_code_that_fits_is_parsed(void **state)
{
	static const char *const bad[] = { "",	  "6",	  "6+",	  "+4",	  "1+1",	 "6+0",
					   "6+7", "13+4", "6+4x", "-6+4", "4294967302+4" };
	struct code_choice choice;

	for (size_t i = 0; i < ARRAY_SIZE(bad); i++)
		assert_false(code_parse(bad[i], &choice));
	assert_true(code_parse("12 + 4", &choice) && choice.code.k == 12 && choice.code.m == 4);
	assert_true(code_parse("None", &choice) && choice.given && !choice.code.k);
	assert_true(code_parse("auto", &choice) && !choice.given);
}

static void the_checksum_is_crc32c_in_any_pieces(void **state)
{
	assert_int_equal(code_sum(code_sum(0, "1234", 4), "56789", 5), 0xe3069283);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(any_k_sound_members_give_the_others_and_fewer_give_nothing),
		cmocka_unit_test(protection_counts_what_is_there_and_sound),
		cmocka_unit_test(the_default_is_the_widest_that_is_safe_enough),
		cmocka_unit_test(only_a_code_that_fits_is_parsed),
		cmocka_unit_test(the_checksum_is_crc32c_in_any_pieces),
	};

	return RUN_TESTS(tests);
}
