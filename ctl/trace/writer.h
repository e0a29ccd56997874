/* SPDX-License-Identifier: GPL-2.0 */
/* Writes requests as a trace. The stream's errors are for its owner to notice. */
#ifndef HOTBLK_TRACE_WRITER_H
#define HOTBLK_TRACE_WRITER_H

#include "trace/request.h"

#define WRITER_FORMATS "hotblk, iolog2 or iolog3"

enum writer_format {
	WRITER_HOTBLK,
	WRITER_IOLOG2,
	WRITER_IOLOG3
};

struct writer {
	/* The caller sets these. */
	FILE *stream;
	enum writer_format format;
	bool latencies; /* hotblk's format gets a column for them */
	const struct trace_info *info;
	const char *target; /* iolog: the first device's path; the others add .1, .2... */

	struct index files; /* the devices that the iolog has opened */
	uint64_t time_us;
	uint64_t nr_written;
};

bool writer_find_format(const char *name, enum writer_format *format);
void writer_start(struct writer *writer);
int writer_add(void *writer, const struct request *request);
void writer_finish(struct writer *writer);

#endif
