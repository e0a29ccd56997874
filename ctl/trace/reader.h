/* SPDX-License-Identifier: GPL-2.0 */
/* Reads a trace of any format, found by its content, as requests in order of time. */
#ifndef HOTBLK_TRACE_READER_H
#define HOTBLK_TRACE_READER_H

#include "trace/request.h"

struct trace_options {
	const char *columns; /* these four may be NULL */
	const char *units;
	const char *read;
	const char *device; /* the only one to take */
	uint64_t extent_bytes; /* what an HDFS file becomes */
};

/*
 * Broken lines are reported and left out; if over a tenth are, it fails. @info
 * starts zeroed, and has the names of each request by the time that it is passed on.
 */
int trace_read(const char *path, const struct trace_options *options, struct trace_info *info,
	       request_fn *each, void *context);

#endif
