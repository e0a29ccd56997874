// SPDX-License-Identifier: GPL-2.0
#include <archive.h>
#include <archive_entry.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "util/file.h"
#include "util/log.h"
#include "util/text.h"

static const char *filter_for(const char *path)
{
	static const char *const suffixes[] = { ".gz", ".bz2", ".xz", ".zst", ".lz4", NULL };
	static const char *const filters[] = { "gzip", "bzip2", "xz", "zstd", "lz4" };
	int found = text_find(suffixes, strrchr(path, '.') ?: "");

	return found < 0 ? NULL : filters[found];
}

static ssize_t compress(void *archive, const char *data, size_t bytes)
{
	return MAX(archive_write_data(archive, data, bytes), 0);
}

static int open_stream(struct outfile *file, const char *filter)
{
	struct archive_entry *entry;
	int result;

	if (!filter) {
		file->stream = must(fdopen(dup(file->fd), "w"));
		return 0;
	}
	file->archive = must(archive_write_new());
	file->stream =
		must(fopencookie(file->archive, "w", (cookie_io_functions_t){ .write = compress }));
	entry = must(archive_entry_new());
	archive_entry_set_filetype(entry, AE_IFREG);
	result = archive_write_add_filter_by_name(file->archive, filter);
	result = result ?: archive_write_set_format_raw(file->archive);
	result = result ?: archive_write_open_fd(file->archive, file->fd);
	result = result ?: archive_write_header(file->archive, entry);
	archive_entry_free(entry);
	return result ? fail(-EIO, "cannot write %s: %s", file->path,
			     archive_error_string(file->archive)) :
			0;
}

int outfile_open(struct outfile *file, const char *path, const char *input_path)
{
	struct stat status, input;
	bool exists = !stat(path, &status);

	*file = (struct outfile){ .path = path };
	if (exists && S_ISBLK(status.st_mode))
		return fail(-EINVAL, "%s is a block device; the output must be a file", path);
	if (exists && S_ISREG(status.st_mode) && !stat(input_path, &input) &&
	    input.st_dev == status.st_dev && input.st_ino == status.st_ino)
		return fail(-EINVAL, "%s is the input too; choose another name for the output",
			    path);

	if (!strcmp(path, "-") || !strcmp(path, "/dev/stdout")) {
		file->fd = dup(STDOUT_FILENO);
	} else if (exists && !S_ISREG(status.st_mode)) {
		file->fd = open(path, O_WRONLY | O_CLOEXEC);
	} else {
		AUTO_FREE char *real = realpath(path, NULL);

		file->partial = xasprintf("%s.%d.partial", real ?: path, getpid());
		file->fd = open(file->partial, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC,
				exists ? status.st_mode & 0777 : 0666);
	}
	if (file->fd >= 0)
		return open_stream(file, filter_for(path));
	log_error("cannot write %s: %m", path);
	free(file->partial);
	return -EIO;
}

int outfile_commit(struct outfile *file)
{
	AUTO_FREE char *real = ferror(file->stream) ? NULL : realpath(file->path, NULL);

	if (fflush(file->stream) || ferror(file->stream) ||
	    (file->archive && archive_write_close(file->archive)) ||
	    (file->partial && (fsync(file->fd) || rename(file->partial, real ?: file->path))))
		return fail_errno("cannot write %s: %m", file->path);
	return 0;
}

void outfile_abandon(struct outfile *file)
{
	if (!file->stream)
		return;
	fclose(file->stream);
	file->stream = NULL;
	archive_write_free(file->archive);
	close_at(&file->fd);
	if (file->partial)
		unlink(file->partial);
	free(file->partial);
}
