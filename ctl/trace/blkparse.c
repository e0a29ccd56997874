// SPDX-License-Identifier: GPL-2.0
/* blkparse's default output: device, CPU, sequence, time, pid, action, RWBS, sector + count [process]. */
#include "trace/source.h"
#include "util/log.h"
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
	const char *actions = "QDIC", *found = strchr(actions, fields[ACTION][0]);

	return found && *found && !fields[ACTION][1] ? found - actions : STAGE_NONE;
}

/* With -s, each process has a summary too, under a line such as "postgres (812)". */
static bool is_summary(const char *line)
{
	static const char *const starts[] = { "#",
					      "CPU",
					      "Total",
					      "Read",
					      "Write",
					      "PC ",
					      "IO unplugs",
					      "Throughput",
					      "Events",
					      "Skips",
					      "Input file",
					      "Allocation wait",
					      "Dispatch wait",
					      "Completion wait" };
	const char *pid = strrchr(line, '(');

	for (size_t i = 0; i < ARRAY_SIZE(starts); i++) {
		if (!strncmp(line, starts[i], strlen(starts[i])))
			return true;
	}
	return !*line || (pid && !strstr(line, " + ") &&
			  !strcmp(pid + 1 + strspn(pid + 1, "0123456789, ."), ")"));
}

/* What the counts of a sample say of their unit. */
struct counts_seen {
	uint64_t sector, count; /* of the last event */
	uint64_t largest;
	bool sectors, bytes; /* a count has proved to be in these */
};

static void see_count(struct counts_seen *seen, char **fields, uint32_t nr)
{
	enum request_op op = field_op(fields[RWBS]);
	uint64_t sector, count;

	if (nr <= COUNT || (op != OP_READ && op != OP_WRITE) ||
	    !field_whole(fields[SECTOR], 1, &sector) || !field_whole(fields[COUNT], 1, &count) ||
	    !count)
		return;
	seen->sectors |= count % SECTOR_BYTES ||
			 (seen->count && sector == seen->sector + seen->count);
	seen->bytes |= seen->count && sector == seen->sector + seen->count / SECTOR_BYTES;
	seen->sector = sector;
	seen->count = count;
	seen->largest = MAX(seen->largest, count);
}

/* 'blkparse -f' can print bytes in the place of sectors, and then looks the same. */
static int settle_unit(struct source *source, const struct counts_seen *seen)
{
	const char *given = source->trace->options->units;
	uint64_t *unit = &source->columns.units[ROLE_SIZE];
	int err = given ? columns_set_units(&source->columns, given) : 0;

	if (!err && (source->columns.units[ROLE_TIME] || source->columns.units[ROLE_OFFSET]))
		return fail(-EINVAL, "%s is blkparse, which takes --units only for its size",
			    source->input->name);
	if (err || *unit)
		return err;
	*unit = source->trace->count_bytes ?: SECTOR_BYTES;
	if (source->trace->count_bytes || !seen->largest)
		return 0;
	if (!seen->sectors && (seen->bytes || seen->largest >= 4 * KIB))
		*unit = 1;
	source->trace->count_bytes = *unit;
	if (!seen->sectors && source_first_note(source, NOTE_SIZE_UNIT))
		log_warning(
			"%s has only multiples of 512 as sizes, so their unit is in doubt; they are taken for %s, and --units size=%s changes that",
			source->input->name, *unit == 1 ? "bytes" : "sectors",
			*unit == 1 ? "sectors" : "bytes");
	return 0;
}

static int detect(struct source *source, const struct sample *sample)
{
	enum stage stage = STAGE_NONE;
	struct counts_seen seen = {};
	uint32_t nr_events = 0;

	for (uint32_t i = 0; i < sample->nr; i++) {
		AUTO_FREE char *copy = xasprintf("%s", sample->lines[i]);
		char *fields[MAX_FIELDS];
		uint32_t nr = fields_split(copy, ' ', fields);

		if (!is_event(fields, nr))
			continue;
		stage = MIN(stage, stage_of(fields));
		if (stage == stage_of(fields))
			see_count(&seen, fields, nr);
		nr_events++;
	}
	if (nr_events <= sample->nr / 50)
		return 0;
	source->trace->stage = MIN(source->trace->stage, stage);
	source->format_name = "blkparse";
	return settle_unit(source, &seen) ?: 1;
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
	char *process, *fields[MAX_FIELDS];
	uint64_t offset = 0, bytes = 0;
	uint32_t nr;

	line = text_trim(line);
	if (is_summary(line))
		return NULL;
	process = source_cut_process(line);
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
		    !field_whole(fields[COUNT], source->columns.units[ROLE_SIZE], &bytes))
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
		       source_set_event(source, request, stage_of(fields), fields[DEVICE], process);
}

const struct text_format blkparse_format = { detect, parse_line };
