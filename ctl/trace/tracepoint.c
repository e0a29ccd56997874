// SPDX-License-Identifier: GPL-2.0
/*
 * The block tracepoints, as ftrace, trace-cmd and 'perf script' print them:
 * task, CPU, time: event: device, RWBS, perhaps more, sector + count, perhaps more, [process].
 */
#include <ctype.h>

#include "trace/source.h"
#include "util/text.h"

#define PERF_PREFIX "block:"
#define REQUEUE "block_rq_requeue:" /* the request will be issued again */
#define LOST_MARK "[LOST "

static const struct event {
	const char *name;
	enum stage stage;
} events[] = {
	{ "block_bio_queue:", STAGE_QUEUED },	    { "block_rq_issue:", STAGE_ISSUED },
	{ "block_rq_insert:", STAGE_INSERTED },	    { "block_rq_complete:", STAGE_COMPLETED },
	{ "block_bio_complete:", STAGE_COMPLETED }, { REQUEUE, STAGE_COMPLETED },
};

/* Returns where the line names one of those events, or NULL. */
static char *find_event(char *line, enum stage *stage)
{
	for (size_t i = 0; i < ARRAY_SIZE(events); i++) {
		char *found = strstr(line, events[i].name);

		*stage = events[i].stage;
		if (found)
			return found;
	}
	return NULL;
}

/* Other events have a time too, and the frames of a call chain are indented by a tab or an arrow. */
static const char *skip_line(struct source *source, const char *line)
{
	const char *lost = strstr(line, LOST_MARK), *colon = strstr(line, ": ");

	if (lost)
		source->trace->info->lost += strtoul(lost + strlen(LOST_MARK), NULL, 10);
	if (lost || *line == '\t' || !line[strspn(line, " ")] || strstr(line, "=> ") ||
	    strstr(line, "cpus=") || (colon && colon > line && isdigit((uint8_t)colon[-1])))
		return NULL;
	return "it is no event";
}

/* The last word that ends in a colon. A task's name may have anything, but comes before it. */
static bool parse_time(char *head, uint64_t *time_ns)
{
	char *colon = strrchr(head, ':');
	bool exact;

	if (!colon)
		return false;
	*colon = '\0';
	while (colon > head && !isblank((uint8_t)colon[-1]))
		colon--;
	return strchr(colon, '.') && field_number(colon, SECOND_NS, time_ns, &exact);
}

/* Cuts @line off where it names the event. */
static bool parse_head(char *line, char *event, uint64_t *time_ns)
{
	*event = '\0';
	*(strstr(line, " " PERF_PREFIX) ?: event) = '\0';
	return parse_time(line, time_ns);
}

static int detect(struct source *source, const struct sample *sample)
{
	bool found = false;

	for (uint32_t i = 0; i < sample->nr; i++) {
		AUTO_FREE char *copy = xasprintf("%s", sample->lines[i]);
		enum stage stage;
		char *event = find_event(copy, &stage);
		uint64_t time_ns;

		if (*copy == '#' || !event || !strstr(event, " + ") ||
		    !parse_head(copy, event, &time_ns))
			continue;
		source->trace->stage = MIN(source->trace->stage, stage);
		source->format_name = strstr(sample->lines[i], PERF_PREFIX "block_") ? "perf" :
										       "ftrace";
		found = true;
	}
	return found;
}

static const char *parse_line(struct source *source, char *line, struct request *request)
{
	enum stage stage;
	char *event = *line == '#' ? NULL : find_event(line, &stage), *fields[MAX_FIELDS];
	char *rest, *process;
	const char *problem;
	bool requeued;
	uint64_t offset = 0, bytes;
	uint32_t nr, plus = 3;

	if (!event)
		return *line == '#' ? NULL : skip_line(source, line);
	requeued = !strncmp(event, REQUEUE, strlen(REQUEUE));
	if (requeued ? source->trace->stage != STAGE_ISSUED : !source_takes_stage(source, stage))
		return NULL;
	rest = strchr(event, ':') + 1;
	if (!parse_head(line, event, &request->time_ns))
		return "it has no time in seconds";
	process = source_cut_process(rest);
	nr = fields_split(rest, ' ', fields);
	while (plus < nr && strcmp(fields[plus], "+") != 0)
		plus++;
	/* A flush has no sector that makes sense. */
	if (plus + 1 >= nr || !field_whole(fields[plus + 1], SECTOR_BYTES, &bytes) ||
	    (bytes && !field_whole(fields[plus - 1], SECTOR_BYTES, &offset)))
		return "it has no 'sector + count'";
	request->op = field_op(fields[1]);
	if (request->op == OP_NONE)
		return "the operation is unknown";
	problem = source_set_range(request, offset, bytes) ?:
			  source_set_event(source, request, stage, fields[0],
					   process && stage != STAGE_COMPLETED ? process : "");
	if (requeued)
		request->op = OP_REFUSAL;
	return problem;
}

const struct text_format tracepoint_format = { detect, parse_line };
