/* SPDX-License-Identifier: GPL-2.0 */
/* What 'heat' and 'top' show. */
#ifndef HOTBLK_CLI_TOP_TOP_H
#define HOTBLK_CLI_TOP_TOP_H

#include "cli/io_source.h"
#include "files/owners.h"

/* Heat as JSON. It lists the @limit hottest extents. */
struct json_object *heat_describe(const struct io_source *source, const struct io_stats *stats,
				  uint64_t limit);
/* The volume's own extent size, unless there is an --extent. */
int heat_extent_bytes(const struct io_source *source, const struct arguments *args,
		      uint64_t *bytes);

/* clang-format off */
#define COUNTS_COLUMNS \
	{ "READS", "reads", COLUMN_COUNT }, \
	{ "WRITES", "writes", COLUMN_COUNT }, \
	{ "READ", "read_bytes", COLUMN_BYTES }, \
	{ "WRITTEN", "write_bytes", COLUMN_BYTES }
/* clang-format on */

void heat_add_counts(struct json_object *object, const struct counts *counts);
/* For sorting the rows that have those. */
int heat_busier_first(const void *one, const void *other);

/* Finds the filesystems on the source's device, and says which of them it cannot follow. */
int files_prepare(struct owners *owners, const struct io_source *source);
/* Adds "volumes", "not_in_files", and the @limit hottest "files" and "directories". */
void files_describe(struct json_object *root, const struct owners *owners, uint64_t limit);
/* One of those, or all if @key is NULL. */
void files_print(FILE *out, struct json_object *root, const char *key);

#define STRIP_LINE 3
#define STRIP_LEVELS " .:-=+*#%@"

/* One screen of 'top', as plain text. */
struct frame {
	struct io_source *source;
	struct io_stats stats; /* of the interval */
	uint64_t elapsed_ns;
	const struct owners *owners; /* of its requests, if files are shown in place of extents */

	/* As they were at the last two samples. */
	struct json_object *status[2]; /* of a volume */
	struct json_object *shared_stores; /* or NULL */
	struct disk_counters counters[2]; /* of any other device */
};

/* Ends an interval. */
int frame_sample(struct frame *frame);
void frame_destroy(struct frame *frame);

/* The caller frees it. Lines may be longer than @width, and more than @height. */
char *frame_render(const struct frame *frame, uint32_t width, uint32_t height);

#endif
