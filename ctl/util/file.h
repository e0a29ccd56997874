/* SPDX-License-Identifier: GPL-2.0 */
/* Reads and writes files whole. Only file_temporary() and outfiles print their errors. */
#ifndef HOTBLK_UTIL_FILE_H
#define HOTBLK_UTIL_FILE_H

#include "util/base.h"

#define RUN_FOLDER "/run/hotblk"
#define SETTINGS_FOLDER "/etc/hotblk"

/* Returns the length, or -EFBIG if the file does not fit. */
ssize_t file_read(const char *path, void *data, size_t max_bytes);

/* Reads a file of entries into a new array. Returns how many there are, or an error. */
ssize_t file_read_array(const char *path, void **array, size_t entry_bytes);

/* The first line of a file in /sys or /proc, trimmed. Empty, and false, if there is none. */
bool file_read_line(const char *path, char *line, size_t bytes);

/* Attributes in /sys: sets one, and tells whether one has a value. */
int file_set(const char *folder, const char *name, const char *format, ...) PRINTF(3, 4);
bool file_has(const char *folder, const char *name, const char *line);

/* The paths in @folder that match a glob, sorted. The list ends in NULL. */
#define AUTO_FILES CLEANUP(file_list_free)
char **file_list(const char *folder, const char *pattern);
void file_list_free(char ***list);

/* NOLINTBEGIN(bugprone-macro-parentheses): it declares its variable */
#define for_each_file(path, folder, pattern)                                                      \
	for (char **path##_all AUTO_FILES = file_list(folder, pattern), **path##_at = path##_all, \
			       *path;                                                             \
	     (path = *path##_at); path##_at++)
/* NOLINTEND(bugprone-macro-parentheses) */

/* Readers see the old contents or the new. It makes the file's folder if need be. */
int file_replace(const char *path, const void *data, size_t bytes, bool durable);

/* A nameless file in $TMPDIR, or else /var/tmp or /tmp. This one prints. */
int file_temporary(void);

int folder_make(const char *path);

/* A file that a command writes. What was there stays until the new one is whole. */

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
