// SPDX-License-Identifier: GPL-2.0
#include "trace/source.h"
#include "trace/window.h"
#include "util/log.h"
#include "util/units.h"

#define MAX_REVERSAL_NS (10 * SECOND_NS)
#define BROKEN_TO_GIVE_UP 1000
#define BROKEN_TO_TOLERATE 3

/* Beyond these, the unit that was assumed for the times must be wrong. */
#define LONGEST_TRACE_NS (UINT64_C(86400) * 60 * SECOND_NS)
#define LONGEST_MEAN_GAP_NS (10 * SECOND_NS)
#define SHORTEST_MEAN_GAP_NS 200
#define REQUESTS_TO_JUDGE 1000

struct reader {
	struct trace trace;
	const char *name;
	struct inputs inputs;
	struct source *sources;
	struct heap heads; /* the sources, by the time of their next request */
	uint64_t nr_read;
	struct window window;
};

/* These two return 1 if the source is a trace, 0 if not, or an error. */
static int detect_text(struct source *source)
{
	static const struct text_format *const formats[] = { &iolog_format, &hdfs_format,
							     &tracepoint_format, &blkparse_format,
							     &delimited_format };
	const struct trace_options *options = source->trace->options;
	struct sample sample;
	int found = 0;

	lines_sample(&source->lines, &sample);
	for (size_t i = options->columns ? ARRAY_SIZE(formats) - 1 : 0;
	     !found && i < ARRAY_SIZE(formats); i++) {
		source->format = formats[i];
		found = formats[i]->detect(source, &sample);
	}
	free(sample.text);
	return found;
}

static int open_source(struct source *source)
{
	const struct trace_options *options = source->trace->options;
	int found = input_fill(source->input, INPUT_PEEK_BYTES) ?: blktrace_detect(source);

	if (!found && !input_is_text(source->input))
		source->mismatch = "is neither text nor binary blktrace";
	else if (!found)
		found = lines_open(&source->lines, source->input) ?: detect_text(source);
	if (found > 0 && source->format != &delimited_format &&
	    (options->columns || options->read ||
	     (options->units && source->format != &blkparse_format)))
		return fail(-EINVAL, "%s is %s, which takes no --columns, --units or --read",
			    source->input->name, source->format_name);
	return found;
}

/* Those that are no trace are skipped, and left without a format's name, unless all are. */
static int open_sources(struct reader *reader)
{
	struct trace_info *info = reader->trace.info;
	struct source *sources = reader->sources;

	reader->trace.has_several_files = reader->inputs.nr > 1;
	for (uint32_t i = 0; i < reader->inputs.nr; i++) {
		int found;

		sources[i] = (struct source){ .trace = &reader->trace,
					      .input = &reader->inputs.at[i] };
		found = open_source(&sources[i]);
		if (found < 0)
			return found;
		if (!found)
			sources[i].format_name = NULL;
		info->format = info->format ?: sources[i].format_name;
	}
	if (!info->format)
		return fail(
			-EINVAL, "%s %s", sources[0].input->name,
			sources[0].mismatch ?:
				"is in no known trace format; if it has a request in each row, name the columns, "
				"as in --columns time:us,op,offset:sectors,size:bytes");
	for (uint32_t i = 0; i < reader->inputs.nr; i++) {
		if (!sources[i].format_name)
			inputs_skip(&reader->inputs, sources[i].input->name,
				    sources[i].mismatch ?: "is in no known trace format");
	}
	info->skipped_files = reader->inputs.nr_skipped;
	return 0;
}

static int check_broken(const struct reader *reader, uint64_t tolerated)
{
	const struct trace_info *info = reader->trace.info;

	if (info->broken_lines <= tolerated ||
	    info->broken_lines <= MAX(info->lines, reader->nr_read) / 10)
		return 0;
	return fail(
		-EINVAL,
		"%s has too many broken lines for a %s trace; --columns, --units and --read describe other layouts",
		reader->name, info->format);
}

static int next_line(struct reader *reader, struct source *source, struct request *request)
{
	while (request->op == OP_NONE) {
		const char *problem = NULL;
		char *line = NULL;
		int err = lines_next(&source->lines, &line);

		if (err || !line)
			return err;
		reader->trace.info->lines++;
		if (source->lines.number >= source->first_line)
			problem = source->format->parse(source, line, request);
		if (!problem)
			continue;
		*request = (struct request){};
		source_report_broken(source, "line", source->lines.number, problem);
		err = check_broken(reader, BROKEN_TO_GIVE_UP);
		if (err)
			return err;
	}
	return 0;
}

/* After a jump far back, as from a reboot or a joined file, time goes on from where it was. */
static void correct_time(struct source *source, struct request *request)
{
	request->time_ns += source->shift_ns;
	if (request->time_ns >= source->latest_ns) {
		source->latest_ns = request->time_ns;
	} else if (source->latest_ns - request->time_ns <= MAX_REVERSAL_NS) {
		source->trace->info->reordered += !request_is_outcome(request) &&
						  !source->columns.times_are_ends;
	} else {
		source->trace->info->bad_times++;
		source->shift_ns += source->latest_ns - request->time_ns;
		request->time_ns = source->latest_ns;
	}
}

static int check_duration(const struct source *source)
{
	uint64_t ns = source->latest_ns - source->first_ns,
		 gap_ns = ns / MAX(source->nr_read - 1, 1);

	if (!source->time_assumed || !ns ||
	    (ns <= LONGEST_TRACE_NS && gap_ns <= LONGEST_MEAN_GAP_NS &&
	     (gap_ns >= SHORTEST_MEAN_GAP_NS || source->nr_read < REQUESTS_TO_JUDGE)))
		return 0;
	return fail(
		-EINVAL,
		"if the times of %s are in ms, %" PRIu64
		" requests took %s, which is absurd; give their unit with --units time=s, ms, us or ns",
		source->input->name, source->nr_read, format_duration(ns).text);
}

static int advance(struct reader *reader, uint32_t index)
{
	struct source *source = &reader->sources[index];
	struct request *request = &source->next;
	int err;

	*request = (struct request){};
	err = source->format ? next_line(reader, source, request) : blktrace_next(source, request);
	if (err || request->op == OP_NONE)
		return err ?: check_duration(source);
	correct_time(source, request);
	heap_push(&reader->heads, request->time_ns, index);
	if (request_is_outcome(request))
		return 0;
	reader->nr_read++;
	if (!source->nr_read++)
		source->first_ns = request->time_ns;
	return source->nr_read % WINDOW_REQUESTS ? 0 : check_duration(source);
}

static int take(struct reader *reader, const struct request *request)
{
	const char *device = reader->trace.options->device;

	if (device &&
	    strcmp(device, names_text(&reader->trace.info->devices, request->device)) != 0)
		return 0;
	reader->window.has_completions = reader->trace.stage < STAGE_COMPLETED;
	return window_add(&reader->window, request);
}

static int conclude(const struct reader *reader)
{
	const struct trace_info *info = reader->trace.info;
	int err = check_broken(reader,
			       info->broken_lines < reader->nr_read ? BROKEN_TO_TOLERATE : 0);

	if (err)
		return err;
	if (!reader->nr_read)
		return fail(-ENODATA, "%s has no requests", reader->name);
	if (!reader->window.nr_taken)
		return fail(-ENODATA, "%s has no device '%s'; its first is '%s'", reader->name,
			    reader->trace.options->device, names_text(&info->devices, 0));
	if (info->broken_lines > BROKEN_TO_TOLERATE)
		log_warning("%s: %" PRIu64 " broken lines were left out", reader->name,
			    info->broken_lines);
	if (info->bad_times)
		log_warning(
			"%s: an impossible time, or one over 10 s back, was replaced by the time before (%" PRIu64
			" in all)",
			reader->name, info->bad_times);
	return 0;
}

static int read_all(struct reader *reader)
{
	int err = open_sources(reader);

	for (uint32_t i = 0; !err && i < reader->inputs.nr; i++)
		err = reader->sources[i].format_name ? advance(reader, i) : 0;
	while (!err && reader->heads.nr) {
		uint32_t index = heap_pop(&reader->heads).value;

		err = take(reader, &reader->sources[index].next) ?: advance(reader, index);
	}
	return err ?: conclude(reader) ?: window_flush(&reader->window);
}

int trace_read(const char *path, const struct trace_options *options, struct trace_info *info,
	       request_fn *each, void *context)
{
	struct reader reader = {
		.trace = { options, info, STAGE_NONE, .processes.entry_bytes = sizeof(uint32_t) },
		.name = strcmp(path, "-") ? path : "standard input",
		.window = { .each = each, .context = context },
	};
	int err = inputs_open(&reader.inputs, path);

	reader.sources = xcalloc(reader.inputs.nr, sizeof(*reader.sources));
	err = err ?: read_all(&reader);
	for (uint32_t i = 0; i < reader.inputs.nr; i++)
		lines_close(&reader.sources[i].lines);
	free(reader.sources);
	inputs_close(&reader.inputs);
	heap_clear(&reader.heads);
	window_destroy(&reader.window);
	index_clear(&reader.trace.processes);
	index_clear(&reader.trace.files);
	return err;
}
