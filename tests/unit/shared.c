// SPDX-License-Identifier: GPL-2.0
#include "unit.h"
#include "meta/saved_map.h"
#include "meta/shared.h"

static void heads_directory_and_chunks_fit_any_device(void **state)
{
	uint64_t random = test_seed();

	for (uint32_t round = 0; round < 20000; round++) {
		uint64_t bytes = random_next(&random) >> random_between(&random, 18, 44);
		uint64_t extent_bytes = 32 * KIB << random_below(&random, 12), start, nr_chunks;
		struct record_store store = {};

		shared_plan(&store, bytes, extent_bytes);
		if (!store.nr_slots) {
			assert_in_range(bytes, 0, 4 * MIB + 2 * extent_bytes);
			continue;
		}
		start = store.start_sector * SECTOR_BYTES;
		nr_chunks = store.nr_slots / store.chunk_slots;
		assert_int_equal(store.nr_slots % store.chunk_slots, 0);
		assert_in_range(store.chunk_slots, 1, MAX_CHUNK_SLOTS);
		assert_in_range(nr_chunks, 1, HOTBLK_MAX_CHUNKS);
		assert_in_range(start + store.nr_slots * extent_bytes, 0, bytes);
		assert_in_range(shared_capacity(&store, extent_bytes),
				MIN(bytes / (256 * KIB), HOTBLK_MAX_SHARERS), HOTBLK_MAX_SHARERS);
		assert_in_range(SAVED_MAP_OFFSET +
					nr_chunks *
						saved_head_bytes(store.chunk_slots, extent_bytes) +
					shared_capacity(&store, extent_bytes) * RECORD_BYTES,
				0, start);
	}
}

static void a_terabyte_loses_under_half_a_percent(void **state)
{
	struct record_store store = {};

	shared_plan(&store, 1024 * GIB, DEFAULT_EXTENT_BYTES);
	assert_in_range(store.nr_slots * DEFAULT_EXTENT_BYTES, 1019 * GIB, 1024 * GIB);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(heads_directory_and_chunks_fit_any_device),
		cmocka_unit_test(a_terabyte_loses_under_half_a_percent),
	};

	return RUN_TESTS(tests);
}
