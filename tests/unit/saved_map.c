// SPDX-License-Identifier: GPL-2.0
#include <endian.h>

#include "unit.h"
#include "meta/saved_map.h"

#define NUMBER 3

static const uuid_t store_id = { 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16 };
static _Alignas(uint64_t) uint8_t data[SAVED_BLOCK_BYTES];

static struct saved_map map_of(const uuid_t id, uint32_t chunk_slots, const uuid_t volume_id)
{
	struct kernel_volume table = { .extent_sectors = 512 };

	table.devices[1] = (struct kernel_device){ .start_sector = 4096,
						   .nr_slots = 64,
						   .chunk_slots = chunk_slots };
	uuid_copy(table.devices[1].id, id);
	return saved_map_of(&table, 1, volume_id);
}

static void encode_known_block(void)
{
	struct saved_map map = map_of(store_id, 0, NULL);
	struct saved_block block = {};

	for (uint32_t i = 0; i < SAVED_BLOCK_SLOTS; i++) {
		block.extents[i] = i % 5 ? i * 0x01010101 : UINT32_MAX;
		block.ranks[i] = i % 16;
	}
	memset(data, 0xa5, sizeof(data));
	saved_block_encode(&block, &map, NUMBER, data);
}

static bool decodes(const uuid_t id, uint32_t number)
{
	struct saved_map map = map_of(id, 0, NULL);
	struct saved_block block;

	return saved_block_decode(data, &map, number, &block);
}

static void random_blocks_come_back_as_they_were(void **state)
{
	uint64_t random = test_seed();

	for (uint32_t round = 0; round < 100; round++) {
		uint32_t number = random_next(&random);
		struct saved_block block, decoded;
		struct saved_map map;
		uuid_t id;

		random_fill(&random, &block, sizeof(block));
		random_fill(&random, id, sizeof(id));
		map = map_of(id, 0, NULL);
		saved_block_encode(&block, &map, number, data);
		assert_true(saved_block_decode(data, &map, number, &decoded));
		assert_memory_equal(&decoded, &block, sizeof(block));
	}
}

static void the_format_does_not_drift(void **state)
{
	uint64_t sum;

	encode_known_block();
	memcpy(&sum, data, sizeof(sum));
	assert_int_equal(le64toh(sum), 0x02346713ac772157);
}

static void any_flipped_bit_is_refused(void **state)
{
	encode_known_block();
	for (size_t bit = 0; bit < 8 * sizeof(data); bit++) {
		data[bit / 8] ^= 1 << bit % 8;
		assert_false(decodes(store_id, NUMBER));
		data[bit / 8] ^= 1 << bit % 8;
	}
	assert_true(decodes(store_id, NUMBER));
}

static void a_block_cut_short_anywhere_is_refused(void **state)
{
	encode_known_block();
	for (size_t length = sizeof(data); length--;) {
		data[length] = 0;
		assert_false(decodes(store_id, NUMBER));
	}
}

static void a_blank_store_has_no_block(void **state)
{
	memset(data, 0, sizeof(data));
	assert_false(decodes((uuid_t){}, 0));
	memset(data, 0xff, sizeof(data));
	assert_false(decodes(store_id, UINT32_MAX));
}

static void a_block_of_another_store_is_refused(void **state)
{
	encode_known_block();
	for (size_t i = 0; i < sizeof(uuid_t); i++) {
		uuid_t other;

		uuid_copy(other, store_id);
		other[i] ^= 1;
		assert_false(decodes(other, NUMBER));
	}
}

static void a_block_of_another_number_is_refused(void **state)
{
	encode_known_block();
	for (uint32_t bit = 0; bit < 32; bit++)
		assert_false(decodes(store_id, NUMBER ^ 1U << bit));
}

static void each_slot_has_a_place_in_a_block(void **state)
{
	assert_int_equal(saved_map_blocks(1), 1);
	assert_int_equal(saved_map_blocks(SAVED_BLOCK_SLOTS), 1);
	assert_int_equal(saved_map_blocks(SAVED_BLOCK_SLOTS + 1), 2);
}

static void a_chunks_head_is_one_volumes_wherever_it_is_in_the_lease(void **state)
{
	struct saved_map own = map_of(store_id, 4, (uuid_t){ 1 }),
			 other = map_of(store_id, 4, (uuid_t){ 2 });
	struct saved_block block;

	saved_block_clear(&block);
	saved_block_encode(&block, &own, NUMBER, data);
	assert_true(saved_block_decode(data, &own, NUMBER + 1, &block));
	assert_false(saved_block_decode(data, &other, NUMBER, &block));
}

static void a_list_of_pieces_comes_back_whole_or_not_at_all(void **state)
{
	struct saved_map map = map_of(store_id, 4, (uuid_t){ 1 });
	uint64_t random = test_seed();

	for (uint32_t round = 0; round < 300; round++) {
		AUTO_FREE struct hotblk_copy *decoded = NULL, *stale = NULL, *damaged = NULL;
		uint32_t nr = random_between(&random, 1, 400), nr_kept;
		AUTO_FREE uint8_t *list = xaligned(map.list_bytes);
		struct hotblk_copy pieces[400];

		random_fill(&random, pieces, sizeof(pieces));
		assert_int_equal(saved_list_encode(pieces, nr, &map, 7, list), map.list_bytes);
		nr_kept = saved_list_decode(list, &map, 7, &decoded);
		assert_in_range(nr_kept, MIN(nr, 4 * HOTBLK_MAX_PARTS), nr);
		assert_memory_equal(decoded, pieces, nr_kept * sizeof(*pieces));
		assert_int_equal(saved_list_decode(list, &map, 8, &stale), 0);
		list[random_below(&random, 16 + nr_kept * sizeof(*pieces))] ^=
			1 << random_below(&random, 8);
		assert_in_range(saved_list_length(list, &map), 0, map.list_bytes);
		assert_int_equal(saved_list_decode(list, &map, 7, &damaged), 0);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(random_blocks_come_back_as_they_were),
		cmocka_unit_test(the_format_does_not_drift),
		cmocka_unit_test(any_flipped_bit_is_refused),
		cmocka_unit_test(a_block_cut_short_anywhere_is_refused),
		cmocka_unit_test(a_blank_store_has_no_block),
		cmocka_unit_test(a_block_of_another_store_is_refused),
		cmocka_unit_test(a_block_of_another_number_is_refused),
		cmocka_unit_test(each_slot_has_a_place_in_a_block),
		cmocka_unit_test(a_chunks_head_is_one_volumes_wherever_it_is_in_the_lease),
		cmocka_unit_test(a_list_of_pieces_comes_back_whole_or_not_at_all),
	};

	return RUN_TESTS(tests);
}
