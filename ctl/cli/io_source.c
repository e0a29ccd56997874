// SPDX-License-Identifier: GPL-2.0
#include <sys/stat.h>
#include <unistd.h>

#include "cli/io_source.h"
#include "device/device.h"
#include "kernel/layer.h"
#include "trace/recorder.h"
#include "util/log.h"
#include "util/units.h"

volatile sig_atomic_t interrupted;

static void note_interrupt(int signal)
{
	interrupted = 1;
}

/* A second one ends the program. */
void catch_interrupts(void)
{
	struct sigaction action = { .sa_handler = note_interrupt,
				    .sa_flags = SA_RESETHAND | SA_RESTART };

	sigaction(SIGINT, &action, NULL);
	sigaction(SIGTERM, &action, NULL);
}

static dev_t block_device_at(const char *folder, const char *name)
{
	AUTO_FREE char *path = xasprintf("%s%s", folder, name);
	struct stat status;

	return !stat(path, &status) && S_ISBLK(status.st_mode) ? status.st_rdev : 0;
}

static void find_device(struct io_source *source, bool bare_name)
{
	char name[DM_NAME_BYTES];

	source->devno = block_device_at("", source->name);
	if (!source->devno && bare_name)
		source->devno = layers_find_volume(source->name) ?:
					block_device_at("/dev/", source->name);
	if (source->devno && layers_name_volume(source->devno, name))
		STRING_SET(source->volume, name);
}

int io_source_find(struct io_source *source, const struct arguments *args)
{
	bool exists = !access(source->name, F_OK);
	int err = arg_duration("--duration", arg_value(args, "duration"), &source->duration_ns);

	if (err)
		return err;
	if (!source->duration_ns)
		return fail(ERR_USAGE, "--duration must be more than 0");
	find_device(source, !exists || !source->may_be_trace);
	if (source->devno || source->may_be_trace)
		return 0;
	if (!exists)
		return fail(-ENOENT, "there is no block device or active volume '%s'",
			    source->name);
	return device_resolve(source->name, &source->devno);
}

void io_source_close(struct io_source *source)
{
	trace_info_clear(&source->info);
}

static int watch(struct io_source *source, request_fn *each, void *context)
{
	CLEANUP(recorder_close)
	struct recorder recorder = { .info = &source->info,
				     .each = each,
				     .context = context,
				     .ring_bytes = RECORDER_RING_BYTES,
				     .latencies = source->wants_latencies };
	uint64_t elapsed_ns = 0;
	int err;

	catch_interrupts();
	err = recorder_start(&recorder, source->devno);
	if (err)
		return err;
	if (source->duration_ns == UINT64_MAX)
		log_info("watching %s until Ctrl-C", source->name);
	else
		log_info("watching %s for %s", source->name,
			 format_duration(source->duration_ns).text);
	while (!err && !interrupted && elapsed_ns < source->duration_ns) {
		clock_sleep_until(recorder.start_ns +
				  MIN(source->duration_ns, elapsed_ns + RECORDER_POLL_NS));
		err = recorder_drain(&recorder);
		elapsed_ns = clock_now_ns() - recorder.start_ns;
	}
	source->duration_ns = elapsed_ns;
	return err ?: recorder_finish(&recorder);
}

int io_source_read(struct io_source *source, const struct arguments *args, request_fn *each,
		   void *context)
{
	struct trace_options options = { arg_value(args, "columns"), arg_value(args, "units"),
					 arg_value(args, "read"), arg_value(args, "device"), 0 };
	int err = arg_extent(args, &options.extent_bytes);

	if (source->devno)
		err = err ?: watch(source, each, context);
	else
		err = err ?: trace_read(source->name, &options, &source->info, each, context);
	if (!err && source->info.lost)
		log_warning(
			"up to %" PRIu64
			" requests are missing: they came too fast, or while the kernel was recording another",
			source->info.lost);
	return err;
}

int io_source_spool(struct io_source *source, const struct arguments *args, struct spool *spool)
{
	uint64_t max_gap_ns = SECOND_NS;
	int err = arg_duration("--max-gap", arg_value(args, "max-gap"), &max_gap_ns);

	err = err ?: spool_open(spool, max_gap_ns);
	return err ?: io_source_read(source, args, spool_add, spool) ?: spool_finish(spool);
}

struct json_object *io_source_describe(const struct io_source *source, const struct io_stats *stats)
{
	const struct counts *total = &stats->total;
	double moving = (double)MAX(total->reads + total->writes, 1);
	struct json_object *root = json_new();

	json_add_text(root, "source", source->name);
	json_add_text(root, "format", source->info.format);
	json_add_real(root, "duration_seconds",
		      (double)(source->devno ? source->duration_ns : stats->duration_ns) /
			      SECOND_NS);
	json_add_u64(root, "requests", total->reads + total->writes);
	json_add_u64(root, "reads", total->reads);
	json_add_u64(root, "writes", total->writes);
	json_add_u64(root, "others", stats->others);
	json_add_u64(root, "lost", source->info.lost);
	json_add_u64(root, "broken_lines", source->info.broken_lines);
	json_add_u64(root, "read_bytes", total->read_bytes);
	json_add_u64(root, "write_bytes", total->write_bytes);
	json_add_real(root, "read_share", (double)total->reads / moving);
	json_add_real(root, "sequential_share", (double)stats->sequential / moving);
	json_add_u64(root, "working_set_bytes", stats_working_set_bytes(stats));
	json_add_u64(root, "footprint_bytes", stats_footprint_bytes(stats));
	json_add_u64(root, "extents_sampled_one_in", UINT64_C(1) << stats->sample_bits);
	return root;
}
