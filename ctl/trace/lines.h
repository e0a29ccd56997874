/* SPDX-License-Identifier: GPL-2.0 */
/* Reads an input as lines of UTF-8, whatever its encoding and line ends. */
#ifndef HOTBLK_TRACE_LINES_H
#define HOTBLK_TRACE_LINES_H

#include <iconv.h>

#include "trace/input.h"

#define MAX_LINE_BYTES (64 * KIB)
#define MAX_SAMPLE_LINES 1000

struct lines {
	struct input *input;
	iconv_t converter; /* NULL for UTF-8 */
	char *buffer;
	char *at, *end;
	bool after_cr;
	uint64_t number; /* of the last line returned */
};

/* A copy of the first lines, for finding the format. They are still to be read afterwards. */
struct sample {
	char *text;
	char *lines[MAX_SAMPLE_LINES];
	uint32_t nr;
};

int lines_open(struct lines *lines, struct input *input);
void lines_close(struct lines *lines);
void lines_sample(const struct lines *lines, struct sample *sample);

/* @line is NULL at the end. The caller may change it, until the next call. */
int lines_next(struct lines *lines, char **line);

#endif
