/* SPDX-License-Identifier: GPL-2.0 */
/* Reads the rows of a delimited trace, once its columns are known. */
#ifndef HOTBLK_TRACE_ROWS_H
#define HOTBLK_TRACE_ROWS_H

#include "trace/source.h"

/* As fields_split(), but a process's name stays one field. */
uint32_t row_split(const struct columns *columns, char *line, char separator, char **fields);
/* It leaves the names out. Returns what is wrong, or NULL. */
const char *row_parse(const struct columns *columns, char **fields, uint32_t nr,
		      struct request *request);
/* Is the line blank, a comment, or a remark of the tool that wrote the trace? */
bool row_is_remark(const char *line);
/* For struct text_format. */
const char *row_parse_line(struct source *source, char *line, struct request *request);

#endif
