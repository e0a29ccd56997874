/* SPDX-License-Identifier: GPL-2.0 */
/* One I/O of a trace or of a watched device, and the names that it refers to. */
#ifndef HOTBLK_TRACE_REQUEST_H
#define HOTBLK_TRACE_REQUEST_H

#include "util/index.h"

#define MAX_REQUEST_BYTES GIB
#define MAX_TRACE_OFFSET (UINT64_C(1) << 60)
#define MAX_NAMES 65535

enum request_op {
	OP_NONE, /* not a request; only parsers use it */
	OP_READ,
	OP_WRITE,
	OP_DISCARD,
	OP_OTHER, /* a flush, or a command that moves no blocks */

	/* What has become of the requests in a range. Only a window takes these. */
	OP_COMPLETION,
	OP_REFUSAL, /* the queue was full, and they will come again */
};

struct request {
	uint64_t time_ns; /* since the first request */
	uint64_t offset;
	uint32_t bytes;
	uint16_t device;
	uint16_t accessor;
	enum request_op op;
	uint32_t latency_ns; /* 0 if it is not known */
};

/* These number strings in an index. Those that come after MAX_NAMES share the number MAX_NAMES. */
uint16_t names_number(struct index *names, const char *text);
const char *names_text(const struct index *names, uint16_t number);

struct trace_options {
	const char *columns; /* these four may be NULL */
	const char *units;
	const char *read;
	const char *device; /* the only one to take */
	uint64_t extent_bytes; /* what an HDFS file becomes */
};

/* What is known about a stream of requests as a whole. */
struct trace_info {
	const char *format;
	struct index devices;
	struct index accessors;
	uint64_t lines;
	uint64_t broken_lines;
	uint64_t reordered; /* requests that came after a later one */
	uint64_t bad_times; /* impossible ones, and jumps far back */
	uint64_t lost; /* when it was recorded */
	uint32_t skipped_files; /* beside the trace's own */
};

void trace_info_clear(struct trace_info *info);

/* An error ends the stream. */
typedef int request_fn(void *context, const struct request *request);

static inline bool request_moves_data(const struct request *request)
{
	return request->op == OP_READ || request->op == OP_WRITE;
}

static inline bool request_is_outcome(const struct request *request)
{
	return request->op >= OP_COMPLETION;
}

/* The longest is 4.3 s. */
static inline void request_set_latency(struct request *request, uint64_t ns)
{
	request->latency_ns = MIN(ns, UINT32_MAX);
}

/* For blocks of 2^@shift bytes: the request's last block, and its bytes in the block @number. */
static inline uint64_t request_last(const struct request *request, uint32_t shift)
{
	return (request->offset + request->bytes - 1) >> shift;
}

static inline uint64_t request_bytes_in(const struct request *request, uint64_t number,
					uint32_t shift)
{
	return MIN(request->offset + request->bytes, (number + 1) << shift) -
	       MAX(request->offset, number << shift);
}

/*
 * Reads a trace of any format, found by its content, as requests in order of time.
 * Broken lines are reported and left out; if over a tenth are, it fails. @info
 * starts zeroed, and has the names of each request by the time that it is passed on.
 */
int trace_read(const char *path, const struct trace_options *options, struct trace_info *info,
	       request_fn each, void *context);

#endif
