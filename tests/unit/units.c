// SPDX-License-Identifier: GPL-2.0
#include "unit.h"
#include "util/units.h"

#define UNTOUCHED 0x5a5a5a5a

typedef bool parse_fn(const char *text, uint64_t *value);

static void takes(parse_fn *parse, const char *text, uint64_t expected)
{
	uint64_t value = UNTOUCHED;

	if (!parse(text, &value) || value != expected)
		fail_msg("'%s' gave %" PRIu64 ", not %" PRIu64, text, value, expected);
}

static void refuses(parse_fn *parse, const char *text)
{
	uint64_t value = UNTOUCHED;

	if (parse(text, &value) || value != UNTOUCHED)
		fail_msg("'%s' gave %" PRIu64, text, value);
}

static void counts_are_plain_decimal_numbers(void **state)
{
	takes(parse_count, "0", 0);
	takes(parse_count, "010", 10);
	takes(parse_count, "18446744073709551615", UINT64_MAX);
	refuses(parse_count, "1.0");
	refuses(parse_count, "1K");
}

static void sizes_are_in_powers_of_1024_however_spelled(void **state)
{
	takes(parse_size, "4096", 4096);
	takes(parse_size, "512 bytes", 512);
	takes(parse_size, "256K", 256 * KIB);
	takes(parse_size, "3 mb", 3 * MIB);
	takes(parse_size, "10gb", 10 * GIB);
	takes(parse_size, "1.5 GiB", 1536 * MIB);
	takes(parse_size, "2T", GIB << 11);
	takes(parse_size, "0.25PiB", GIB << 18);
	refuses(parse_size, "1s");
	refuses(parse_size, "1iB");
}

static void durations_are_in_seconds_unless_they_say_otherwise(void **state)
{
	takes(parse_duration, "2", 2 * SECOND_NS);
	takes(parse_duration, "0.000000001", 1);
	takes(parse_duration, "7ns", 7);
	takes(parse_duration, "80us", 80 * US_NS);
	takes(parse_duration, "80\u00b5s", 80 * US_NS);
	takes(parse_duration, "80\u03bcs", 80 * US_NS);
	takes(parse_duration, "500MS", 500 * MS_NS);
	takes(parse_duration, "1.5s", 1500 * MS_NS);
	takes(parse_duration, "2 min", 120 * SECOND_NS);
	takes(parse_duration, "2m", 120 * SECOND_NS);
	takes(parse_duration, "1h", 3600 * SECOND_NS);
	takes(parse_duration, "1 day", 86400 * SECOND_NS);
	refuses(parse_duration, "1K");
	refuses(parse_duration, "1h30m");
}

static void malformed_numbers_are_refused(void **state)
{
	static const char *const bad[] = { "",
					   " ",
					   "-1",
					   "+1",
					   "0x10",
					   "1e3",
					   "1,5",
					   "1.",
					   ".5",
					   "1.2.3",
					   "1 2",
					   "nan",
					   "1\n",
					   "1 K B",
					   "1 K KB",
					   "1 s sec",
					   "1kilobyteskilobytes" };

	for (size_t i = 0; i < ARRAY_SIZE(bad); i++) {
		refuses(parse_count, bad[i]);
		refuses(parse_size, bad[i]);
		refuses(parse_duration, bad[i]);
	}
}

static void part_of_the_smallest_unit_is_refused(void **state)
{
	refuses(parse_size, "1.5");
	refuses(parse_duration, "0.5ns");
	takes(parse_size, "2.0", 2);
}

static void what_does_not_fit_64_bits_is_refused(void **state)
{
	refuses(parse_count, "18446744073709551616");
	refuses(parse_count, "340282366920938463463374607431768211457");
	takes(parse_size, "16383P", 16383 * (GIB << 20));
	refuses(parse_size, "16384P");
	refuses(parse_size, "18446744073709551615.999999999P");
	takes(parse_duration, "18446744073.709551615s", UINT64_MAX);
	refuses(parse_duration, "18446744073.709551616s");
}

static void quantities_print_in_the_largest_unit_that_fits(void **state)
{
	assert_string_equal(format_size(0).text, "0 B");
	assert_string_equal(format_size(1023).text, "1023 B");
	assert_string_equal(format_size(256 * KIB).text, "256 KiB");
	assert_string_equal(format_size(1536 * MIB).text, "1.5 GiB");
	assert_string_equal(format_size(UINT64_MAX).text, "16384 PiB");
	assert_string_equal(format_duration(80 * US_NS).text, "80 us");
	assert_string_equal(format_duration(1500 * MS_NS).text, "1.5 s");
	assert_string_equal(format_duration(7200 * SECOND_NS).text, "2 h");
}

static void what_is_printed_parses_to_within_a_twentieth(void **state)
{
	uint64_t random = test_seed();

	for (uint32_t round = 0; round < 20000; round++) {
		uint64_t value = random_next(&random) >> random_between(&random, 1, 63), parsed;

		assert_true(parse_size(format_size(value).text, &parsed));
		assert_in_range(parsed, value - value / 20 - !!value, value + value / 20 + 1);
		assert_true(parse_duration(format_duration(value).text, &parsed));
		assert_in_range(parsed, value - value / 20 - !!value, value + value / 20 + 1);
	}
}

static void random_text_is_a_count_only_if_it_is_digits(void **state)
{
	static const char alphabet[] = "0123456789012345.-+ KMsmiB\xff";
	uint64_t random = test_seed();

	for (uint32_t round = 0; round < 20000; round++) {
		size_t length = random_below(&random, 8), digits;
		AUTO_FREE char *text = xcalloc(length + 1, 1);

		for (size_t i = 0; i < length; i++)
			text[i] = alphabet[random_below(&random, sizeof(alphabet) - 1)];
		digits = strspn(text, "0123456789");
		if (digits && digits + strspn(text + digits, " ") == length) {
			takes(parse_count, text, strtoull(text, NULL, 10));
			takes(parse_size, text, strtoull(text, NULL, 10));
			takes(parse_duration, text, strtoull(text, NULL, 10) * SECOND_NS);
		} else {
			refuses(parse_count, text);
		}
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(counts_are_plain_decimal_numbers),
		cmocka_unit_test(sizes_are_in_powers_of_1024_however_spelled),
		cmocka_unit_test(durations_are_in_seconds_unless_they_say_otherwise),
		cmocka_unit_test(malformed_numbers_are_refused),
		cmocka_unit_test(part_of_the_smallest_unit_is_refused),
		cmocka_unit_test(what_does_not_fit_64_bits_is_refused),
		cmocka_unit_test(quantities_print_in_the_largest_unit_that_fits),
		cmocka_unit_test(what_is_printed_parses_to_within_a_twentieth),
		cmocka_unit_test(random_text_is_a_count_only_if_it_is_digits),
	};

	return RUN_TESTS(tests);
}
