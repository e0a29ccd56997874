// SPDX-License-Identifier: GPL-2.0
#include "trace/replay.h"
#include "util/log.h"
#include "util/loop.h"

#define MAX_ERRORS 100

struct io {
	struct loop_transfer transfer;
	struct replay *replay;
	uint64_t start_ns;
};

struct replay {
	const struct device *device;
	struct replay_result *result;
	struct loop loop;
	struct loop_timer timer;
	bool sleeping;
	uint8_t *read_data, *write_data; /* shared by all ios */
	struct io ios[REPLAY_MAX_DEPTH];
	struct io *idle[REPLAY_MAX_DEPTH];
	uint32_t nr_idle;
};

static void io_done(struct loop_transfer *transfer, int err)
{
	struct io *io = container_of(transfer, struct io, transfer);
	struct replay *replay = io->replay;
	struct replay_result *result = replay->result;

	replay->idle[replay->nr_idle++] = io;
	if (err && !result->errors++)
		log_error("%s: a %s at %" PRIu64 " failed: %s", replay->device->path,
			  transfer->write ? "write" : "read", transfer->offset, strerror(-err));
	if (err)
		return;
	histogram_add(transfer->write ? &result->writes : &result->reads,
		      replay->loop.now_ns - io->start_ns);
	*(transfer->write ? &result->write_bytes : &result->read_bytes) += transfer->bytes;
}

static void woken(struct loop_op *op, int32_t result)
{
	container_of(op, struct replay, timer.op)->sleeping = false;
}

static void issue(struct replay *replay, const struct request *request, uint64_t now_ns)
{
	const struct device *device = replay->device;
	uint64_t skew = request->offset % device->sector_bytes;
	uint64_t bytes = MIN(roundup(skew + request->bytes, device->sector_bytes), device->bytes);
	struct io *io = replay->idle[--replay->nr_idle];

	io->replay = replay;
	io->start_ns = now_ns;
	io->transfer = (struct loop_transfer){
		.done = io_done,
		.fd = device->fd,
		.write = request->op == OP_WRITE,
		.unsynced = true,
		.data = request->op == OP_WRITE ? replay->write_data : replay->read_data,
		.bytes = bytes,
		.offset = MIN((request->offset - skew) % device->bytes, device->bytes - bytes),
	};
	loop_transfer(&replay->loop, &io->transfer);
}

static int run(struct replay *replay, struct spool_cursor *cursor,
	       const struct replay_options *options)
{
	const struct request *request = spool_next(cursor);
	uint64_t start_ns = clock_now_ns();
	int err = 0;

	while (!err && (request || replay->loop.nr_transfers)) {
		uint64_t now_ns = clock_now_ns();

		if (request && options->reads_only && request->op != OP_READ) {
			request = spool_next(cursor);
		} else if (!request || !replay->nr_idle || replay->sleeping) {
			err = loop_turn(&replay->loop);
		} else if (!options->flat_out && request->time_ns > now_ns - start_ns) {
			replay->sleeping = true;
			loop_after(&replay->loop, &replay->timer,
				   request->time_ns - (now_ns - start_ns));
		} else {
			issue(replay, request, now_ns);
			request = replay->result->errors < MAX_ERRORS ? spool_next(cursor) : NULL;
		}
	}
	replay->result->duration_ns = clock_now_ns() - start_ns;
	return err;
}

int replay_run(const struct spool *spool, const struct device *device,
	       const struct replay_options *options, struct replay_result *result)
{
	size_t bytes = roundup(spool->stats.largest_bytes, device->sector_bytes) +
		       device->sector_bytes;
	AUTO_FREE uint8_t *read_data = xaligned(bytes), *write_data = xaligned(bytes);
	AUTO_FREE struct replay *replay = xcalloc(1, sizeof(*replay));
	struct spool_cursor cursor = { .spool = spool };
	uint64_t random = 0;
	int err = loop_init(&replay->loop);

	if (err)
		return err;
	/* Some devices take a short cut for zeroes. */
	for (size_t i = 0; i < bytes / sizeof(random); i++)
		((uint64_t *)write_data)[i] = random_next(&random);
	replay->device = device;
	replay->result = result;
	replay->timer.op.done = woken;
	replay->read_data = read_data;
	replay->write_data = write_data;
	for (; replay->nr_idle < options->depth; replay->nr_idle++)
		replay->idle[replay->nr_idle] = &replay->ios[replay->nr_idle];
	err = run(replay, &cursor, options);
	loop_exit(&replay->loop);
	return err;
}
