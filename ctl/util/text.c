// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <iconv.h>

#include "util/text.h"

#define NO_BREAK_SPACE "\xc2\xa0"

const char *text_encoding(const void *start, size_t bytes, size_t *mark_bytes)
{
	static const struct {
		const char *mark;
		size_t bytes;
		const char *encoding;
	} marks[] = {
		{ "\xef\xbb\xbf", 3, NULL },	   { "\xff\xfe\0\0", 4, "UTF-32LE" },
		{ "\0\0\xfe\xff", 4, "UTF-32BE" }, { "\xff\xfe", 2, "UTF-16LE" },
		{ "\xfe\xff", 2, "UTF-16BE" },
	};
	const uint8_t *at = start;

	for (size_t i = 0; i < ARRAY_SIZE(marks); i++) {
		if (bytes >= marks[i].bytes && !memcmp(at, marks[i].mark, marks[i].bytes)) {
			*mark_bytes = marks[i].bytes;
			return marks[i].encoding;
		}
	}
	/* Without a mark, UTF-16 shows by the zero half of each ASCII character. */
	*mark_bytes = 0;
	if (bytes >= 4 && at[0] && !at[1] && at[2] && !at[3])
		return "UTF-16LE";
	if (bytes >= 4 && !at[0] && at[1] && !at[2] && at[3])
		return "UTF-16BE";
	return NULL;
}

static bool convert(const char *encoding, const char *in, size_t in_bytes, char *out, size_t *bytes)
{
	iconv_t converter = iconv_open("UTF-8", encoding);
	size_t room = *bytes, result;

	if ((intptr_t)converter == -1)
		return false;
	result = iconv(converter, (char **)&in, &in_bytes, &out, &room);
	iconv_close(converter);
	*bytes -= room;
	return result != (size_t)-1;
}

char *text_decode(const void *data, size_t bytes)
{
	size_t mark_bytes, length = 2 * bytes;
	const char *encoding = text_encoding(data, bytes, &mark_bytes);
	const char *start = (const char *)data + mark_bytes;
	char *text = xcalloc(length + 1, 1), *to = text;
	bool valid = true;

	if (encoding) {
		valid = convert(encoding, start, bytes - mark_bytes, text, &length);
	} else {
		length = bytes - mark_bytes;
		memcpy(text, start, length);
	}
	if (!valid || strlen(text) != length) {
		free(text);
		return NULL;
	}
	for (const char *from = text; *from; from++) {
		if (*from != '\r')
			*to++ = *from;
		else if (from[1] != '\n')
			*to++ = '\n';
	}
	*to = '\0';
	return text;
}

/* The length of the character at @at, or 0 if it is not valid UTF-8. */
static size_t decode_character(const uint8_t *at, uint32_t *character)
{
	static const uint32_t lowest[] = { 0, 0, 0x80, 0x800, 0x10000 };
	size_t length = *at >= 0xf0 ? 4 : *at >= 0xe0 ? 3 : 2;

	*character = *at;
	if (*at < 0x80)
		return 1;
	if (*at < 0xc0 || *at > 0xf4)
		return 0;
	*character &= 0x7fU >> length;
	for (size_t i = 1; i < length; i++) {
		if ((at[i] & 0xc0) != 0x80)
			return 0;
		*character = *character << 6 | (at[i] & 0x3f);
	}
	if (*character < lowest[length] || *character > 0x10ffff || *character >> 11 == 0x1b)
		return 0;
	return length;
}

static void replace(char *text, bool controls)
{
	while (*text) {
		uint32_t character;
		size_t length = decode_character((uint8_t *)text, &character);
		bool control = character < 0x20 || (character >= 0x7f && character < 0xa0) ||
			       (character | 1) == 0xffff;

		if (!length || (controls && control))
			*text++ = '?';
		else
			text += length;
	}
}

void text_make_valid(char *text)
{
	replace(text, false);
}

void text_make_printable(char *text)
{
	replace(text, true);
}

char *text_trim(char *text)
{
	size_t length;

	while (isspace((uint8_t)*text) || !strncmp(text, NO_BREAK_SPACE, 2))
		text += isspace((uint8_t)*text) ? 1 : 2;
	length = strlen(text);
	for (;;) {
		if (length && isspace((uint8_t)text[length - 1]))
			length--;
		else if (length >= 2 && !strncmp(text + length - 2, NO_BREAK_SPACE, 2))
			length -= 2;
		else
			break;
	}
	text[length] = '\0';
	return text;
}

static void cut(char *from, const char *to)
{
	memmove(from, to, strlen(to) + 1);
}

void text_hide_secrets(char *text)
{
	while ((text = strstr(text, "://"))) {
		char *at, *colon, *query;

		text += strlen("://");
		at = memrchr(text, '@', strcspn(text, " "));
		colon = at ? memchr(text, ':', at - text) : NULL;
		query = memchr(text, '?', strcspn(text, " "));
		/* An '@' after the '?' may be in either, so then nothing before it is shown. */
		if (query && at > query)
			colon = MIN(colon ?: query, query);
		if (colon)
			cut(colon, query && at > query ? at + strcspn(at, " '") : at);
		query = memchr(text, '?', strcspn(text, " "));
		if (query)
			cut(query, query + strcspn(query, " '"));
	}
}

bool text_has_word(const char *list, const char *word)
{
	for (size_t length; *(list += strspn(list, WORD_SEPARATORS)); list += length) {
		length = strcspn(list, WORD_SEPARATORS);
		if (length == strlen(word) && !strncasecmp(list, word, length))
			return true;
	}
	return false;
}

int text_find(const char *const *words, const char *word)
{
	for (int i = 0; words[i]; i++) {
		if (!strcasecmp(words[i], word))
			return i;
	}
	return -1;
}

uint32_t text_distance(const char *one, const char *other)
{
	size_t length = strlen(other);
	AUTO_FREE uint32_t *row = xcalloc(length + 1, sizeof(*row));

	for (uint32_t i = 0; i <= length; i++)
		row[i] = i;
	for (; *one; one++) {
		uint32_t diagonal = row[0]++;

		for (size_t i = 0; i < length; i++) {
			uint32_t replaced = diagonal + (strncasecmp(one, other + i, 1) != 0);

			diagonal = row[i + 1];
			row[i + 1] = MIN(replaced, MIN(row[i], diagonal) + 1);
		}
	}
	return row[length];
}

char *text_last_line(char *text)
{
	char *start = text_trim(text), *end_of_previous = strrchr(start, '\n');

	return end_of_previous ? end_of_previous + 1 : start;
}

bool text_numbers(const char *text, uint64_t *numbers, uint32_t nr)
{
	for (uint32_t i = 0; i < nr; i++) {
		char *end;

		numbers[i] = strtoull(text, &end, 10);
		if (end == text)
			return false;
		text = end;
	}
	return true;
}
