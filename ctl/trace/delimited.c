// SPDX-License-Identifier: GPL-2.0
/* Traces with a request in each row: finding the separator and the columns, and reading rows. */
#include "trace/source.h"
#include "util/log.h"

#define MAX_TITLE_LINES 30
#define ROWS_TO_JUDGE 100
#define LOST_COMMENT "# lost "

static enum request_op parse_op(const struct columns *columns, const char *text)
{
	uint64_t value, read;

	if (!columns->read)
		return field_op(text);
	if (!strcmp(columns->read, READ_IS_SCSI))
		return field_scsi_op(text);
	if (field_whole(columns->read, 1, &read))
		return !field_whole(text, 1, &value) ? field_op(text) :
		       value == read		     ? OP_READ :
						       OP_WRITE;
	return !*text ? OP_NONE : strcasecmp(text, columns->read) ? OP_WRITE : OP_READ;
}

static const char *parse_row(const struct columns *columns, char **fields, uint32_t nr,
			     struct request *request)
{
	const uint32_t *at = columns->at;
	uint64_t offset, bytes;
	bool exact;

	for (enum role role = 0; role < NR_ROLES; role++) {
		if (at[role] != NO_COLUMN && at[role] >= nr)
			return "it has too few fields";
	}
	if (at[ROLE_TIME] != NO_COLUMN &&
	    !field_number(fields[at[ROLE_TIME]], columns->units[ROLE_TIME] ?: 1, &request->time_ns,
			  &exact) &&
	    *(field_date(fields[at[ROLE_TIME]], &request->time_ns) ?: "?"))
		return "the time is no number or date, or too large for its unit";
	if (!field_whole(fields[at[ROLE_OFFSET]], columns->units[ROLE_OFFSET] ?: 1, &offset))
		return "the offset is not a plain whole number";
	if (!field_whole(fields[at[ROLE_SIZE]], columns->units[ROLE_SIZE] ?: 1, &bytes))
		return "the size is not a plain whole number";
	request->op = at[ROLE_OP] == NO_COLUMN ? OP_READ : parse_op(columns, fields[at[ROLE_OP]]);
	if (request->op == OP_NONE)
		return "the operation is unknown; --read says which value is a read";
	return source_set_range(request, offset, bytes);
}

static bool is_blank(const char *line)
{
	return !line[strspn(line, " \t,;|\"")];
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

/* A spreadsheet saves 123456790528 as 1.23457E+11. */
static void warn_if_rounded(struct source *source, const char *offset)
{
	if (source->rounded || !strstr(offset, "E+") || strcspn(offset, "E") > strlen("1.23457"))
		return;
	source->rounded = true;
	log_warning(
		"%s: offsets such as %s have been rounded by a spreadsheet; save them with all their digits",
		source->input->name, offset);
}

static const char *parse_line(struct source *source, char *line, struct request *request)
{
	const uint32_t *at = source->columns.at;
	char *fields[MAX_FIELDS];
	struct columns header;
	const char *problem;
	uint64_t lost;
	uint32_t nr;

	if (*line == '#' && !strncmp(line, LOST_COMMENT, strlen(LOST_COMMENT)) &&
	    field_whole(line + strlen(LOST_COMMENT), 1, &lost))
		source->trace->info->lost += lost;
	if (is_comment(line) || is_blank(line))
		return NULL;
	nr = fields_split(line, source->separator, fields);
	problem = parse_row(&source->columns, fields, nr, request);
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
	return source_set_names(source, request,
				at[ROLE_DEVICE] == NO_COLUMN ? "0" : fields[at[ROLE_DEVICE]],
				at[ROLE_ACCESSOR] == NO_COLUMN ? "" : fields[at[ROLE_ACCESSOR]]);
}

/* One way to read the sample, and what comes of it. */
struct guess {
	struct columns columns;
	char separator;
	uint32_t first_row;
	uint32_t nr_fields; /* of the header, if there is one */
	uint32_t score;
	bool dated; /* its times need no unit */
	bool page_offsets, page_sizes; /* all are multiples of 8 */
};

static void judge(struct guess *guess, const struct sample *sample)
{
	const struct columns *columns = &guess->columns;

	guess->page_offsets = guess->page_sizes = true;
	for (uint32_t i = guess->first_row; i < MIN(sample->nr, guess->first_row + ROWS_TO_JUDGE);
	     i++) {
		AUTO_FREE char *copy = xasprintf("%s", sample->lines[i]);
		char *fields[MAX_FIELDS];
		uint32_t nr = fields_split(copy, guess->separator, fields);
		struct request request = {};

		if (parse_row(columns, fields, nr, &request))
			continue;
		guess->score += 2;
		guess->dated |= columns->at[ROLE_TIME] != NO_COLUMN &&
				field_date(fields[columns->at[ROLE_TIME]], &request.time_ns);
		guess->page_offsets &= request.offset % (4 * KIB) == 0;
		guess->page_sizes &= request.bytes % 8 == 0;
	}
}

/* Takes @line for the header, or else for the first row. */
static bool guess_at(struct guess *guess, const struct trace_options *options,
		     const struct columns *given, char *line)
{
	char *fields[MAX_FIELDS];
	uint32_t nr = fields_split(line, guess->separator, fields);

	if (given) {
		guess->columns = *given;
	} else if (columns_from_header(&guess->columns, fields, nr)) {
		guess->first_row++;
		guess->nr_fields = nr;
		guess->score = 3; /* more than a row, which a header's own format also reads */
	} else if (!columns_from_row(&guess->columns, fields, nr)) {
		return false;
	}
	guess->columns.read = options->read ?: guess->columns.read;
	return !given || !parse_row(&guess->columns, fields, nr, &(struct request){});
}

static struct guess best_guess(const struct sample *sample, const struct trace_options *options,
			       const struct columns *given)
{
	struct guess best = {};

	for (const char *separator = ",\t;| "; *separator; separator++) {
		for (uint32_t i = 0, nr_tried = 0;
		     i < MIN(sample->nr, MAX_TITLE_LINES) && nr_tried < 4; i++) {
			AUTO_FREE char *copy = xasprintf("%s", sample->lines[i]);
			struct guess guess = { .separator = *separator, .first_row = i };

			if (!guess_at(&guess, options, given, copy))
				continue;
			judge(&guess, sample);
			if (guess.score > best.score)
				best = guess;
			/* What follows a header is its rows, whatever else they resemble. */
			if (guess.nr_fields)
				break;
			nr_tried++;
		}
	}
	return best;
}

static int settle_units(struct source *source, const struct guess *guess)
{
	struct columns *columns = &source->columns;
	const char *name = source->input->name;

	if (!columns->units[ROLE_SIZE] && !strcmp(columns->format, "disksim")) {
		bool pages = guess->page_offsets && !guess->page_sizes;

		columns->units[ROLE_SIZE] = pages ? 4 * KIB : SECTOR_BYTES;
		if (pages)
			log_warning(
				"%s has offsets in whole 4 KiB pages, so its sizes are taken for pages too; "
				"settle it with --units size=4K or --units size=sectors",
				name);
	}
	for (enum role role = 0; role <= ROLE_SIZE; role++) {
		if (role != ROLE_OP && columns->at[role] != NO_COLUMN && !columns->units[role] &&
		    !(role == ROLE_TIME && guess->dated))
			return fail(
				-EINVAL,
				"%s does not say the unit of its %s column; give it with --units %s=%s",
				name, column_names[role], column_names[role],
				role == ROLE_TIME ? "s, ms, us or ns" : "bytes, sectors or 4K");
	}
	return 0;
}

/* Reports a line that comes before the first row of a file without a header. */
static void report_leading_line(struct source *source, char *line, uint32_t number)
{
	uint32_t nr, nr_numbers = 0;
	char *fields[MAX_FIELDS];
	uint64_t value;

	if (is_comment(line) || is_blank(line))
		return;
	nr = fields_split(line, source->separator, fields);
	for (uint32_t i = 0; i < nr; i++)
		nr_numbers += field_whole(fields[i], 1, &value);
	if (2 * nr_numbers >= nr)
		source_report_broken(source, "line", number, "it does not fit the rows below it");
	else
		log_warning("%s, line %u: it is no request, and is taken for a title",
			    source->input->name, number);
}

static int detect(struct source *source, const struct sample *sample)
{
	const struct trace_options *options = source->trace->options;
	struct columns given;
	struct guess guess;
	int err = options->columns ? columns_parse(&given, options->columns) : 0;

	if (err)
		return err;
	guess = best_guess(sample, options, options->columns ? &given : NULL);
	if (!guess.score && options->columns)
		return fail(
			-EINVAL,
			"none of the first lines of %s fits --columns; if its operations are numbers, add --read",
			source->input->name);
	if (!guess.score)
		return 0;
	if (!options->columns && guess.columns.at[ROLE_OP] == NO_COLUMN)
		return fail(-EINVAL,
			    "the header of %s has no operation; name the columns with --columns",
			    source->input->name);
	if (!options->columns && guess.columns.at[ROLE_TIME] == NO_COLUMN)
		log_warning(
			"the header of %s has no time, so all requests come at once; --columns can name one",
			source->input->name);

	source->columns = guess.columns;
	source->format_name = guess.columns.format;
	source->separator = guess.separator;
	source->nr_fields = guess.nr_fields;
	source->first_line = guess.first_row + 1;
	for (uint32_t i = 0; !guess.nr_fields && i < guess.first_row; i++)
		report_leading_line(source, sample->lines[i], i + 1);
	err = options->units ? columns_set_units(&source->columns, options->units) : 0;
	return err ?: settle_units(source, &guess) ?: 1;
}

const struct text_format delimited_format = { detect, parse_line };
