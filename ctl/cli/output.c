// SPDX-License-Identifier: GPL-2.0
#include <libsmartcols/libsmartcols.h>
#include <locale.h>
#include <wchar.h>

#include "cli/output.h"
#include "util/text.h"
#include "util/units.h"

char *output_exact_size(uint64_t bytes)
{
	const char *unit = " KMGTP";

	while (bytes && bytes % KIB == 0 && unit[1]) {
		bytes /= KIB;
		unit++;
	}
	return xasprintf("%" PRIu64 "%.*s", bytes, *unit != ' ', unit);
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
void output_table(FILE *out, struct json_object *rows, const struct column *columns)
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
					      make_measurable(output_cell(row, &columns[i])));
	}
	scols_print_table(table);
	scols_unref_table(table);
	uselocale(before);
	if (utf8)
		freelocale(utf8);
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
