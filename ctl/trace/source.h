/* SPDX-License-Identifier: GPL-2.0 */
/* One file of a trace while it is read: what the reader and the formats share. */
#ifndef HOTBLK_TRACE_SOURCE_H
#define HOTBLK_TRACE_SOURCE_H

#include "trace/columns.h"
#include "trace/input.h"

/* blktrace shows a request several times. The earliest stage that a trace has is counted. */
enum stage {
	STAGE_QUEUED,
	STAGE_ISSUED,
	STAGE_COMPLETED,
	STAGE_NONE
};

/* What holds for all files of a trace. */
struct trace {
	const struct trace_options *options;
	struct trace_info *info;
	enum stage stage;
	struct index processes; /* blktrace: from a pid to its accessor, plus one */
	struct index files; /* HDFS */
};

struct source {
	struct trace *trace;
	struct input *input;
	struct lines lines;
	const struct text_format *format; /* NULL for binary blktrace */
	const char *format_name;
	uint64_t first_line; /* those before are titles or a header */
	uint64_t clock_ns; /* the latest time, for formats that have lines without one */

	bool swapped; /* blktrace */
	uint64_t nr_records;
	uint32_t version; /* iolog */
	struct columns columns; /* delimited */
	char separator;
	uint32_t nr_fields;
	bool rounded; /* it has warned of such offsets */

	struct request next;
	uint64_t latest_ns, shift_ns;
};

struct text_format {
	/* Returns 1 if the sample is in this format, 0 if not, or an error. */
	int (*detect)(struct source *source, const struct sample *sample);
	/* Returns what is wrong with the line, or NULL. A line that is no request leaves OP_NONE. */
	const char *(*parse)(struct source *source, char *line, struct request *request);
};

extern const struct text_format iolog_format, hdfs_format, blkparse_format, delimited_format;

bool blktrace_detect(struct source *source);
/* Leaves OP_NONE at the end. */
int blktrace_next(struct source *source, struct request *request);

/* These two fill in the request. They return what is wrong, or NULL. */
const char *source_set_range(struct request *request, uint64_t offset, uint64_t bytes);
const char *source_set_names(struct source *source, struct request *request, const char *device,
			     const char *accessor);
/* Says whether events of this stage are counted. */
bool source_takes_stage(struct source *source, enum stage stage);
void source_report_broken(struct source *source, const char *unit, uint64_t number,
			  const char *problem);

#endif
