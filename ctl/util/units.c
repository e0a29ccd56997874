// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <math.h>

#include "util/units.h"

#define MAX_FRACTION 1000000000

struct unit {
	const char *names; /* each between spaces; the first is the one printed */
	uint64_t factor;
};

static const struct unit counts[] = { { "  ", 1 }, {} };

static const struct unit sizes[] = {
	{ " B  byte bytes ", 1 },
	{ " KiB K KB ", KIB },
	{ " MiB M MB ", MIB },
	{ " GiB G GB ", GIB },
	{ " TiB T TB ", GIB << 10 },
	{ " PiB P PB ", GIB << 20 },
	{},
};

static const struct unit durations[] = {
	{ " ns ", 1 },
	{ " us \u00b5s \u03bcs usec ", US_NS },
	{ " ms msec ", MS_NS },
	{ " s  sec second seconds ", SECOND_NS },
	{ " min m minute minutes ", 60 * SECOND_NS },
	{ " h hour hours ", 3600 * SECOND_NS },
	{ " d day days ", 86400 * SECOND_NS },
	{},
};

static bool parse(const char *text, const struct unit *unit, uint64_t *result)
{
	unsigned __int128 value = 0;
	uint64_t divisor = 1;
	char name[16];

	if (!isdigit((uint8_t)*text))
		return false;
	for (; isdigit((uint8_t)*text) && value <= UINT64_MAX; text++)
		value = value * 10 + (*text - '0');
	if (value > UINT64_MAX)
		return false;
	if (*text == '.' && isdigit((uint8_t)text[1])) {
		for (text++; isdigit((uint8_t)*text) && divisor < MAX_FRACTION; text++) {
			value = value * 10 + (*text - '0');
			divisor *= 10;
		}
	}

	text += strspn(text, " ");
	if (strchr(text, ' ') || snprintf(name, sizeof(name), " %s ", text) >= (int)sizeof(name))
		return false;
	while (unit->names && !strcasestr(unit->names, name))
		unit++;
	if (!unit->names || __builtin_mul_overflow(value, unit->factor, &value))
		return false;
	/* Half a byte or half a thing is a mistake, not something to round. */
	if ((unit->factor == 1 && value % divisor) || value / divisor > UINT64_MAX)
		return false;
	*result = value / divisor;
	return true;
}

bool parse_count(const char *text, uint64_t *count)
{
	return !strchr(text, '.') && parse(text, counts, count);
}

bool parse_size(const char *text, uint64_t *bytes)
{
	return parse(text, sizes, bytes);
}

bool parse_duration(const char *text, uint64_t *ns)
{
	return parse(text, durations, ns);
}

bool parse_real(const char *text, double *real)
{
	AUTO_FREE char *copy = xasprintf("%s", text);
	char *end, *comma = strchr(copy, ',');
	double value;

	if (comma)
		*comma = '.';
	value = strtod(copy, &end);
	if (end == copy || strpbrk(copy, "xX"))
		return false;
	end += strspn(end, " ");
	if (*end == '%') {
		value /= 100;
		end++;
	}
	if (*end || !isfinite(value) || signbit(value))
		return false;
	*real = value;
	return true;
}

static struct quantity format(uint64_t value, const struct unit *unit)
{
	struct quantity quantity;
	double scaled;

	while (unit[1].names && value >= unit[1].factor)
		unit++;
	scaled = (double)value / (double)unit->factor;
	snprintf(quantity.text, sizeof(quantity.text), "%.*f%.*s",
		 value % unit->factor && scaled < 100, scaled,
		 (int)strcspn(unit->names + 1, " ") + 1, unit->names);
	return quantity;
}

struct quantity format_size(uint64_t bytes)
{
	return format(bytes, sizes);
}

struct quantity format_duration(uint64_t ns)
{
	return format(ns, durations);
}
