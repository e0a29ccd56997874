// SPDX-License-Identifier: GPL-2.0
/* 'trace replay' issues a trace's requests on a device, with io_uring and O_DIRECT. */
#include "cli/io_source.h"
#include "cli/output.h"
#include "device/device.h"
#include "util/histogram.h"
#include "util/log.h"
#include "util/loop.h"
#include "util/units.h"

#define REPLAY_MAX_DEPTH 512
#define MAX_ERRORS 100

struct io {
	struct loop_transfer transfer;
	struct replay *replay;
	uint64_t start_ns;
};

struct replay {
	const struct device *device;
	bool flat_out, reads_only;
	struct loop loop;
	struct loop_timer timer;
	bool sleeping;
	uint8_t *read_data, *write_data; /* shared by all ios */
	struct io ios[REPLAY_MAX_DEPTH];
	struct io *idle[REPLAY_MAX_DEPTH];
	uint32_t nr_idle;

	struct histogram reads, writes; /* from submission to completion */
	uint64_t read_bytes, write_bytes, errors, duration_ns;
};

static void io_done(struct loop_transfer *transfer, int err)
{
	struct io *io = container_of(transfer, struct io, transfer);
	struct replay *replay = io->replay;

	replay->idle[replay->nr_idle++] = io;
	if (err && !replay->errors++)
		log_error("%s: a %s at %" PRIu64 " failed: %s", replay->device->path,
			  transfer->write ? "write" : "read", transfer->offset, strerror(-err));
	if (err)
		return;
	histogram_add(transfer->write ? &replay->writes : &replay->reads,
		      replay->loop.now_ns - io->start_ns);
	*(transfer->write ? &replay->write_bytes : &replay->read_bytes) += transfer->bytes;
}

static void woken(struct loop_op *op, int32_t result)
{
	container_of(op, struct replay, timer.op)->sleeping = false;
}

/* Requests are widened to whole sectors, and wrap around at the device's end. */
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

/* A request that has to wait for room does not move the times of the later ones. */
static int run(struct replay *replay, struct spool_cursor *cursor)
{
	const struct request *request = spool_next(cursor);
	uint64_t start_ns = clock_now_ns();
	int err = 0;

	while (!err && (request || replay->loop.nr_transfers)) {
		uint64_t now_ns = clock_now_ns();

		if (request && replay->reads_only && request->op != OP_READ) {
			request = spool_next(cursor);
		} else if (!request || !replay->nr_idle || replay->sleeping) {
			err = loop_turn(&replay->loop);
		} else if (!replay->flat_out && request->time_ns > now_ns - start_ns) {
			replay->sleeping = true;
			loop_after(&replay->loop, &replay->timer,
				   request->time_ns - (now_ns - start_ns));
		} else {
			issue(replay, request, now_ns);
			request = replay->errors < MAX_ERRORS ? spool_next(cursor) : NULL;
		}
	}
	replay->duration_ns = clock_now_ns() - start_ns;
	return err;
}

static int replay_spool(struct replay *replay, const struct spool *spool, uint32_t depth)
{
	const struct device *device = replay->device;
	size_t bytes = roundup(spool->stats.largest_bytes, device->sector_bytes) +
		       device->sector_bytes;
	AUTO_FREE uint8_t *read_data = xaligned(bytes), *write_data = xaligned(bytes);
	struct spool_cursor cursor = { .spool = spool };
	uint64_t random = 0;
	int err = loop_init(&replay->loop);

	if (err)
		return err;
	/* Some devices take a short cut for zeroes. */
	for (size_t i = 0; i < bytes / sizeof(random); i++)
		((uint64_t *)write_data)[i] = random_next(&random);
	replay->timer.op.done = woken;
	replay->read_data = read_data;
	replay->write_data = write_data;
	for (; replay->nr_idle < depth; replay->nr_idle++)
		replay->idle[replay->nr_idle] = &replay->ios[replay->nr_idle];
	err = run(replay, &cursor);
	loop_exit(&replay->loop);
	return err;
}

static const struct column fields[] = {
	{ "Duration", "duration_seconds", COLUMN_SECONDS },
	{ "Reads", "reads", COLUMN_COUNT },
	{ "Read", "read_bytes", COLUMN_BYTES },
	{ "Mean read", "mean_read_us", COLUMN_MICROSECONDS },
	{ "p99 read", "p99_read_us", COLUMN_MICROSECONDS },
	{ "Writes", "writes", COLUMN_COUNT },
	{ "Written", "write_bytes", COLUMN_BYTES },
	{ "Mean write", "mean_write_us", COLUMN_MICROSECONDS },
	{ "Errors", "errors", COLUMN_COUNT },
	{},
};

static void report(const struct arguments *args, const struct replay *replay)
{
	AUTO_JSON struct json_object *root = json_new();

	json_add_real(root, "duration_seconds", (double)replay->duration_ns / SECOND_NS);
	json_add_u64(root, "reads", replay->reads.nr);
	json_add_u64(root, "writes", replay->writes.nr);
	json_add_u64(root, "read_bytes", replay->read_bytes);
	json_add_u64(root, "write_bytes", replay->write_bytes);
	json_add_real(root, "mean_read_us", histogram_mean_us(&replay->reads));
	json_add_real(root, "p99_read_us", histogram_percentile_us(&replay->reads, 99));
	json_add_real(root, "mean_write_us", histogram_mean_us(&replay->writes));
	json_add_u64(root, "errors", replay->errors);
	if (arg_flag(args, "json"))
		json_print(root);
	else
		output_fields(root, fields);
}

static int open_target(const struct arguments *args, const struct spool *spool,
		       const struct io_source *target, struct device *device)
{
	uint64_t nr_writes = arg_flag(args, "reads-only") ? 0 : spool->stats.total.writes;
	int err;

	if (nr_writes && !arg_flag(args, "force"))
		return fail(-EPERM,
			    "the trace has %" PRIu64 " writes, which would destroy the data on %s; "
			    "add --force to allow that, or --reads-only",
			    nr_writes, target->name);
	err = device_open(device, target->devno, nr_writes ? DEVICE_WRITE | DEVICE_EXCLUSIVE : 0);
	if (!err &&
	    (!device->bytes || (spool->span_bytes > device->bytes && !arg_flag(args, "wrap"))))
		return fail(-ENOSPC,
			    "the trace spans %s, but %s has only %s; --wrap folds it to fit",
			    format_size(spool->span_bytes).text, target->name,
			    format_size(device->bytes).text);
	return err;
}

static int run_replay(const struct arguments *args)
{
	AUTO_IO_SOURCE struct io_source trace = { .name = arg_operand(args, 0) };
	AUTO_IO_SOURCE struct io_source target = { .name = arg_operand(args, 1),
						   .duration_ns = UINT64_MAX };
	AUTO_FREE struct replay *replay = xcalloc(1, sizeof(*replay));
	AUTO_DEVICE struct device device = DEVICE_CLOSED;
	CLEANUP(spool_close) struct spool spool = {};
	uint64_t depth = 32;
	int err = arg_count_within(args, "depth", 1, REPLAY_MAX_DEPTH, &depth);

	replay->device = &device;
	replay->flat_out = arg_flag(args, "flat-out");
	replay->reads_only = arg_flag(args, "reads-only");
	err = err ?: io_source_find(&target, args);
	err = err ?: io_source_spool(&trace, args, &spool);
	err = err ?: open_target(args, &spool, &target, &device);
	err = err ?: replay_spool(replay, &spool, depth);
	if (err)
		return err;
	report(args, replay);
	return replay->errors ? fail(-EIO, "%" PRIu64 " requests failed", replay->errors) : 0;
}

const struct command trace_replay_command = {
	.name = "trace replay",
	.operands = "FILE DEV",
	.summary = "Issue a trace's reads and writes on a device",
	.details = "Writes destroy the device's data, so a trace that has any needs --force or\n"
		   "--reads-only. Flushes and discards are left out.\n",
	.examples = "  hotblkctl trace replay day.csv.zst /dev/mapper/data --reads-only\n",
	.options = {
		{ "force", NULL, "write, unless the device is mounted or in use" },
		{ "reads-only", NULL, "leave the writes out" },
		{ "flat-out", NULL, "ignore the trace's times" },
		{ "depth", "N", "requests in flight at most (32)" },
		{ "wrap", NULL, "fold offsets beyond the device's end" },
		OPTION_MAX_GAP,
		OPTIONS_TRACE,
		OPTION_JSON,
	},
	.run = run_replay,
};
