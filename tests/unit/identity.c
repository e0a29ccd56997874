// SPDX-License-Identifier: GPL-2.0
#include "device/device.h"
#include "unit.h"

#define CLUES(...) (&(struct identity){ __VA_ARGS__ })

static void empty_clues_match_nothing(void **state)
{
	assert_int_equal(identity_match(CLUES(), CLUES()), 0);
	assert_int_equal(identity_match(CLUES(), CLUES("wwid", "fs", "boot1/5", "file")), 0);
	assert_int_equal(identity_match(CLUES("wwid", "fs", "boot1/5", "file"), CLUES()), 0);
}

static void a_disk_is_known_after_a_reboot_and_a_new_filesystem(void **state)
{
	assert_true(identity_match(CLUES("wwid", "fs", "boot1/5", ""),
				   CLUES("wwid", "new fs", "boot2/9", "")));
}

static void a_clone_on_other_hardware_is_not_the_origin(void **state)
{
	const struct identity *known = CLUES("wwid", "fs", "boot1/5", "part");

	assert_int_equal(identity_match(known, CLUES("other wwid", "fs", "boot1/6", "part")), 0);
	assert_int_equal(identity_match(known, CLUES("", "fs", "boot1/6", "part")), 0);
}

static void a_device_without_a_serial_number_is_known_by_its_content(void **state)
{
	assert_true(identity_match(CLUES("", "fs", "boot1/5", "file"),
				   CLUES("", "fs", "boot2/9", "moved file")));
}

static void a_reformatted_device_is_known_until_it_goes(void **state)
{
	assert_true(
		identity_match(CLUES("", "fs", "boot1/5", ""), CLUES("", "new fs", "boot1/5", "")));
}

static void a_name_is_enough_only_if_no_content_was_known(void **state)
{
	const struct identity *seen = CLUES("", "new fs", "boot2/9", "file");

	assert_true(identity_match(CLUES("", "", "boot1/5", "file"), seen));
	assert_int_equal(identity_match(CLUES("", "fs", "boot1/5", "file"), seen), 0);
}

static void the_original_beats_a_copy_of_its_content(void **state)
{
	const struct identity *known = CLUES("", "fs", "boot1/5", "file");
	uint32_t copy = identity_match(known, CLUES("", "fs", "boot2/8", "backup"));

	assert_true(identity_match(known, CLUES("", "fs", "boot2/9", "file")) > copy);
	assert_true(identity_match(known, CLUES("", "fs", "boot1/5", "moved file")) > copy);
}

#define NR_COMBINATIONS (3 * 3 * 3 * 3)

static struct identity combination(uint32_t number)
{
	static const char values[] = { '\0', 'a', 'b' };

	return (struct identity){ { values[number % 3] },
				  { values[number / 3 % 3] },
				  { values[number / 9 % 3] },
				  { values[number / 27] } };
}

static void nothing_matches_better_than_the_device_itself(void **state)
{
	for (uint32_t i = 1; i < NR_COMBINATIONS; i++) {
		struct identity known = combination(i);
		uint32_t best = identity_match(&known, &known);

		assert_int_not_equal(best, 0);
		for (uint32_t j = 0; j < NR_COMBINATIONS; j++) {
			struct identity seen = combination(j);

			assert_in_range(identity_match(&known, &seen), 0, best);
		}
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(empty_clues_match_nothing),
		cmocka_unit_test(a_disk_is_known_after_a_reboot_and_a_new_filesystem),
		cmocka_unit_test(a_clone_on_other_hardware_is_not_the_origin),
		cmocka_unit_test(a_device_without_a_serial_number_is_known_by_its_content),
		cmocka_unit_test(a_reformatted_device_is_known_until_it_goes),
		cmocka_unit_test(a_name_is_enough_only_if_no_content_was_known),
		cmocka_unit_test(the_original_beats_a_copy_of_its_content),
		cmocka_unit_test(nothing_matches_better_than_the_device_itself),
	};

	return RUN_TESTS(tests);
}
