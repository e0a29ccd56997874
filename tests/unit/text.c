// SPDX-License-Identifier: GPL-2.0
#include "encode.h"
#include "util/text.h"

#define SAMPLE "key = caf\u00e9 \u65e5\u672c \U0001f525"

#define DECODES(literal, expected) decodes(literal, sizeof(literal) - 1, expected)

/* @expected is NULL for what is not text. */
static void decodes(const void *data, size_t bytes, const char *expected)
{
	AUTO_FREE void *copy = exact_copy(data, bytes);
	AUTO_FREE char *text = text_decode(copy, bytes);

	assert_string_equal(text ?: "(not text)", expected ?: "(not text)");
}

static void decodes_from(const char *encoding, const char *text, const char *expected)
{
	size_t bytes;
	AUTO_FREE void *data = encode(text, encoding, &bytes);

	decodes(data, bytes, expected);
}

static void cleans(void (*clean)(char *text), const char *text, const char *expected)
{
	AUTO_FREE char *copy = xasprintf("%s", text);

	clean(copy);
	assert_string_equal(copy, expected);
}

static void trims(const char *text, const char *expected)
{
	AUTO_FREE char *copy = xasprintf("%s", text);

	assert_string_equal(text_trim(copy), expected);
}

static bool is_utf8(const char *text)
{
	size_t bytes;
	AUTO_FREE void *wide = encode(text, "UTF-32LE", &bytes);

	return wide;
}

static void utf8_and_its_like_pass_unchanged(void **state)
{
	DECODES("", "");
	DECODES(SAMPLE, SAMPLE);
	DECODES("caf\xe9", "caf\xe9");
}

static void each_kind_of_line_end_becomes_a_newline(void **state)
{
	DECODES("a\r\nb\rc\nd", "a\nb\nc\nd");
	DECODES("\r\r\n\n\r", "\n\n\n\n");
}

static void a_byte_order_mark_names_the_encoding_and_goes(void **state)
{
	for (size_t i = 0; i < ARRAY_SIZE(encodings); i++) {
		decodes_from(encodings[i], BOM SAMPLE "\r\n", SAMPLE "\n");
		decodes_from(encodings[i], BOM "\u65e5\u672c\u65e5\u672c",
			     "\u65e5\u672c\u65e5\u672c");
		decodes_from(encodings[i], BOM, "");
	}
}

static void utf16_is_known_without_a_mark(void **state)
{
	decodes_from("UTF-16LE", SAMPLE, SAMPLE);
	decodes_from("UTF-16BE", SAMPLE, SAMPLE);
}

static void binary_data_is_not_text(void **state)
{
	DECODES("\0", NULL);
	DECODES("key = 1\n\0\0\0\0", NULL);
	DECODES("\xff\xfex\0\0\0y\0", NULL);
}

static void broken_wide_text_is_not_text(void **state)
{
	DECODES("\xff\xfex\0y", NULL);
	DECODES("\xff\xfe\x3d\xd8x\0", NULL);
	DECODES("\0\0\xfe\xff\0\x11\0\0", NULL);
}

static void invalid_utf8_is_replaced(void **state)
{
	cleans(text_make_valid, SAMPLE "\t\n", SAMPLE "\t\n");
	cleans(text_make_valid, "x\x80y", "x?y");
	cleans(text_make_valid, "cut \xe6\x97", "cut ??");
	cleans(text_make_valid, "overlong \xc0\xaf \xe0\x80\xaf", "overlong ?? ???");
	cleans(text_make_valid, "surrogate \xed\xa0\x80", "surrogate ???");
	cleans(text_make_valid, "too high \xf4\x90\x80\x80", "too high ????");
}

static void printable_text_cannot_steer_a_terminal(void **state)
{
	cleans(text_make_printable, SAMPLE, SAMPLE);
	cleans(text_make_printable, "\033[2J\r\n\x7f", "?[2J???");
	cleans(text_make_printable, "x\xc2\x9by", "x??y");
}

static void blanks_are_trimmed_from_both_ends(void **state)
{
	trims("", "");
	trims(" \t\u00a0\n", "");
	trims("\u00a0 a b\t\u00a0 ", "a b");
	trims("voil\u00e0", "voil\u00e0"); /* it ends in the same byte as a no-break space */
}

static void random_bytes_decode_to_clean_lines_or_not_at_all(void **state)
{
	static const char bytes_of_note[] = "\0\0\r\n\xff\xfe\xef\xbb\xbf\xd8xy";
	uint64_t random = test_seed();
	uint32_t nr_texts = 0;

	for (uint32_t round = 0; round < 20000; round++) {
		size_t bytes = random_below(&random, 12), mark_bytes;
		AUTO_FREE char *data = xcalloc(bytes, 1), *text = NULL;

		for (size_t i = 0; i < bytes; i++)
			data[i] = bytes_of_note[random_below(&random, sizeof(bytes_of_note) - 1)];
		text = text_decode(data, bytes);
		if (!text_encoding(data, bytes, &mark_bytes))
			assert_int_equal(!text, !!memchr(data, 0, bytes));
		else if (text)
			assert_true(is_utf8(text));
		if (text)
			assert_null(strchr(text, '\r'));
		nr_texts += !!text;
	}
	assert_int_not_equal(nr_texts, 0);
}

static void random_bytes_are_changed_only_if_iconv_refuses_them(void **state)
{
	uint64_t random = test_seed();

	for (uint32_t round = 0; round < 20000; round++) {
		char text[5] = {}, cleaned[5];

		for (uint32_t i = random_between(&random, 1, 4); i--;)
			text[i] = (char)(i && random_chance(&random, 80) ?
						 random_between(&random, 0x80, 0xbf) :
						 random_between(&random, 1, 0xff));
		STRING_SET(cleaned, text);
		text_make_valid(cleaned);
		assert_true(is_utf8(cleaned));
		assert_int_equal(strlen(cleaned), strlen(text));
		assert_int_equal(!strcmp(cleaned, text), is_utf8(text));
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(utf8_and_its_like_pass_unchanged),
		cmocka_unit_test(each_kind_of_line_end_becomes_a_newline),
		cmocka_unit_test(a_byte_order_mark_names_the_encoding_and_goes),
		cmocka_unit_test(utf16_is_known_without_a_mark),
		cmocka_unit_test(binary_data_is_not_text),
		cmocka_unit_test(broken_wide_text_is_not_text),
		cmocka_unit_test(invalid_utf8_is_replaced),
		cmocka_unit_test(printable_text_cannot_steer_a_terminal),
		cmocka_unit_test(blanks_are_trimmed_from_both_ends),
		cmocka_unit_test(random_bytes_decode_to_clean_lines_or_not_at_all),
		cmocka_unit_test(random_bytes_are_changed_only_if_iconv_refuses_them),
	};

	return RUN_TESTS(tests);
}
