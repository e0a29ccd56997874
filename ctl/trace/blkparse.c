// SPDX-License-Identifier: GPL-2.0
/* blkparse's default output: device, CPU, sequence, time, pid, action, RWBS, sector + count [process]. */
#include "trace/source.h"
#include "util/text.h"

/* Times count from the start of the capture, so a later one is a negative one that wrapped. */
#define MAX_TIME_NS (UINT64_C(86400) * 3650 * SECOND_NS)

enum {
	DEVICE,
	TIME = 3,
	PID,
	ACTION,
	RWBS,
	SECTOR,
	PLUS,
	COUNT
};

static bool is_event(char **fields, uint32_t nr)
{
	return nr > RWBS && strchr(fields[DEVICE], ',') &&
	       !fields[DEVICE][strspn(fields[DEVICE], "0123456789,")] &&
	       strchr(fields[TIME], '.') && strlen(fields[ACTION]) <= 2;
}

static enum stage stage_of(char **fields)
{
	const char *actions = "QDC", *found = strchr(actions, fields[ACTION][0]);

	return found && *found && !fields[ACTION][1] ? found - actions : STAGE_NONE;
}

static bool is_summary(const char *line)
{
	static const char *const starts[] = { "#",	"CPU",	 "Total",      "Read",
					      "Write",	"PC ",	 "IO unplugs", "Throughput",
					      "Events", "Skips", "Input file" };

	for (size_t i = 0; i < ARRAY_SIZE(starts); i++) {
		if (!strncmp(line, starts[i], strlen(starts[i])))
			return true;
	}
	return !*line;
}

static int detect(struct source *source, const struct sample *sample)
{
	enum stage stage = STAGE_NONE;
	uint32_t nr_events = 0;

	for (uint32_t i = 0; i < sample->nr; i++) {
		AUTO_FREE char *copy = xasprintf("%s", sample->lines[i]);
		char *fields[MAX_FIELDS];

		if (is_event(fields, fields_split(copy, ' ', fields))) {
			stage = MIN(stage, stage_of(fields));
			nr_events++;
		}
	}
	if (nr_events <= sample->nr / 50)
		return 0;
	source->trace->stage = MIN(source->trace->stage, stage);
	source->format_name = "blkparse";
	return 1;
}

static void take_time(struct source *source, const char *text)
{
	uint64_t time_ns;
	bool exact;

	if (field_number(text, SECOND_NS, &time_ns, &exact) && time_ns < MAX_TIME_NS)
		source->clock_ns = time_ns;
	else
		source->trace->info->bad_times++;
}

static const char *parse_line(struct source *source, char *line, struct request *request)
{
	char *process = strchr(line, '['), *fields[MAX_FIELDS];
	uint64_t offset = 0, bytes = 0;
	uint32_t nr;

	if (process) {
		*process++ = '\0';
		*(strrchr(process, ']') ?: process) = '\0';
	}
	line = text_trim(line);
	if (is_summary(line))
		return NULL;
	nr = fields_split(line, ' ', fields);
	if (!is_event(fields, nr))
		return "it is no blkparse event";
	if (!source_takes_stage(source, stage_of(fields)))
		return NULL;

	request->op = field_op(fields[RWBS]);
	if (request->op == OP_NONE)
		return "the operation is unknown";
	if (nr > PLUS && !strcmp(fields[PLUS], "+")) {
		if (nr <= COUNT || !field_whole(fields[SECTOR], SECTOR_BYTES, &offset) ||
		    !field_whole(fields[COUNT], SECTOR_BYTES, &bytes))
			return "the sector or the count is not a whole number";
	} else if (!process) {
		return "it is cut short";
	}
	take_time(source, fields[TIME]);
	request->time_ns = source->clock_ns;
	/* A completion has its error where the others have the process. */
	if (!process || source->trace->stage == STAGE_COMPLETED)
		process = fields[PID];
	return source_set_range(request, offset, bytes) ?:
		       source_set_names(source, request, fields[DEVICE], process);
}

const struct text_format blkparse_format = { detect, parse_line };
