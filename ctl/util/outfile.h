/* SPDX-License-Identifier: GPL-2.0 */
/* A file that a command writes. What was there stays until the new one is whole. */
#ifndef HOTBLK_UTIL_OUTFILE_H
#define HOTBLK_UTIL_OUTFILE_H

#include "util/base.h"

#define AUTO_OUTFILE CLEANUP(outfile_abandon)

struct outfile {
	FILE *stream;
	const char *path;
	char *partial; /* NULL when writing to a pipe or a terminal */
	int fd;
	struct archive *archive;
};

/* "-" is standard output. A name in .gz, .bz2, .xz, .zst or .lz4 is compressed. */
int outfile_open(struct outfile *file, const char *path, const char *input_path);
int outfile_commit(struct outfile *file);
void outfile_abandon(struct outfile *file);

#endif
