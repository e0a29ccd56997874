// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>

#include "trace/rows.h"
#include "util/log.h"

#define FIO_TRIM 2
#define ENDS_SHIFT_NS \
	((uint64_t)UINT32_MAX) /* keeps a start that is before the first end positive */

/* Remarks, by how they begin. In some a number of lost requests follows. */
static const struct remark {
	const char *start;
	bool counts_lost;
} remarks[] = {
	{ "# lost ", true },	    { "Possibly lost ", true },	 { "lost ", true },
	{ "Tracing block", false }, { "Ending tracing", false }, { "WARNING: LOST", false },
};

/* Under a number for reads, each other number is a write, but for fio's number for a trim. */
static enum request_op parse_op(const struct columns *columns, const char *text)
{
	uint64_t value, read;

	if (!columns->read)
		return field_op(text);
	if (!strcmp(columns->read, READ_IS_SCSI))
		return field_scsi_op(text);
	if (!field_whole(columns->read, 1, &read))
		return !*text ? OP_NONE : strcasecmp(text, columns->read) ? OP_WRITE : OP_READ;
	if (!field_whole(text, 1, &value))
		return field_op(text);
	if (value == read)
		return OP_READ;
	return !read && value == FIO_TRIM ? OP_DISCARD : OP_WRITE;
}

uint32_t row_split(const struct columns *columns, char *line, char separator, char **fields)
{
	uint32_t name = columns->at[ROLE_ACCESSOR], size = columns->at[ROLE_SIZE], nr;

	if (separator != ' ' || !columns->nr_fields)
		return fields_split(line, separator, fields);
	/* 'biosnoop -P' leaves no space between a size of seven digits and its next column. */
	for (char *at = line; columns->nr_fields > size + 2 && (at = strpbrk(at, "RS")); at++) {
		if (at > line && isdigit((uint8_t)at[-1]) && at[1] == ' ' && at[2] == ' ' &&
		    !at[1 + strspn(at + 1, " .0123456789")])
			memcpy(at, (char[]){ ' ', *at }, 2);
	}
	nr = fields_split(line, separator, fields);
	if (nr + 1 < columns->nr_fields || nr == MAX_FIELDS)
		return nr;
	return fields_join(fields, nr, name, nr + 1 - columns->nr_fields);
}

/* A latency is a bonus, so a row is whole without one. */
static void parse_latency(const struct columns *columns, char **fields, uint32_t nr,
			  struct request *request)
{
	uint32_t at = columns->at[ROLE_LATENCY];
	uint64_t ns;
	bool exact;

	if (at < nr && field_number(fields[at], columns->units[ROLE_LATENCY], &ns, &exact))
		request_set_latency(request, ns);
	if (columns->times_are_ends)
		request->time_ns += ENDS_SHIFT_NS - request->latency_ns;
}

const char *row_parse(const struct columns *columns, char **fields, uint32_t nr,
		      struct request *request)
{
	const uint32_t *at = columns->at;
	uint64_t offset = 0, bytes;
	bool exact;

	for (enum role role = 0; role < ROLE_LATENCY; role++) {
		if (at[role] != NO_COLUMN && at[role] >= nr)
			return "it has too few fields";
	}
	if (at[ROLE_TIME] != NO_COLUMN &&
	    !field_number(fields[at[ROLE_TIME]], columns->units[ROLE_TIME] ?: 1, &request->time_ns,
			  &exact) &&
	    *(field_date(fields[at[ROLE_TIME]], &request->time_ns) ?: "?"))
		return "the time is no number or date, or too large for its unit";
	if (!field_whole(fields[at[ROLE_SIZE]], columns->units[ROLE_SIZE] ?: 1, &bytes))
		return "the size is not a plain whole number";
	/* A flush has no offset that makes sense. */
	if (bytes &&
	    !field_whole(fields[at[ROLE_OFFSET]], columns->units[ROLE_OFFSET] ?: 1, &offset))
		return "the offset is not a plain whole number";
	parse_latency(columns, fields, nr, request);
	request->op = at[ROLE_OP] == NO_COLUMN ? OP_READ : parse_op(columns, fields[at[ROLE_OP]]);
	if (request->op == OP_NONE)
		return "the operation is unknown; --read says which value is a read";
	return source_set_range(request, offset, bytes);
}

/* A spreadsheet's error in the first cell makes a broken row, not a comment. */
static bool is_comment(const char *line)
{
	static const char *const errors[] = { "#N/A",  "#DIV/0!", "#NAME?", "#NULL!",
					      "#NUM!", "#REF!",	  "#VALUE!" };

	for (size_t i = 0; *line == '#' && i < ARRAY_SIZE(errors); i++) {
		if (!strncmp(line, errors[i], strlen(errors[i])))
			return false;
	}
	return *line == '#';
}

static const struct remark *find_remark(const char *line)
{
	for (size_t i = 0; i < ARRAY_SIZE(remarks); i++) {
		if (*line == *remarks[i].start &&
		    !strncmp(line, remarks[i].start, strlen(remarks[i].start)))
			return &remarks[i];
	}
	return NULL;
}

bool row_is_remark(const char *line)
{
	return !line[strspn(line, " \t,;|\"")] || is_comment(line) || find_remark(line);
}

static void count_lost(struct source *source, const char *line)
{
	const struct remark *remark = find_remark(line);

	if (remark && remark->counts_lost)
		source->trace->info->lost += strtoul(line + strlen(remark->start), NULL, 10);
}

/* A spreadsheet saves 123456790528 as 1.23457E+11. */
static void warn_if_rounded(struct source *source, const char *offset)
{
	if (!strstr(offset, "E+") || strcspn(offset, "E") > strlen("1.23457") ||
	    !source_first_note(source, NOTE_ROUNDED))
		return;
	log_warning(
		"%s: offsets such as %s have been rounded by a spreadsheet; save them with all their digits",
		source->input->name, offset);
}

static void note_trim(struct source *source, const char *op)
{
	if (isdigit((uint8_t)*op) && !strcmp(source->trace->options->read ?: "", "0") &&
	    source_first_note(source, NOTE_TRIM))
		log_warning("%s: the operation %s is taken for a trim, as in fio's logs",
			    source->input->name, op);
}

static const char *set_names(struct source *source, char **fields, uint32_t nr,
			     struct request *request)
{
	const struct columns *columns = &source->columns;
	const uint32_t *at = columns->at;
	const char *device = at[ROLE_DEVICE] == NO_COLUMN ? "0" : fields[at[ROLE_DEVICE]];
	char both[64];

	if (columns->minor_at && columns->minor_at < nr) {
		snprintf(both, sizeof(both), "%s,%s", device, fields[columns->minor_at]);
		device = both;
	}
	return source_set_names(source, request, device,
				at[ROLE_ACCESSOR] == NO_COLUMN ? "" : fields[at[ROLE_ACCESSOR]]);
}

const char *row_parse_line(struct source *source, char *line, struct request *request)
{
	const uint32_t *at = source->columns.at;
	char *fields[MAX_FIELDS];
	struct columns header;
	const char *problem;
	uint32_t nr;

	/* A terminal shows the key that has ended the tool. */
	line += line[0] == '^' && line[1] == 'C' ? 2 : 0;
	if (row_is_remark(line)) {
		count_lost(source, line);
		return NULL;
	}
	nr = row_split(&source->columns, line, source->separator, fields);
	problem = row_parse(&source->columns, fields, nr, request);
	/* Files that were joined repeat their header. */
	if (problem && columns_from_header(&header, fields, nr) &&
	    !memcmp(header.at, at, sizeof(header.at)))
		return NULL;
	if (problem)
		return problem;
	if (source->nr_fields && nr > source->nr_fields && *fields[source->nr_fields])
		return "it has more fields than the header";
	/* Where a comma marks a fraction, something else usually separates the fields. */
	if (source->separator == ',' && at[ROLE_TIME] != NO_COLUMN &&
	    field_may_be_thousands(fields[at[ROLE_TIME]], ","))
		return "the time's comma could mark thousands or a fraction; write 1250 or 1.25";
	warn_if_rounded(source, fields[at[ROLE_OFFSET]]);
	if (request->op == OP_DISCARD)
		note_trim(source, fields[at[ROLE_OP]]);
	return set_names(source, fields, nr, request);
}
