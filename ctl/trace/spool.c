// SPDX-License-Identifier: GPL-2.0
#include <unistd.h>

#include "trace/spool.h"
#include "util/file.h"
#include "util/log.h"

#define DEVICE_ALIGNMENT (64 * MIB) /* the largest extent */
#define FLUSH_DELAY_NS MS_NS /* at most, from a write's end to the flush that is meant for it */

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

static int write_last(struct spool *self)
{
	return fwrite_unlocked(&self->last, sizeof(self->last), 1, self->file) == 1 ? 0 : no_room();
}

/* A disk with a write cache does its work in the flush, so that counts towards the write before it. */
static void add_flush(struct spool *self, const struct request *flush)
{
	uint64_t since_ns = flush->time_ns - self->trace_ns;

	if (self->last.op == OP_WRITE && self->last.latency_ns && flush->latency_ns &&
	    since_ns <= self->last.latency_ns + FLUSH_DELAY_NS)
		request_set_latency(&self->last,
				    MAX(since_ns + flush->latency_ns, self->last.latency_ns));
}

int spool_add(void *spool, const struct request *request)
{
	struct spool *self = spool;
	int err;

	stats_add(&self->stats, request);
	if (request->op == OP_OTHER)
		add_flush(self, request);
	if (!request_moves_data(request))
		return 0;
	err = self->nr ? write_last(self) : 0;
	if (self->nr++ && request->time_ns > self->trace_ns)
		self->now_ns += MIN(request->time_ns - self->trace_ns, self->max_gap_ns);
	self->trace_ns = MAX(self->trace_ns, request->time_ns);
	self->last = *request;
	self->last.time_ns = self->now_ns;
	return err;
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
	return write_last(spool) ?: fflush(spool->file) ? no_room() : 0;
}

const struct request *spool_next(struct spool_cursor *cursor)
{
	const struct spool *spool = cursor->spool;
	struct request *request = &cursor->batch[cursor->position % SPOOL_BATCH];

	if (cursor->position == spool->nr)
		return NULL;
	if (request == cursor->batch || !cursor->loaded) {
		ssize_t bytes = MIN(spool->nr - cursor->position,
				    (uint64_t)(cursor->batch + SPOOL_BATCH - request)) *
				sizeof(*request);

		/* A result from part of a trace would pass for the whole. */
		if (pread(fileno(spool->file), request, bytes,
			  cursor->position * sizeof(*request)) != bytes)
			exit(fail(EXIT_FAILURE,
				  "cannot read the trace back from its temporary file: %m"));
	}
	cursor->loaded = true;
	cursor->position++;
	request->offset += spool->bases[request->device];
	return request;
}
