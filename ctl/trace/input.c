// SPDX-License-Identifier: GPL-2.0
#include <archive.h>
#include <archive_entry.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <glob.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include "trace/input.h"
#include "util/file.h"
#include "util/log.h"
#include "util/text.h"

#define PER_CPU ".blktrace."
#define MAX_MEMBER_BYTES (256 * GIB)
#define MAX_SKIP_REPORTS 10

/*
 * Of a folder or an archive, only the files of the highest rank are read. Beside blktrace's files the
 * others are the same trace again, and each of fio's logs of one run has all its requests.
 */
static const struct rank {
	const char *pattern;
	int32_t rank; /* that of any other name is 0 */
} ranks[] = {
	{ "*" PER_CPU "*", 6 }, { "*_lat.*log*", 5 },  { "*_clat.*log*", 4 },
	{ "*_slat.*log*", 3 },	{ "*_bw.*log*", 2 },   { "*_iops.*log*", 1 },
	{ "readme*", -1 },	{ "licen[cs]e*", -1 }, { "*.md", -1 },
};

static int32_t rank_of(const char *name)
{
	const char *last = basename(strstr(name, ": ") ? strstr(name, ": ") + 2 : name);

	for (size_t i = 0; i < ARRAY_SIZE(ranks); i++) {
		if (!fnmatch(ranks[i].pattern, last, FNM_CASEFOLD))
			return ranks[i].rank;
	}
	return 0;
}

void inputs_skip(struct inputs *inputs, const char *name, const char *why)
{
	AUTO_FREE char *shown = xasprintf("%s", name);

	text_make_printable(shown);
	if (++inputs->nr_skipped <= MAX_SKIP_REPORTS)
		log_warning("%s is skipped: it %s", shown, why);
	else if (inputs->nr_skipped == MAX_SKIP_REPORTS + 1)
		log_warning("further skipped files are only counted");
}

static bool is_outranked(struct inputs *inputs, const char *name, int32_t best)
{
	if (rank_of(name) < best)
		inputs_skip(inputs, name,
			    rank_of(name) < 0 ? "is a note" :
						"lies beside files that have the whole trace");
	return rank_of(name) < best;
}

static int unreadable(const struct input *input)
{
	return fail(-EIO, "%s is damaged or cut short: %s", input->name,
		    archive_error_string(input->archive) ?: "it cannot be unpacked");
}

static void close_input(struct input *input)
{
	archive_read_free(input->archive);
	close_at(&input->fd);
	free(input->buffer);
	free(input->name);
}

/* Returns the result of reading the first header. Only built-in filters are asked for. */
static int open_archive(struct input *input, bool containers, struct archive_entry **entry)
{
	struct archive *archive = input->archive = must(archive_read_new());

	archive_read_support_filter_gzip(archive);
	archive_read_support_filter_bzip2(archive);
	archive_read_support_filter_xz(archive);
	archive_read_support_filter_zstd(archive);
	archive_read_support_filter_lz4(archive);
	archive_read_support_format_empty(archive);
	archive_read_support_format_raw(archive);
	if (containers) {
		archive_read_support_format_tar(archive);
		archive_read_support_format_zip(archive);
		archive_read_support_format_7zip(archive);
	}
	return archive_read_open_fd(archive, input->fd, 64 * KIB) ?:
		       archive_read_next_header(archive, entry);
}

static int add_file(struct inputs *inputs, char *name, int fd, bool containers);

static int add_member(struct inputs *inputs, struct input *container, const char *path)
{
	AUTO_FREE uint8_t *data = xcalloc(1, MIB);
	AUTO_CLOSE int fd = file_temporary();
	uint64_t total = 0;
	ssize_t bytes;

	if (fd < 0)
		return fd;
	while ((bytes = archive_read_data(container->archive, data, MIB)) > 0) {
		total += bytes;
		if (total > MAX_MEMBER_BYTES)
			return fail(-EFBIG, "%s has a member of over 256 GiB; unpack it first",
				    container->name);
		if (write(fd, data, bytes) != bytes)
			return fail(-ENOSPC, "there is no room to unpack %s; set TMPDIR",
				    container->name);
	}
	if (bytes < 0)
		return unreadable(container);
	lseek(fd, 0, SEEK_SET);
	return add_file(inputs, xasprintf("%s: %s", container->name, path), dup(fd), false);
}

static int add_members(struct inputs *inputs, struct input *container, struct archive_entry *entry)
{
	int err = 0, result = ARCHIVE_OK;

	while (!err && (result == ARCHIVE_OK || result == ARCHIVE_WARN)) {
		const char *path = archive_entry_pathname(entry) ?: "?";

		if (archive_entry_filetype(entry) == AE_IFREG && *basename(path) != '.')
			err = add_member(inputs, container, path);
		result = archive_read_next_header(container->archive, &entry);
	}
	return err ?: result == ARCHIVE_EOF ? 0 : unreadable(container);
}

/* It takes over @name and @fd. */
static int add_file(struct inputs *inputs, char *name, int fd, bool containers)
{
	struct input input = { .name = name, .fd = fd };
	struct archive_entry *entry = NULL;
	int err = 0, result;

	text_make_printable(name);
	if (fd < 0)
		err = fail_errno("cannot open %s: %m", name);
	else if (inputs->nr == MAX_INPUTS)
		err = fail(-E2BIG, "%s: a trace can have %d files", name, MAX_INPUTS);
	result = err ? ARCHIVE_EOF : open_archive(&input, containers, &entry);
	if (result < ARCHIVE_WARN || result == ARCHIVE_RETRY) {
		err = unreadable(&input);
	} else if (result != ARCHIVE_EOF && archive_format(input.archive) != ARCHIVE_FORMAT_RAW) {
		err = add_members(inputs, &input, entry);
	} else if (result != ARCHIVE_EOF) {
		input.buffer = xcalloc(1, INPUT_PEEK_BYTES);
		inputs->at = array_grow(inputs->at, inputs->nr, sizeof(input));
		inputs->at[inputs->nr++] = input;
		return 0;
	}
	close_input(&input);
	return err;
}

static int add_path(struct inputs *inputs, const char *path)
{
	char *name = xasprintf("%s", path);

	return add_file(inputs, name, open(path, O_RDONLY | O_CLOEXEC), true);
}

/* Returns how many files match @suffix after @path, which is taken literally. */
static int add_matches(struct inputs *inputs, const char *path, const char *suffix)
{
	AUTO_FREE char *pattern = xcalloc(1, 2 * strlen(path) + strlen(suffix) + 1);
	CLEANUP(globfree) glob_t found = {};
	char *to = pattern;
	int32_t best = INT32_MIN;
	int err = 0, nr = 0;

	for (; *path; *to++ = *path++) {
		if (strchr("*?[\\", *path))
			*to++ = '\\';
	}
	memcpy(to, suffix, strlen(suffix) + 1);
	glob(pattern, 0, NULL, &found);
	for (size_t i = 0; i < found.gl_pathc; i++)
		best = MAX(best, rank_of(found.gl_pathv[i]));
	for (size_t i = 0; !err && i < found.gl_pathc; i++) {
		struct stat status;

		if (stat(found.gl_pathv[i], &status) || !S_ISREG(status.st_mode) ||
		    is_outranked(inputs, found.gl_pathv[i], best))
			continue;
		err = add_path(inputs, found.gl_pathv[i]);
		nr++;
	}
	return err ?: nr;
}

static void drop_outranked(struct inputs *inputs)
{
	int32_t best = INT32_MIN;
	uint32_t nr = 0;

	for (uint32_t i = 0; i < inputs->nr; i++)
		best = MAX(best, rank_of(inputs->at[i].name));
	for (uint32_t i = 0; i < inputs->nr; i++) {
		if (is_outranked(inputs, inputs->at[i].name, best))
			close_input(&inputs->at[i]);
		else
			inputs->at[nr++] = inputs->at[i];
	}
	inputs->nr = nr;
}

static int add_all(struct inputs *inputs, const char *path)
{
	struct stat status;
	int nr;

	if (!strcmp(path, "-"))
		return add_file(inputs, xasprintf("standard input"), dup(STDIN_FILENO), true);
	if (stat(path, &status)) {
		nr = add_matches(inputs, path, PER_CPU "*") ?: add_matches(inputs, path, ".[0-9]*");
		return nr ?: add_path(inputs, path);
	}
	if (S_ISBLK(status.st_mode))
		return fail(-EINVAL, "%s is a device; 'hotblkctl trace record' makes a trace of it",
			    path);
	if (S_ISDIR(status.st_mode))
		return add_matches(inputs, path, "/*");
	return add_path(inputs, path);
}

int inputs_open(struct inputs *inputs, const char *path)
{
	struct rlimit files;
	int err;

	if (!getrlimit(RLIMIT_NOFILE, &files)) {
		files.rlim_cur = files.rlim_max;
		setrlimit(RLIMIT_NOFILE, &files);
	}
	*inputs = (struct inputs){};
	err = add_all(inputs, path);
	if (err < 0)
		return err;
	drop_outranked(inputs);
	if (!inputs->nr)
		return fail(-ENODATA, "%s is empty", strcmp(path, "-") ? path : "standard input");
	return 0;
}

void inputs_close(struct inputs *inputs)
{
	while (inputs->nr)
		close_input(&inputs->at[--inputs->nr]);
	free(inputs->at);
	inputs->at = NULL;
}

int input_fill(struct input *input, size_t bytes)
{
	if (input_available(input) >= bytes || input->ended)
		return 0;
	memmove(input->buffer, input->buffer + input->start, input_available(input));
	input->end -= input->start;
	input->start = 0;
	while (input->end < bytes && !input->ended) {
		ssize_t got = archive_read_data(input->archive, input->buffer + input->end,
						INPUT_PEEK_BYTES - input->end);

		if (got < 0)
			return unreadable(input);
		input->end += got;
		input->ended = !got;
	}
	return 0;
}
