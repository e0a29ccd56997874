// SPDX-License-Identifier: GPL-2.0
#include "trace/source.h"
#include "util/log.h"

#define MAX_REPORTS 20

const char *source_set_range(struct request *request, uint64_t offset, uint64_t bytes)
{
	if (!bytes)
		request->op = OP_OTHER;
	if (request->op == OP_OTHER)
		return NULL;
	if (offset > MAX_TRACE_OFFSET)
		return "the offset is beyond 1 EiB";
	if (bytes > MAX_REQUEST_BYTES && request->op != OP_DISCARD)
		return "the size is over 1 GiB";
	request->offset = offset;
	request->bytes = MIN(bytes, MAX_REQUEST_BYTES);
	return NULL;
}

const char *source_set_names(struct source *source, struct request *request, const char *device,
			     const char *accessor)
{
	struct trace_info *info = source->trace->info;

	request->device = names_number(&info->devices, device);
	if (accessor)
		request->accessor = names_number(&info->accessors, accessor);
	return request->device == MAX_NAMES ? "a trace can have 65535 devices" : NULL;
}

const char *source_set_event(struct source *source, struct request *request, enum stage stage,
			     const char *device, const char *accessor)
{
	if (stage == source->trace->stage)
		return source_set_names(source, request, device, accessor);
	request->op = OP_COMPLETION;
	return source_set_names(source, request, device, NULL);
}

bool source_takes_stage(struct source *source, enum stage stage)
{
	struct trace *trace = source->trace;

	if (stage < trace->stage) {
		if (trace->stage != STAGE_NONE)
			log_warning(
				"%s has a kind of event that its start lacks; a few requests may count twice",
				source->input->name);
		trace->stage = stage;
	}
	return stage == STAGE_COMPLETED || (stage == trace->stage && stage != STAGE_NONE);
}

char *source_cut_process(char *line)
{
	char *process = strchr(line, '[');

	if (!process)
		return NULL;
	*process++ = '\0';
	*(strrchr(process, ']') ?: process) = '\0';
	return process;
}

bool source_first_note(struct source *source, enum note note)
{
	bool first = !(source->trace->said >> note & 1);

	source->trace->said |= 1U << note;
	return first;
}

void source_report_broken(struct source *source, const char *unit, uint64_t number,
			  const char *problem)
{
	if (++source->trace->info->broken_lines <= MAX_REPORTS)
		log_warning("%s, %s %" PRIu64 ": %s; it is left out", source->input->name, unit,
			    number, problem);
	else if (source->trace->info->broken_lines == MAX_REPORTS + 1)
		log_warning("further broken lines are only counted");
}
