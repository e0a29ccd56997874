// SPDX-License-Identifier: GPL-2.0
#include <endian.h>
#include <xxhash.h>

#include "unit.h"
#include "hotblk_journal.h"
#include "meta/record.h"
#include "util/file.h"

/* The layout, stated apart from the code under test. */
#define CHECKSUM_AT 8
#define VERSION_AT 16
#define EXTENT_SECTORS_AT 20
#define NR_STORES_AT 76
#define NR_PINS_AT 80
#define NAME_AT 84
#define STORES_AT 782
#define NR_SLOTS_AT (STORES_AT + 24)
#define PINS_AT (STORES_AT + 2 * 32 + sizeof("/dev/nvme0n1") + sizeof("/dev/nbd0"))

static const uuid_t first_store_id = { 0x51, [15] = 1 };

static const struct record known = {
	.id = { 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16 },
	.generation = 0x0102030405060708,
	.name = "database",
	.policy = "adaptive",
	.sectors = 0x100000008,
	.extent_sectors = 512,
	.sector_bytes = 4096,
	.origin_path = "/dev/sdb1",
	.origin = { "naa.5000c500@2048", "5d1c0e4a", "boot/9@2048", "a1b2-01" },
	.nr_stores = 2,
	.stores = { { { 0x51, [15] = 1 }, 4096, 1000, "/dev/nvme0n1" },
		    { { 0x51, [15] = 2 }, 8192, 70000, "/dev/nbd0" } },
	.pins = { 2, { { 0, 4 }, { 100, 65536 } } },
};

static uint8_t data[RECORD_BYTES];

static int decode(void)
{
	struct record record;
	uuid_t store_id;

	return record_decode(data, &record, store_id);
}

static void seal(void)
{
	uint64_t sum = htole64(XXH3_64bits(data + VERSION_AT, RECORD_BYTES - VERSION_AT));

	memcpy(data + CHECKSUM_AT, &sum, sizeof(sum));
}

/* Decodes the known record with one field changed, under a checksum that fits. */
static int decode_with(size_t offset, uint32_t value)
{
	record_encode(&known, first_store_id, data);
	memcpy(data + offset, &(uint32_t){ htole32(value) }, sizeof(value));
	seal();
	return decode();
}

static void random_text(uint64_t *random, char *text, size_t bytes)
{
	for (uint32_t i = random_between(random, 1, bytes - 1); i--;)
		text[i] = (char)random_between(random, 'A', 'Z');
}

#define RANDOM_TEXT(random, array) random_text(random, array, sizeof(array))

static void add_random_journal(uint64_t *random, struct record *record)
{
	record->dirty_copies = random_between(random, 1, HOTBLK_MAX_MEMBERS);
	record->journal_mib = random_below(random, 65536);
	for (uint32_t i = 0; record->nr_stores && i < HOTBLK_MAX_MEMBERS; i++) {
		struct record_store *store =
			&record->stores[random_below(random, record->nr_stores)];

		store->journal_slots = store->nr_slots / random_between(random, 2, 32);
		store->journal_first = store->journal_slots ?
					       store->nr_slots - store->journal_slots :
					       0;
	}
}

static void random_record(uint64_t *random, struct record *record, bool largest)
{
	memset(record, 0, sizeof(*record));
	random_fill(random, record->id, sizeof(uuid_t));
	record->generation = random_next(random);
	record->sectors = random_next(random) >> 26;
	record->extent_sectors = HOTBLK_MIN_EXTENT_SECTORS << random_below(random, 12);
	record->sector_bytes = 512 << random_below(random, 4);
	RANDOM_TEXT(random, record->name);
	RANDOM_TEXT(random, record->policy);
	RANDOM_TEXT(random, record->origin_path);
	RANDOM_TEXT(random, record->origin.hardware);
	RANDOM_TEXT(random, record->origin.content);
	RANDOM_TEXT(random, record->origin.instance);
	RANDOM_TEXT(random, record->origin.name);
	RANDOM_TEXT(random, record->host.name);
	random_fill(random, record->host.id, sizeof(uuid_t));

	record->nr_stores = largest ? RECORD_MAX_STORES : random_below(random, RECORD_MAX_STORES);
	for (uint32_t i = 0; i < record->nr_stores; i++) {
		random_fill(random, record->stores[i].id, sizeof(uuid_t));
		record->stores[i].start_sector = random_next(random) >> 26;
		record->stores[i].nr_slots = random_between(random, 1, HOTBLK_MAX_SLOTS / 64);
		random_text(random, record->stores[i].path, i ? 160 : DEVICE_PATH_BYTES);
		record->stores[i].draining = random_chance(random, 50);
		if (random_chance(random, 2)) {
			record->stores[i].chunk_slots = 1 << random_below(random, 10);
			record->stores[i].nr_slots = roundup(record->stores[i].nr_slots,
							     MAX_CHUNK_SLOTS);
		}
	}
	if (largest || random_chance(random, 30))
		add_random_journal(random, record);
	record->attachment = random_below(random, ATTACHED_UNDER_CRYPT + 1);
	record->trusts_stamps = random_chance(random, 50);
	random_fill(random, &record->clean_stop, sizeof(record->clean_stop));
	record->pins.nr = largest ? MAX_RANGES : random_below(random, MAX_RANGES);
	for (uint32_t i = 0; i < record->pins.nr; i++)
		record->pins.at[i] = (struct range){ i << 8,
						     (i << 8) + random_between(random, 1, 255) };
}

static void random_records_come_back_as_they_were(void **state)
{
	uint64_t random = test_seed();

	for (uint32_t round = 0; round < 100; round++) {
		struct record record, decoded;
		uuid_t id, decoded_id;

		random_record(&random, &record, round == 0);
		random_fill(&random, id, sizeof(id));
		record_encode(&record, id, data);
		assert_int_equal(record_decode(data, &decoded, decoded_id), 0);
		assert_memory_equal(&decoded, &record, sizeof(record));
		assert_memory_equal(decoded_id, id, sizeof(id));
	}
}

/* If this fails, existing labels can no longer be read: add a version instead. */
static void the_format_does_not_drift(void **state)
{
	uint64_t sum;

	memset(data, 0xa5, sizeof(data));
	record_encode(&known, first_store_id, data);
	memcpy(&sum, data + CHECKSUM_AT, sizeof(sum));
	assert_memory_equal(data, "HOTBLK\r\n", CHECKSUM_AT);
	assert_int_equal(le64toh(sum), 0x190b389d0c418f25);
}

static void a_label_of_version_1_is_read_whole(void **state)
{
	struct record record;
	uuid_t id;

	assert_int_equal(file_read("tests/formats/label-1", data, sizeof(data)), sizeof(data));
	assert_int_equal(record_decode(data, &record, id), 0);
	assert_memory_equal(&record, &known, sizeof(record));
	assert_memory_equal(id, first_store_id, sizeof(id));
}

static void whatever_is_said_to_fit_comes_back(void **state)
{
	uint64_t random = test_seed();
	struct record record;
	uint32_t i;

	random_record(&random, &record, true);
	for (i = 0; record_fits(&record); i++) {
		record_encode(&record, first_store_id, data);
		assert_int_equal(decode(), 0);
		memset(record.stores[i].path, 'x', 250);
	}
	assert_in_range(i, 3, 20);
}

static void a_flip_in_any_byte_is_refused(void **state)
{
	uint64_t random = test_seed();

	record_encode(&known, first_store_id, data);
	for (size_t i = 0; i < RECORD_BYTES; i++) {
		uint8_t flip = random_between(&random, 1, 255);

		data[i] ^= flip;
		assert_int_equal(decode(), i < CHECKSUM_AT ? -ENODATA : -EBADMSG);
		data[i] ^= flip;
	}
	assert_int_equal(decode(), 0);
}

static void a_record_cut_short_anywhere_is_refused(void **state)
{
	static const uint8_t fillers[] = { 0, 0xff };

	for (size_t i = 0; i < ARRAY_SIZE(fillers); i++) {
		bool changed = false;

		record_encode(&known, first_store_id, data);
		for (size_t length = RECORD_BYTES; length--;) {
			changed |= data[length] != fillers[i];
			data[length] = fillers[i];
			if (changed)
				assert_int_equal(decode(),
						 length < CHECKSUM_AT ? -ENODATA : -EBADMSG);
		}
	}
}

static void a_later_version_is_told_from_damage(void **state)
{
	assert_int_equal(decode_with(VERSION_AT, 2), 0);
	assert_int_equal(decode_with(VERSION_AT, 6), -EPROTO);
	assert_int_equal(decode_with(VERSION_AT, UINT32_MAX), -EPROTO);
}

/* Earlier releases would start such a volume without its dirty data. */
static void a_volume_with_a_journal_has_version_5(void **state)
{
	struct record record = known;

	record.stores[1].journal_first = 69000;
	record.stores[1].journal_slots = 1000;
	record_encode(&record, first_store_id, data);
	assert_int_equal(data[VERSION_AT], 5);
	assert_int_equal(decode(), 0);
	record.stores[1].journal_first++;
	record_encode(&record, first_store_id, data);
	assert_int_equal(decode(), -EBADMSG);
}

static void senseless_numbers_are_refused_under_a_valid_checksum(void **state)
{
	static const uint32_t cases[][2] = {
		{ EXTENT_SECTORS_AT, 0 },
		{ EXTENT_SECTORS_AT, HOTBLK_MIN_EXTENT_SECTORS / 2 },
		{ EXTENT_SECTORS_AT, HOTBLK_MAX_EXTENT_SECTORS * 2 },
		{ EXTENT_SECTORS_AT, 768 },
		{ EXTENT_SECTORS_AT, (1 << 23) + 512 }, /* 256 KiB, if it wraps */
		{ NR_STORES_AT, RECORD_MAX_STORES + 1 },
		{ NR_STORES_AT, UINT32_MAX },
		{ NR_PINS_AT, 3 },
		{ NR_PINS_AT, MAX_RANGES + 1 },
		{ NR_PINS_AT, UINT32_MAX },
		{ NR_SLOTS_AT, 0 },
		{ NR_SLOTS_AT, HOTBLK_MAX_SLOTS + 1 },
		{ PINS_AT, 4 },
		{ PINS_AT + 8, 2 },
	};

	assert_int_equal(decode_with(NR_SLOTS_AT, 1), 0);
	assert_int_equal(decode_with(PINS_AT, 3), 0);
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		if (decode_with(cases[i][0], cases[i][1]) != -EBADMSG)
			fail_msg("%u at offset %u was taken", cases[i][1], cases[i][0]);
	}
}

static void text_without_an_end_is_refused_under_a_valid_checksum(void **state)
{
	static const size_t ends[] = { 148, 180, 382, 446, 526, 782, 965 };

	for (size_t i = 0; i < ARRAY_SIZE(ends); i++) {
		assert_int_equal(decode_with(ends[i] - 4, 0x00787878), 0);
		assert_int_equal(decode_with(ends[i] - 4, 0x78787878), -EBADMSG);
	}
}

static void only_names_that_are_safe_in_a_path_are_taken(void **state)
{
	static const char *const bad[] = { "",	  "..",	 "../etc", "a/b",     "a.b",
					   "a b", "a\n", "-a",	   "control", "caf\xc3\xa9" };
	char longest[NAME_BYTES + 1] = {};

	for (size_t i = 0; i < ARRAY_SIZE(bad); i++) {
		record_encode(&known, first_store_id, data);
		string_copy((char *)data + NAME_AT, NAME_BYTES, bad[i]);
		seal();
		assert_int_equal(decode(), -EBADMSG);
	}
	assert_true(name_valid("_vm-1"));
	assert_true(name_valid(memset(longest, 'a', NAME_BYTES - 1)));
	assert_false(name_valid(memset(longest, 'a', NAME_BYTES)));
}

static void whatever_is_taken_of_random_damage_is_safe_to_use(void **state)
{
	uint64_t random = test_seed();

	for (uint32_t round = 0; round < 3000; round++) {
		struct record record;
		uuid_t id;

		record_encode(&known, first_store_id, data);
		for (uint32_t i = random_between(&random, 1, 16); i--;)
			data[random_between(&random, EXTENT_SECTORS_AT, PINS_AT + 16)] =
				random_next(&random);
		seal();
		if (record_decode(data, &record, id))
			continue;
		assert_in_range(record.nr_stores, 0, RECORD_MAX_STORES);
		assert_in_range(record.pins.nr, 0, MAX_RANGES);
		assert_true(ranges_valid(&record.pins) && name_valid(record.name));
		assert_true(extent_size_valid(record.extent_sectors * SECTOR_BYTES));
	}
}

static void a_store_is_found_by_its_id(void **state)
{
	assert_int_equal(record_find_store(&known, known.stores[1].id), 1);
	assert_int_equal(record_find_store(&known, known.id), -1);
	assert_int_equal(record_find_store(&known, (uuid_t){}), -1);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(random_records_come_back_as_they_were),
		cmocka_unit_test(the_format_does_not_drift),
		cmocka_unit_test(a_label_of_version_1_is_read_whole),
		cmocka_unit_test(whatever_is_said_to_fit_comes_back),
		cmocka_unit_test(a_flip_in_any_byte_is_refused),
		cmocka_unit_test(a_record_cut_short_anywhere_is_refused),
		cmocka_unit_test(a_later_version_is_told_from_damage),
		cmocka_unit_test(a_volume_with_a_journal_has_version_5),
		cmocka_unit_test(senseless_numbers_are_refused_under_a_valid_checksum),
		cmocka_unit_test(text_without_an_end_is_refused_under_a_valid_checksum),
		cmocka_unit_test(only_names_that_are_safe_in_a_path_are_taken),
		cmocka_unit_test(whatever_is_taken_of_random_damage_is_safe_to_use),
		cmocka_unit_test(a_store_is_found_by_its_id),
	};

	return RUN_TESTS(tests);
}
