// SPDX-License-Identifier: GPL-2.0
#include <libsmartcols/libsmartcols.h>
#include <locale.h>
#include <math.h>
#include <wchar.h>

#include "cli/output.h"
#include "util/text.h"
#include "util/units.h"

#define EVEN_LIMIT 10000 /* a table's largest figure stays below this */

/* A quantity's units, rising. */
struct scale {
	const char *names[6];
	double step;
};

static const struct scale exact_sizes = { { "", "K", "M", "G", "T", "P" }, KIB };
static const struct scale *const scales[NR_COLUMN_KINDS] = {
	[COLUMN_OFFSET] = &exact_sizes,
	[COLUMN_BYTES] = &(const struct scale){ { " B", " KiB", " MiB", " GiB", " TiB", " PiB" },
						KIB },
	[COLUMN_MICROSECONDS] = &(const struct scale){ { " us", " ms" }, 1000 },
};

/* The largest unit that loses nothing of any of the sizes that were ORed into @bits. */
static uint32_t exact_unit(uint64_t bits)
{
	return bits ? MIN(__builtin_ctzll(bits) / 10, ARRAY_SIZE(exact_sizes.names) - 1) : 0;
}

static char *exact_size(uint64_t bytes, uint32_t unit)
{
	return xasprintf("%" PRIu64 "%s", bytes >> 10 * unit, exact_sizes.names[unit]);
}

char *output_exact_size(uint64_t bytes)
{
	return exact_size(bytes, exact_unit(bytes));
}

char *output_cell(struct json_object *object, const struct column *column)
{
	double real = json_get_real(object, column->key);
	char *text;

	if (!json_get(object, column->key))
		return xasprintf("-");
	switch (column->kind) {
	case COLUMN_BYTES:
		return xasprintf("%s", format_size(json_get_u64(object, column->key)).text);
	case COLUMN_OFFSET:
		return output_exact_size(json_get_u64(object, column->key));
	case COLUMN_MICROSECONDS:
		return xasprintf("%s", format_duration(real * US_NS).text);
	case COLUMN_SECONDS:
		return xasprintf("%s", format_duration(real * SECOND_NS).text);
	case COLUMN_RATIO:
		return xasprintf("%.1f%%", 100 * real);
	case COLUMN_FACTOR:
		return xasprintf("%.2fx", real);
	default:
		text = xasprintf("%s", json_get_text(object, column->key));
		text_make_printable(text);
		return text;
	}
}

static uint32_t choose_unit(struct json_object *rows, const struct column *columns,
			    enum column_kind kind)
{
	const struct scale *scale = scales[kind];
	uint32_t unit = 0;
	uint64_t bits = 0;
	double most = 0;

	for (const struct column *column = columns; column->key; column++) {
		json_for_each(row, column->kind == kind ? rows : NULL) {
			bits |= json_get_u64(row, column->key);
			most = MAX(most, json_get_real(row, column->key));
		}
	}
	if (kind == COLUMN_OFFSET)
		return exact_unit(bits);
	while (most >= EVEN_LIMIT * pow(scale->step, unit) && unit + 1 < ARRAY_SIZE(scale->names) &&
	       scale->names[unit + 1])
		unit++;
	return unit;
}

/* @units has one for each kind of column, or is NULL. */
static char *table_cell(struct json_object *row, const struct column *column, const uint32_t *units)
{
	const struct scale *scale = scales[column->kind];
	uint32_t unit;

	if (!units || !scale || !json_get(row, column->key))
		return output_cell(row, column);
	unit = units[column->kind];
	if (column->kind == COLUMN_OFFSET)
		return exact_size(json_get_u64(row, column->key), unit);
	return xasprintf("%.*f%s", unit ? 2 : 0,
			 json_get_real(row, column->key) / pow(scale->step, unit),
			 scale->names[unit]);
}

/* libsmartcols pads for ever after a character that has no width in the thread's locale. */
static char *make_measurable(char *cell)
{
	for (char *at = cell; *at;) {
		wchar_t character;
		ssize_t bytes = (ssize_t)mbrtowc(&character, at, strlen(at), &(mbstate_t){});

		if (bytes > 0 && wcwidth(character) >= 0)
			at += bytes;
		else
			*at++ = '?';
	}
	return cell;
}

/* Cells are UTF-8, whatever the user's locale is. */
static void print_table(FILE *out, struct json_object *rows, const struct column *columns,
			const uint32_t *units)
{
	locale_t utf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", NULL), before = uselocale(utf8);
	struct libscols_table *table = must(scols_new_table());

	scols_table_set_stream(table, out);
	scols_table_enable_noencoding(table, 1);
	scols_table_set_column_separator(table, "  ");
	scols_table_set_termforce(table, SCOLS_TERMFORCE_NEVER);
	for (const struct column *column = columns; column->key; column++)
		must(scols_table_new_column(table, column->title, 0,
					    column->kind == COLUMN_TEXT ? 0 : SCOLS_FL_RIGHT));
	json_for_each(row, rows) {
		struct libscols_line *line = must(scols_table_new_line(table, NULL));

		for (size_t i = 0; columns[i].key; i++)
			scols_line_refer_data(line, i,
					      make_measurable(table_cell(row, &columns[i], units)));
	}
	scols_print_table(table);
	scols_unref_table(table);
	uselocale(before);
	if (utf8)
		freelocale(utf8);
}

void output_table(FILE *out, struct json_object *rows, const struct column *columns)
{
	print_table(out, rows, columns, NULL);
}

void output_even_table(FILE *out, struct json_object *rows, const struct column *columns)
{
	uint32_t units[NR_COLUMN_KINDS] = {};

	for (enum column_kind kind = 0; kind < NR_COLUMN_KINDS; kind++)
		units[kind] = scales[kind] ? choose_unit(rows, columns, kind) : 0;
	print_table(out, rows, columns, units);
}

void output_fields(struct json_object *object, const struct column *columns)
{
	size_t width = 0;

	for (const struct column *column = columns; column->key; column++)
		width = MAX(width, strlen(column->title));
	for (const struct column *column = columns; column->key; column++) {
		AUTO_FREE char *cell = output_cell(object, column);

		printf("%-*s  %s\n", (int)width, column->title, cell);
	}
}

void output_results(struct json_object *root)
{
	struct json_object *results = json_get(root, "results");

	if (json_length(results) == 1) {
		json_object_object_foreach(json_object_array_get_idx(results, 0), key, value)
			json_object_object_add(root, key, json_object_get(value));
	}
	json_print(root);
}
