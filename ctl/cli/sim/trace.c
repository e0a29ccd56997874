// SPDX-License-Identifier: GPL-2.0
/* trace record, stat and convert */
#include "cli/io_source.h"
#include "cli/output.h"
#include "trace/writer.h"
#include "util/file.h"
#include "util/log.h"

#define MAX_TARGET_BYTES 240 /* fio takes 256 */

#define OPTION_LATENCIES                                                                    \
	{                                                                                   \
		"latencies", NULL, "add a column with each request's latency, for 'advise'" \
	}

static int write_trace(struct io_source *source, const struct arguments *args,
		       struct writer *writer, const char *path)
{
	AUTO_OUTFILE struct outfile file = {};
	int err = outfile_open(&file, path, source->name);

	if (err)
		return err;
	writer->stream = file.stream;
	writer->info = &source->info;
	writer->latencies = source->wants_latencies = arg_flag(args, "latencies");
	writer_start(writer);
	err = io_source_read(source, args, writer_add, writer);
	writer_finish(writer);
	return err ?: outfile_commit(&file);
}

static int run_record(const struct arguments *args)
{
	const char *path = arg_value(args, "output");
	struct writer writer = { .format = WRITER_HOTBLK };
	AUTO_IO_SOURCE struct io_source source = { .name = arg_operand(args, 0),
						   .duration_ns = UINT64_MAX };
	int err;

	if (!path)
		return misuse(args->command, "-o FILE is missing");
	err = io_source_find(&source, args);
	err = err ?: write_trace(&source, args, &writer, path);
	if (!err)
		log_info("recorded %" PRIu64 " requests in %s; %" PRIu64 " were lost",
			 writer.nr_written, path, source.info.lost);
	return err;
}

const struct command trace_record_command = {
	.name = "trace record",
	.operands = "DEV",
	.summary = "Record the requests of a device or volume",
	.details =
		"It needs no module, and does not open the device. Put the file on another one.\n",
	.examples = "  hotblkctl trace record /dev/sdb -o day.csv.zst --duration 24h --latencies\n",
	.options = {
		{ "output", "FILE", "also -o; compressed if it ends in .gz, .xz or .zst" },
		{ "duration", "TIME", "stop after this long (at Ctrl-C)" },
		OPTION_LATENCIES,
	},
	.run = run_record,
};

static const struct column stat_fields[] = {
	{ "Format", "format", COLUMN_TEXT },
	{ "Duration", "duration_seconds", COLUMN_SECONDS },
	{ "Requests", "requests", COLUMN_COUNT },
	{ "Reads", "reads", COLUMN_COUNT },
	{ "Writes", "writes", COLUMN_COUNT },
	{ "Others", "others", COLUMN_COUNT },
	{ "Read share", "read_share", COLUMN_RATIO },
	{ "Read", "read_bytes", COLUMN_BYTES },
	{ "Written", "write_bytes", COLUMN_BYTES },
	{ "Sequential", "sequential_share", COLUMN_RATIO },
	{ "Footprint", "footprint_bytes", COLUMN_BYTES },
	{ "Working set", "working_set_bytes", COLUMN_BYTES },
	{ "Span", "span_bytes", COLUMN_BYTES },
	{ "Devices", "nr_devices", COLUMN_COUNT },
	{ "Accessors", "nr_accessors", COLUMN_COUNT },
	{ "Lines", "lines", COLUMN_COUNT },
	{ "Skipped files", "skipped_files", COLUMN_COUNT },
	{ "Broken lines", "broken_lines", COLUMN_COUNT },
	{ "Out of order", "reordered", COLUMN_COUNT },
	{ "Bad times", "bad_times", COLUMN_COUNT },
	{ "Lost", "lost", COLUMN_COUNT },
	{},
};

static int run_stat(const struct arguments *args)
{
	AUTO_IO_SOURCE struct io_source source = { .name = arg_operand(args, 0) };
	CLEANUP(stats_destroy) struct io_stats stats;
	AUTO_JSON struct json_object *root = NULL;
	uint64_t span_bytes = 0;
	int err;

	stats_init(&stats, 256 * KIB);
	err = io_source_read(&source, args, stats_add, &stats);
	if (err)
		return err;
	for (uint32_t i = 0; i < stats.devices.nr; i++)
		span_bytes = MAX(span_bytes, *(uint64_t *)index_at(&stats.devices, i));
	root = io_source_describe(&source, &stats);
	json_add_u64(root, "span_bytes", span_bytes);
	json_add_u64(root, "nr_devices", stats.devices.nr);
	json_add_u64(root, "nr_accessors", stats.accessors.nr);
	json_add_u64(root, "lines", source.info.lines);
	json_add_u64(root, "skipped_files", source.info.skipped_files);
	json_add_u64(root, "reordered", source.info.reordered);
	json_add_u64(root, "bad_times", source.info.bad_times);
	if (arg_flag(args, "json"))
		json_print(root);
	else
		output_fields(root, stat_fields);
	return 0;
}

const struct command trace_stat_command = {
	.name = "trace stat",
	.operands = "FILE",
	.summary = "Count what a trace has",
	.details =
		"FILE may be compressed, an archive, a folder, the prefix of blktrace's files, or -.\n"
		"Its format is found by content: hotblk, blktrace, blkparse, ftrace, perf script,\n"
		"biosnoop, iosnoop, fio's iolog and latency log, MSR, SPC, Alibaba, Tencent, SYSTOR,\n"
		"CloudPhysics, Pixel, FIU, DiskSim, or an HDFS audit log.\n",
	.examples =
		"  hotblkctl trace stat day.csv.zst\n"
		"  hotblkctl trace stat mine.tsv --columns time:ms,op,offset:4K,size:4K --read 0\n",
	.options = { OPTIONS_TRACE, OPTION_JSON },
	.run = run_stat,
};

static int run_convert(const struct arguments *args)
{
	const char *path = arg_value(args, "output") ?: arg_operand(args, 1) ?: "-";
	const char *format = arg_value(args, "to") ?: strstr(path, ".csv") ? "hotblk" : "iolog2";
	AUTO_IO_SOURCE struct io_source source = { .name = arg_operand(args, 0) };
	struct writer writer = { .target = arg_value(args, "target") ?: "replay.img" };

	if (!writer_find_format(format, &writer.format))
		return fail(ERR_USAGE, "--to is '%s', but must be " WRITER_FORMATS, format);
	if (!*writer.target || strpbrk(writer.target, " \t\n\v\f\r") ||
	    strlen(writer.target) > MAX_TARGET_BYTES)
		return fail(ERR_USAGE, "fio needs a --target of 1 to %d bytes without blanks",
			    MAX_TARGET_BYTES);
	return write_trace(&source, args, &writer, path);
}

const struct command trace_convert_command = {
	.name = "trace convert",
	.operands = "FILE [OUTPUT]",
	.summary = "Write a trace as a fio iolog, or in hotblk's format",
	.examples = "  hotblkctl trace convert sdb.blktrace.0 -o sdb.iolog --target /dev/loop0\n"
		    "  hotblkctl trace convert volumes.csv.gz --device 1063 --to hotblk | head\n",
	.options = {
		{ "output", "FILE", "also -o (standard output)" },
		{ "to", "FORMAT", WRITER_FORMATS " (hotblk for a .csv, else iolog2)" },
		{ "target", "PATH", "the file that an iolog names (replay.img)" },
		OPTION_LATENCIES,
		OPTIONS_TRACE,
	},
	.run = run_convert,
};
