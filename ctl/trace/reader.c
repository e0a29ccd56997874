// SPDX-License-Identifier: GPL-2.0
#include "trace/source.h"
#include "util/heap.h"
#include "util/log.h"

#define WINDOW_BITS 14
#define WINDOW (1U << WINDOW_BITS)
#define MAX_REVERSAL_NS (10 * SECOND_NS)
#define BROKEN_TO_GIVE_UP 1000
#define BROKEN_TO_TOLERATE 3

struct reader {
	struct trace trace;
	const char *name;
	struct inputs inputs;
	struct source *sources;
	struct heap heads; /* the sources, by the time of their next request */
	uint64_t nr_read;

	/* The latest requests wait here, in case an earlier one follows. */
	struct request *window;
	struct heap order;
	uint64_t nr_taken;
	uint64_t start_ns, now_ns;
	request_fn *each;
	void *context;
};

static int detect_text(struct source *source)
{
	static const struct text_format *const formats[] = { &iolog_format, &hdfs_format,
							     &blkparse_format, &delimited_format };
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
	if (found)
		return MIN(found, 0);
	return fail(
		-EINVAL,
		"%s is in no known trace format; if it has a request in each row, name the columns, "
		"as in --columns time:us,op,offset:sectors,size:bytes",
		source->input->name);
}

static int open_source(struct source *source)
{
	const struct trace_options *options = source->trace->options;
	int err = input_fill(source->input, INPUT_PEEK_BYTES);

	if (!err && !blktrace_detect(source))
		err = lines_open(&source->lines, source->input) ?: detect_text(source);
	if (!err && source->format != &delimited_format &&
	    (options->columns || options->units || options->read))
		return fail(-EINVAL, "%s is %s, which takes no --columns, --units or --read",
			    source->input->name, source->format_name);
	return err;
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
		source->trace->info->reordered++;
	} else {
		source->trace->info->bad_times++;
		source->shift_ns += source->latest_ns - request->time_ns;
		request->time_ns = source->latest_ns;
	}
}

static int advance(struct reader *reader, uint32_t index)
{
	struct source *source = &reader->sources[index];
	struct request *request = &source->next;
	int err;

	*request = (struct request){};
	err = source->format ? next_line(reader, source, request) : blktrace_next(source, request);
	if (err || request->op == OP_NONE)
		return err;
	reader->nr_read++;
	correct_time(source, request);
	heap_push(&reader->heads, request->time_ns, index);
	return 0;
}

static int pass_on_earliest(struct reader *reader, uint32_t *place)
{
	bool first = reader->nr_taken == reader->order.nr;
	struct request *request;

	*place = heap_pop(&reader->order).value % WINDOW;
	request = &reader->window[*place];
	if (first)
		reader->start_ns = request->time_ns;
	reader->now_ns = MAX(reader->now_ns, request->time_ns);
	request->time_ns = reader->now_ns - reader->start_ns;
	return reader->each(reader->context, request);
}

static int take(struct reader *reader, const struct request *request)
{
	const char *device = reader->trace.options->device;
	uint32_t place = reader->order.nr;
	int err = 0;

	if (device &&
	    strcmp(device, names_text(&reader->trace.info->devices, request->device)) != 0)
		return 0;
	if (place == WINDOW)
		err = pass_on_earliest(reader, &place);
	reader->window[place] = *request;
	heap_push(&reader->order, request->time_ns, reader->nr_taken++ << WINDOW_BITS | place);
	return err;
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
	if (!reader->nr_taken)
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
	uint32_t place;
	int err = 0;

	for (uint32_t i = 0; !err && i < reader->inputs.nr; i++) {
		reader->sources[i] = (struct source){ .trace = &reader->trace,
						      .input = &reader->inputs.at[i] };
		err = open_source(&reader->sources[i]);
	}
	reader->trace.info->format = reader->sources[0].format_name;
	for (uint32_t i = 0; !err && i < reader->inputs.nr; i++)
		err = advance(reader, i);
	while (!err && reader->heads.nr) {
		uint32_t index = heap_pop(&reader->heads).value;

		err = take(reader, &reader->sources[index].next) ?: advance(reader, index);
	}
	err = err ?: conclude(reader);
	while (!err && reader->order.nr)
		err = pass_on_earliest(reader, &place);
	return err;
}

int trace_read(const char *path, const struct trace_options *options, struct trace_info *info,
	       request_fn *each, void *context)
{
	AUTO_FREE struct request *window = xcalloc(WINDOW, sizeof(*window));
	struct reader reader = {
		.trace = { options, info, STAGE_NONE, .processes.entry_bytes = sizeof(uint32_t) },
		.name = strcmp(path, "-") ? path : "standard input",
		.window = window,
		.each = each,
		.context = context,
	};
	int err = inputs_open(&reader.inputs, path);

	reader.sources = xcalloc(reader.inputs.nr, sizeof(*reader.sources));
	err = err ?: read_all(&reader);
	for (uint32_t i = 0; i < reader.inputs.nr; i++)
		lines_close(&reader.sources[i].lines);
	free(reader.sources);
	inputs_close(&reader.inputs);
	heap_clear(&reader.heads);
	heap_clear(&reader.order);
	index_clear(&reader.trace.processes);
	index_clear(&reader.trace.files);
	return err;
}
