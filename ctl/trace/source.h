/* SPDX-License-Identifier: GPL-2.0 */
/* One file of a trace while it is read: what the reader and the formats share. */
#ifndef HOTBLK_TRACE_SOURCE_H
#define HOTBLK_TRACE_SOURCE_H

#include "trace/columns.h"
#include "trace/input.h"

/* Some tools show a request several times. Of the stages that a trace has, the first here counts. */
enum stage {
	STAGE_QUEUED,
	STAGE_ISSUED,
	STAGE_INSERTED, /* which a request can pass by */
	STAGE_COMPLETED,
	STAGE_NONE
};

enum note {
	NOTE_TIME_UNIT,
	NOTE_SIZE_UNIT,
	NOTE_ROUNDED,
	NOTE_TRIM,
};

/* What holds for all files of a trace. */
struct trace {
	const struct trace_options *options;
	struct trace_info *info;
	enum stage stage;
	bool has_several_files;
	uint64_t count_bytes; /* blkparse: the unit that its first file had */
	struct index processes; /* blktrace: from a pid to its accessor, plus one */
	struct index files; /* HDFS */
	uint32_t said; /* a bit for each of the notes that a trace gets only once */
};

struct source {
	struct trace *trace;
	struct input *input;
	struct lines lines;
	const struct text_format *format; /* NULL for binary blktrace */
	const char *format_name;
	const char *mismatch; /* why it is in no format, if there is more to say than that */
	uint64_t first_line; /* those before are titles or a header */
	uint64_t clock_ns; /* the latest time, for formats that have lines without one */

	bool swapped; /* blktrace */
	uint64_t nr_records;
	uint32_t version; /* iolog */
	struct columns columns; /* delimited; blkparse has only a unit of size in it */
	char separator;
	uint32_t nr_fields;
	bool time_assumed; /* the unit of its times is */

	struct request next;
	uint64_t nr_read;
	uint64_t first_ns, latest_ns, shift_ns;
};

struct text_format {
	/* Returns 1 if the sample is in this format, 0 if not, or an error. */
	int (*detect)(struct source *source, const struct sample *sample);
	/* Returns what is wrong with the line, or NULL. A line that is no request leaves OP_NONE. */
	const char *(*parse)(struct source *source, char *line, struct request *request);
};

extern const struct text_format iolog_format, hdfs_format, tracepoint_format, blkparse_format,
	delimited_format;

bool blktrace_detect(struct source *source);
/* Leaves OP_NONE at the end. */
int blktrace_next(struct source *source, struct request *request);

/* These two fill in the request. They return what is wrong, or NULL. */
const char *source_set_range(struct request *request, uint64_t offset, uint64_t bytes);
const char *source_set_names(struct source *source, struct request *request, const char *device,
			     const char *accessor);
/* The second for an event, which it turns into a completion if its stage is not the one that counts. */
const char *source_set_event(struct source *source, struct request *request, enum stage stage,
			     const char *device, const char *accessor);
/* Says whether events of this stage are of use. */
bool source_takes_stage(struct source *source, enum stage stage);
/* Cuts "[process]" off the end of an event. Returns the process, or NULL. */
char *source_cut_process(char *line);
/* Is true the first time that it is asked for the trace. */
bool source_first_note(struct source *source, enum note note);
void source_report_broken(struct source *source, const char *unit, uint64_t number,
			  const char *problem);

#endif
