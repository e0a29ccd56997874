/* SPDX-License-Identifier: GPL-2.0 */
/* Shows people the same JSON that scripts get, so that the two cannot disagree. */
#ifndef HOTBLK_CLI_OUTPUT_H
#define HOTBLK_CLI_OUTPUT_H

#include "util/json.h"

enum column_kind {
	COLUMN_TEXT,
	COLUMN_COUNT,
	COLUMN_BYTES,
	COLUMN_OFFSET, /* bytes, exactly */
	COLUMN_MICROSECONDS,
	COLUMN_SECONDS,
	COLUMN_RATIO,
	COLUMN_FACTOR,
	NR_COLUMN_KINDS
};

struct column {
	const char *title;
	const char *key;
	enum column_kind kind;
};

/* The columns end in an empty one. */
void output_table(FILE *out, struct json_object *rows, const struct column *columns);
/* The same, but all its sizes have one unit, and so have its offsets and its times. */
void output_even_table(FILE *out, struct json_object *rows, const struct column *columns);
void output_fields(struct json_object *object, const struct column *columns);
/* As JSON. If it has just one of "results", its keys are at the top too. */
void output_results(struct json_object *root);

/* New strings. The size is in the largest unit that loses nothing, as commands take it. */
char *output_exact_size(uint64_t bytes);
char *output_cell(struct json_object *object, const struct column *column);

#endif
