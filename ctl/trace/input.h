/* SPDX-License-Identifier: GPL-2.0 */
/* Finds a trace's files, and reads them through decompression and out of archives. */
#ifndef HOTBLK_TRACE_INPUT_H
#define HOTBLK_TRACE_INPUT_H

#include <iconv.h>

#include "util/base.h"

#define INPUT_PEEK_BYTES (128 * KIB)
#define MAX_INPUTS 1024
#define MAX_LINE_BYTES (64 * KIB)
#define MAX_SAMPLE_LINES 1000

struct input {
	char *name;
	int fd;
	struct archive *archive;
	uint8_t *buffer;
	size_t start, end;
	bool ended;
};

struct inputs {
	struct input *at;
	uint32_t nr;
	uint32_t nr_skipped;
};

/*
 * @path is a file, "-", a folder, an archive, or what comes before ".blktrace.N".
 * The members of an archive are copied to temporary files, as they have to be
 * read side by side. Close it even if this fails.
 */
int inputs_open(struct inputs *inputs, const char *path);
void inputs_close(struct inputs *inputs);
/* Says that one of several files is left out. @why follows its name in a sentence. */
void inputs_skip(struct inputs *inputs, const char *name, const char *why);

/* Makes @bytes available, or as many as are left. */
int input_fill(struct input *input, size_t bytes);

static inline size_t input_available(const struct input *input)
{
	return input->end - input->start;
}

/* Reads an input as lines of UTF-8, whatever its encoding and line ends. */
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

bool input_is_text(const struct input *input);
int lines_open(struct lines *lines, struct input *input);
void lines_close(struct lines *lines);
void lines_sample(const struct lines *lines, struct sample *sample);

/* @line is NULL at the end. The caller may change it, until the next call. */
int lines_next(struct lines *lines, char **line);

#endif
