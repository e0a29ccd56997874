// SPDX-License-Identifier: GPL-2.0
/* Any bytes as a trace. What the reader passes on must keep the promises that its users rest on. */
#include <sys/mman.h>
#include <unistd.h>

#include "fuzz.h"
#include "trace/census.h"
#include "trace/reader.h"

static int take(void *context, const struct request *request)
{
	struct census *census = context;

	if (request->time_ns < census->duration_ns || request->op == OP_NONE ||
	    request->offset > MAX_TRACE_OFFSET || request->bytes > MAX_REQUEST_BYTES ||
	    request->device == MAX_NAMES || (request_moves_data(request) && !request->bytes))
		abort();
	return census_add(census, request);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t bytes)
{
	AUTO_CLOSE int fd = memfd_create("trace", 0);
	AUTO_FREE char *path = xasprintf("/proc/self/fd/%d", fd);
	struct trace_options options = { .extent_bytes = 256 * KIB };
	struct trace_info info = {};
	struct census census;

	if (write(fd, data, bytes) != (ssize_t)bytes)
		abort();
	if (bytes % 8 == 7)
		options.columns = "time:us,op,offset:sectors,size:bytes";
	census_init(&census, 64 * MIB);
	trace_read(path, &options, &info, take, &census);
	census_destroy(&census);
	trace_info_clear(&info);
	return 0;
}
