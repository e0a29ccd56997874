// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <glob.h>
#include <libgen.h>
#include <stdarg.h>
#include <sys/stat.h>
#include <unistd.h>

#include "util/file.h"
#include "util/log.h"
#include "util/text.h"

ssize_t file_read(const char *path, void *data, size_t max_bytes)
{
	AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC);
	size_t bytes = 0;
	ssize_t got = 1;
	char extra;

	if (fd < 0)
		return negative_errno();
	while (bytes < max_bytes && (got = read(fd, (char *)data + bytes, max_bytes - bytes)) > 0)
		bytes += got;
	if (got < 0)
		return negative_errno();
	return got && read(fd, &extra, 1) > 0 ? -EFBIG : (ssize_t)bytes;
}

ssize_t file_read_array(const char *path, void **array, size_t entry_bytes)
{
	FILE *file = fopen(path, "re");
	ssize_t nr = 0;

	if (!file)
		return negative_errno();
	do
		*array = array_grow(*array, nr, entry_bytes);
	while (fread((char *)*array + nr * entry_bytes, entry_bytes, 1, file) && ++nr);
	fclose(file);
	return nr;
}

bool file_read_line(const char *path, char *line, size_t bytes)
{
	FILE *file = fopen(path, "re");
	char start[4096];

	if (!file || !fgets(start, sizeof(start), file))
		start[0] = '\0';
	if (file)
		fclose(file);
	string_copy(line, bytes, text_trim(start));
	return line[0];
}

int file_set(const char *folder, const char *name, const char *format, ...)
{
	AUTO_FREE char *path = xasprintf("%s/%s", folder, name);
	AUTO_CLOSE int fd = open(path, O_WRONLY | O_CLOEXEC);
	va_list args;
	int written;

	if (fd < 0)
		return negative_errno();
	va_start(args, format);
	written = vdprintf(fd, format, args);
	va_end(args);
	return written < 0 ? negative_errno() : 0;
}

bool file_has(const char *folder, const char *name, const char *line)
{
	AUTO_FREE char *path = xasprintf("%s/%s", folder, name);
	char found[1024];

	file_read_line(path, found, sizeof(found));
	return !strcmp(found, line);
}

char **file_list(const char *folder, const char *pattern)
{
	AUTO_FREE char *whole = xasprintf("%s/%s", folder, pattern);
	CLEANUP(globfree) glob_t found = {};
	char **list;

	glob(whole, 0, NULL, &found);
	list = xcalloc(found.gl_pathc + 1, sizeof(*list));
	for (size_t i = 0; i < found.gl_pathc; i++)
		list[i] = xasprintf("%s", found.gl_pathv[i]);
	return list;
}

void file_list_free(char ***list)
{
	for (char **path = *list; path && *path; path++)
		free(*path);
	free(*list);
}

int file_temporary(void)
{
	const char *folder = getenv("TMPDIR") ?: access("/var/tmp", W_OK) ? "/tmp" : "/var/tmp";
	AUTO_FREE char *path = xasprintf("%s/hotblk-XXXXXX", folder);
	int fd = mkostemp(path, O_CLOEXEC);

	if (fd < 0)
		return fail_errno("cannot make a temporary file in %s: %m; set TMPDIR", folder);
	unlink(path);
	return fd;
}

int folder_make(const char *path)
{
	return mkdir(path, 0755) && errno != EEXIST ? negative_errno() : 0;
}

int file_replace(const char *path, const void *data, size_t bytes, bool durable)
{
	AUTO_FREE char *temporary = xasprintf("%s.new", path);
	AUTO_FREE char *copy = xasprintf("%s", path);
	const char *folder = dirname(copy);
	AUTO_CLOSE int fd = -1;
	int err = folder_make(folder);

	if (err)
		return err;
	fd = open(temporary, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0644);
	if (fd < 0)
		return negative_errno();
	errno = ENOSPC; /* what a short write means */
	if (write(fd, data, bytes) != (ssize_t)bytes || (durable && fsync(fd)) ||
	    rename(temporary, path)) {
		err = negative_errno();
		unlink(temporary);
		return err;
	}
	if (!durable)
		return 0;
	close_at(&fd);
	fd = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	return fd < 0 || fsync(fd) ? negative_errno() : 0;
}
