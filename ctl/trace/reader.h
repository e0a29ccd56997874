/* SPDX-License-Identifier: GPL-2.0 */
/* Reads a trace of any format, found by its content, as requests in order of time. */
#ifndef HOTBLK_TRACE_READER_H
#define HOTBLK_TRACE_READER_H

#include "trace/request.h"

/*
 * Broken lines are reported and left out; if over a tenth are, it fails. @info
 * starts zeroed, and has the names of each request by the time that it is passed on.
 */
int trace_read(const char *path, const struct trace_options *options, struct trace_info *info,
	       request_fn each, void *context);

#endif
