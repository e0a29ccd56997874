// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <time.h>

#include "trace/fields.h"
#include "util/text.h"

#define MAX_DIGITS UINT64_C(1000000000000000000)

static bool is_digit(char c)
{
	return c >= '0' && c <= '9';
}

/* Returns what follows the closing quote. */
static char *unquote(char *field)
{
	char *from = field + 1, *to = field;

	while (*from && (*from != '"' || *++from == '"'))
		*to++ = *from++;
	*to = '\0';
	return from;
}

uint32_t fields_split(char *line, char separator, char **fields)
{
	uint32_t nr = 0;

	while (line && nr < MAX_FIELDS) {
		char *field, *end;
		bool plain;

		while (*line == ' ' || (separator == ' ' && *line == '\t'))
			line++;
		if (separator == ' ' && !*line)
			break;
		field = line;
		end = *line == '"' ? unquote(line) : line;
		plain = end == line;
		while (*end && *end != separator && (separator != ' ' || *end != '\t'))
			end++;
		line = *end ? end + 1 : NULL;
		*end = '\0';
		/* This runs for every field, and most need no trimming. */
		plain = plain && end > field && (int8_t)*field > ' ' && (int8_t)end[-1] > ' ';
		fields[nr++] = plain ? field : text_trim(field);
	}
	return nr;
}

uint32_t fields_join(char **fields, uint32_t nr, uint32_t first, uint32_t nr_joined)
{
	static char none[1];
	char **rest = fields + first + nr_joined;

	for (char **word = fields + first + 1; word < rest; word++) {
		char *end = fields[first] + strlen(fields[first]);

		*end = ' ';
		memmove(end + 1, *word, strlen(*word) + 1);
	}
	memmove(fields + first + 1, rest, (fields + nr - rest) * sizeof(*fields));
	if (!nr_joined)
		fields[first] = none;
	return nr + 1 - nr_joined;
}

/* Digits that do not fit 64 bits are dropped. */
static const char *take_digits(const char *text, uint64_t *digits, int32_t *exponent, bool fraction)
{
	for (; is_digit(*text); text++) {
		if (*digits < MAX_DIGITS) {
			*digits = *digits * 10 + (*text - '0');
			*exponent -= fraction;
		} else {
			*exponent += !fraction;
		}
	}
	return text;
}

bool field_number(const char *text, uint64_t unit, uint64_t *result, bool *exact)
{
	unsigned __int128 value;
	int32_t exponent = 0;
	uint64_t digits = 0;

	text += *text == '+';
	if (!is_digit(text[*text == '.']))
		return false;
	text = take_digits(text, &digits, &exponent, false);
	if (*text == '.' || *text == ',')
		text = take_digits(text + 1, &digits, &exponent, true);
	if ((*text == 'e' || *text == 'E') &&
	    is_digit(text[1 + (text[1] == '+' || text[1] == '-')])) {
		long power = strtol(text + 1, (char **)&text, 10);

		exponent += CLAMP(power, -99, 99);
	}
	value = (unsigned __int128)digits * unit;
	for (; exponent > 0 && value <= UINT64_MAX; exponent--)
		value *= 10;
	for (*exact = true; exponent < 0 && value;) {
		uint64_t divisor = 1;

		for (; exponent < 0 && divisor < MAX_DIGITS; exponent++)
			divisor *= 10;
		*exact &= value % divisor == 0;
		value /= divisor;
	}
	*result = value;
	return !*text && value <= UINT64_MAX;
}

bool field_may_be_thousands(const char *text, const char *marks)
{
	const char *mark = strpbrk(text, marks);

	return mark && strlen(mark) == 4 && mark - text < 4;
}

bool field_whole(const char *text, uint64_t unit, uint64_t *result)
{
	bool exact;
	char *end;

	if (text[0] == '0' && (text[1] | 0x20) == 'x' && isxdigit((uint8_t)text[2]))
		return !__builtin_mul_overflow(strtoull(text, &end, 16), unit, result) && !*end;
	if (field_may_be_thousands(text, ",."))
		return false;
	return field_number(text, unit, result, &exact) && exact;
}

const char *field_date(const char *text, uint64_t *ns)
{
	uint64_t step_ns = SECOND_NS;
	struct tm date = { .tm_year = 70, .tm_mday = 2 };
	time_t seconds;

	if (strspn(text, "0123456789") == 4) {
		text = strptime(text, text[4] == '/' ? "%Y/%m/%d" : "%Y-%m-%d", &date);
		text = text && *text ? text + 1 : NULL;
	}
	text = text ? strptime(text, "%H:%M:%S", &date) : NULL;
	seconds = timegm(&date);
	if (!text || seconds < 0 || seconds > UINT32_MAX)
		return NULL;
	*ns = seconds * SECOND_NS;
	if (*text == '.' || *text == ',') {
		for (text++; is_digit(*text); text++) {
			step_ns /= 10;
			*ns += step_ns * (*text - '0');
		}
	}
	if (*text == 'Z' || *text == '+' || *text == '-') {
		text = strptime(text, "%z", &date);
		*ns -= date.tm_gmtoff * SECOND_NS;
	}
	return text;
}

enum request_op field_op(const char *text)
{
	static const struct {
		const char *word;
		enum request_op op;
	} words[] = {
		{ "r", OP_READ },	   { "w", OP_WRITE },	   { "read", OP_READ },
		{ "write", OP_WRITE },	   { "rd", OP_READ },	   { "wr", OP_WRITE },
		{ "discard", OP_DISCARD }, { "trim", OP_DISCARD }, { "unmap", OP_DISCARD },
		{ "flush", OP_OTHER },	   { "sync", OP_OTHER },   { "datasync", OP_OTHER },
		{ "other", OP_OTHER },
	};

	for (size_t i = 0; i < ARRAY_SIZE(words); i++) {
		if ((*text | 0x20) == *words[i].word && !strcasecmp(text, words[i].word))
			return words[i].op;
	}
	if (!*text || text[strspn(text, "RWDFNASMEBrwdfnasmeb")])
		return OP_NONE;
	text += (*text | 0x20) == 'f' && text[1]; /* a flush comes first */
	switch (*text | 0x20) {
	case 'r':
		return OP_READ;
	case 'w':
		return OP_WRITE;
	case 'd':
		return OP_DISCARD;
	default:
		return strchr("fn", *text | 0x20) ? OP_OTHER : OP_NONE;
	}
}

enum request_op field_scsi_op(const char *text)
{
	char *end;
	uint64_t code = strtoull(text, &end, 16);

	if (end == text || *end || code > UINT8_MAX)
		return OP_NONE;
	/* The forms of 6, 10, 12 and 16 bytes differ in these bits. */
	if ((code & ~0xa0) == 0x08)
		return OP_READ;
	if ((code & ~0xa0) == 0x0a)
		return OP_WRITE;
	return code == 0x42 ? OP_DISCARD : OP_OTHER;
}
