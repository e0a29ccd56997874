// SPDX-License-Identifier: GPL-2.0
/* Any bytes as a trace. What the reader passes on must keep the promises that its users rest on. */
#include <sys/mman.h>
#include <unistd.h>

#include "fuzz.h"
#include "trace/stats.h"
#include "trace/request.h"

static int take(void *context, const struct request *request)
{
	struct io_stats *stats = context;

	if (request->time_ns < stats->duration_ns || request->op == OP_NONE ||
	    request_is_outcome(request) || request->offset > MAX_TRACE_OFFSET ||
	    request->bytes > MAX_REQUEST_BYTES || request->device == MAX_NAMES ||
	    (request_moves_data(request) && !request->bytes))
		abort();
	return stats_add(stats, request);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t bytes)
{
	AUTO_CLOSE int fd = memfd_create("trace", 0);
	AUTO_FREE char *path = xasprintf("/proc/self/fd/%d", fd);
	struct trace_options options = { .extent_bytes = 256 * KIB };
	struct trace_info info = {};
	struct io_stats stats;

	if (write(fd, data, bytes) != (ssize_t)bytes)
		abort();
	if (bytes % 8 == 7)
		options.columns = "time:us,op,offset:sectors,size:bytes";
	stats_init(&stats, 64 * MIB);
	trace_read(path, &options, &info, take, &stats);
	stats_destroy(&stats);
	trace_info_clear(&info);
	return 0;
}
