/* SPDX-License-Identifier: GPL-2.0 */
/* Finds a trace's files, and reads them through decompression and out of archives. */
#ifndef HOTBLK_TRACE_INPUT_H
#define HOTBLK_TRACE_INPUT_H

#include "util/base.h"

#define INPUT_PEEK_BYTES (128 * KIB)
#define MAX_INPUTS 1024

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
};

/*
 * @path is a file, "-", a folder, an archive, or what comes before ".blktrace.N".
 * The members of an archive are copied to temporary files, as they have to be
 * read side by side. Close it even if this fails.
 */
int inputs_open(struct inputs *inputs, const char *path);
void inputs_close(struct inputs *inputs);

/* Makes @bytes available, or as many as are left. */
int input_fill(struct input *input, size_t bytes);

static inline size_t input_available(const struct input *input)
{
	return input->end - input->start;
}

#endif
