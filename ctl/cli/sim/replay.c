// SPDX-License-Identifier: GPL-2.0
#include "cli/io_source.h"
#include "cli/output.h"
#include "trace/replay.h"
#include "util/log.h"
#include "util/units.h"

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

static void report(const struct arguments *args, const struct replay_result *result)
{
	AUTO_JSON struct json_object *root = json_new();

	json_add_real(root, "duration_seconds", (double)result->duration_ns / SECOND_NS);
	json_add_u64(root, "reads", result->reads.nr);
	json_add_u64(root, "writes", result->writes.nr);
	json_add_u64(root, "read_bytes", result->read_bytes);
	json_add_u64(root, "write_bytes", result->write_bytes);
	json_add_real(root, "mean_read_us", histogram_mean_us(&result->reads));
	json_add_real(root, "p99_read_us", histogram_percentile_us(&result->reads, 99));
	json_add_real(root, "mean_write_us", histogram_mean_us(&result->writes));
	json_add_u64(root, "errors", result->errors);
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
	struct replay_options options = { .flat_out = arg_flag(args, "flat-out"),
					  .reads_only = arg_flag(args, "reads-only") };
	AUTO_IO_SOURCE struct io_source trace = { .name = arg_operand(args, 0) }, target = {};
	AUTO_FREE struct replay_result *result = xcalloc(1, sizeof(*result));
	AUTO_DEVICE struct device device = DEVICE_CLOSED;
	CLEANUP(spool_close) struct spool spool = {};
	uint64_t depth = 32;
	int err = arg_count_within(args, "depth", 1, REPLAY_MAX_DEPTH, &depth);

	options.depth = depth;
	err = err   ?:
		      io_source_find(&target, args, arg_operand(args, 1), IO_SOURCE_DEVICE,
				     UINT64_MAX);
	err = err ?: io_source_spool(&trace, args, &spool);
	err = err ?: open_target(args, &spool, &target, &device);
	err = err ?: replay_run(&spool, &device, &options, result);
	if (err)
		return err;
	report(args, result);
	return result->errors ? fail(-EIO, "%" PRIu64 " requests failed", result->errors) : 0;
}

const struct command trace_replay_command = {
	.name = "trace replay",
	.operands = "FILE DEV",
	.summary = "Issue a trace's reads and writes on a device",
	.details = "Writes destroy the device's data, so a trace that has any needs --force or\n"
		   "--reads-only. Flushes and discards are left out.\n",
	.examples = "  hotblkctl trace replay day.csv.zst /dev/mapper/data --reads-only\n",
	.options =
		(const struct command_option[]){
			{ "force", NULL, "write, unless the device is mounted or in use" },
			{ "reads-only", NULL, "leave the writes out" },
			{ "flat-out", NULL, "ignore the trace's times" },
			{ "depth", "N", "requests in flight at most (32)" },
			{ "wrap", NULL, "fold offsets beyond the device's end" },
			OPTION_MAX_GAP,
			OPTIONS_TRACE,
			OPTION_JSON,
			{},
		},
	.run = run_replay,
};
