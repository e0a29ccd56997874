// SPDX-License-Identifier: GPL-2.0
#include <unistd.h>

#include "trace/spool.h"
#include "util/file.h"
#include "util/log.h"

#define DEVICE_ALIGNMENT (64 * MIB) /* the largest extent */

int spool_open(struct spool *spool, uint64_t max_gap_ns)
{
	int fd = file_temporary();

	*spool = (struct spool){ .max_gap_ns = max_gap_ns };
	stats_init(&spool->stats, 256 * KIB);
	if (fd < 0)
		return fd;
	spool->file = must(fdopen(fd, "w"));
	return 0;
}

void spool_close(struct spool *spool)
{
	if (spool->file)
		fclose(spool->file);
	stats_destroy(&spool->stats);
	free(spool->bases);
}

static int no_room(void)
{
	return fail_errno("cannot keep the trace in a temporary file: %m; set TMPDIR");
}

int spool_add(void *spool, const struct request *request)
{
	struct request kept = *request;
	struct spool *self = spool;

	stats_add(&self->stats, request);
	if (!request_moves_data(request))
		return 0;
	if (self->nr++ && request->time_ns > self->trace_ns)
		self->now_ns += MIN(request->time_ns - self->trace_ns, self->max_gap_ns);
	self->trace_ns = MAX(self->trace_ns, request->time_ns);
	kept.time_ns = self->now_ns;
	return fwrite_unlocked(&kept, sizeof(kept), 1, self->file) == 1 ? 0 : no_room();
}

int spool_finish(struct spool *spool)
{
	const struct index *devices = &spool->stats.devices;

	if (!spool->nr)
		return fail(-ENODATA, "there were no reads or writes");
	spool->bases = xcalloc(MAX_NAMES, sizeof(*spool->bases));
	for (uint32_t i = 0; i < devices->nr; i++) {
		if (spool->span_bytes > MAX_TRACE_OFFSET)
			return fail(
				-EFBIG,
				"the trace's devices add up to over 1 EiB; choose one with --device");
		spool->bases[devices->keys[i]] = roundup(spool->span_bytes, DEVICE_ALIGNMENT);
		spool->span_bytes = spool->bases[devices->keys[i]] +
				    *(uint64_t *)index_at(devices, i);
	}
	return fflush(spool->file) ? no_room() : 0;
}

const struct request *spool_next(struct spool_cursor *cursor)
{
	const struct spool *spool = cursor->spool;
	struct request *request = &cursor->batch[cursor->position % SPOOL_BATCH];

	if (cursor->position == spool->nr)
		return NULL;
	if (request == cursor->batch) {
		ssize_t bytes = MIN(spool->nr - cursor->position, SPOOL_BATCH) * sizeof(*request);

		/* A result from part of a trace would pass for the whole. */
		if (pread(fileno(spool->file), request, bytes,
			  cursor->position * sizeof(*request)) != bytes)
			exit(fail(EXIT_FAILURE,
				  "cannot read the trace back from its temporary file: %m"));
	}
	cursor->position++;
	request->offset += spool->bases[request->device];
	return request;
}
