// SPDX-License-Identifier: GPL-2.0
/* Traces with a request in each row: finding their separator, columns and units. */
#include "trace/rows.h"
#include "util/log.h"

#define MAX_TITLE_LINES 30
#define ROWS_TO_JUDGE 100
#define HEADER_SCORE 3 /* more than a row, which a header's own format also reads */

/* One way to read the sample, and what comes of it. */
struct guess {
	struct columns columns;
	char separator;
	uint32_t first_row;
	uint32_t nr_fields; /* of the header, if there is one */
	uint32_t score;
	bool dated; /* its times need no unit */
	bool page_offsets, page_sizes; /* all are multiples of 8 */
	bool placed; /* some offset is a whole number of sectors, and not 0 */
};

static void judge(struct guess *guess, const struct sample *sample)
{
	const struct columns *columns = &guess->columns;

	guess->page_offsets = guess->page_sizes = true;
	for (uint32_t i = guess->first_row; i < MIN(sample->nr, guess->first_row + ROWS_TO_JUDGE);
	     i++) {
		AUTO_FREE char *copy = xasprintf("%s", sample->lines[i]);
		char *fields[MAX_FIELDS];
		uint32_t nr = row_split(columns, copy, guess->separator, fields);
		struct request request = {};

		if (row_parse(columns, fields, nr, &request))
			continue;
		guess->score += 2;
		guess->dated |= columns->at[ROLE_TIME] != NO_COLUMN &&
				field_date(fields[columns->at[ROLE_TIME]], &request.time_ns);
		guess->page_offsets &= request.offset % (4 * KIB) == 0;
		guess->page_sizes &= request.bytes % 8 == 0;
		guess->placed |= request.offset && request.offset % SECTOR_BYTES == 0 &&
				 (nr > 5 || strncmp(fields[nr - 1], "0x", 2) != 0);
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
		guess->score = HEADER_SCORE;
	} else if (!columns_from_row(&guess->columns, fields, nr, guess->separator)) {
		return false;
	}
	guess->columns.read = options->read ?: guess->columns.read;
	return !given || !row_parse(&guess->columns, fields, nr, &(struct request){});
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

/* DiskSim's own units are ms and sectors, but those who use its columns choose their own. */
static void assume_disksim_units(struct source *source, const struct guess *guess)
{
	uint64_t *units = source->columns.units;
	bool pages = guess->page_offsets && !guess->page_sizes;

	source->time_assumed = !units[ROLE_TIME];
	if (!units[ROLE_TIME] && source_first_note(source, NOTE_TIME_UNIT))
		log_warning(
			"%s does not say the unit of its times, which are taken for ms; --units time=s, us or ns changes that",
			source->input->name);
	if (!units[ROLE_SIZE] && source_first_note(source, NOTE_SIZE_UNIT))
		log_warning(
			"%s does not say the unit of its sizes, which are taken for %s, and its offsets for %s; "
			"settle it with --units size=4K or size=sectors, and offset likewise",
			source->input->name, pages ? "pages of 4 KiB" : "sectors",
			units[ROLE_OFFSET] == SECTOR_BYTES ? "sectors" : "what --units says");
	units[ROLE_TIME] = units[ROLE_TIME] ?: MS_NS;
	units[ROLE_SIZE] = units[ROLE_SIZE] ?: pages ? 4 * KIB : SECTOR_BYTES;
}

/* All of fio's logs have the same columns, and only their names say what the value is. */
static int check_fio_log(struct source *source, const struct guess *guess)
{
	const char *name = source->input->name;

	if (!guess->placed)
		return fail(
			-EINVAL,
			"%s is a log of fio without offsets; run fio with log_offset=1, and without log_avg_msec",
			name);
	if (strstr(name, "_bw.") || strstr(name, "_iops.") || strstr(name, "_slat."))
		source->columns.at[ROLE_LATENCY] = NO_COLUMN;
	return 0;
}

static int settle_units(struct source *source, const struct guess *guess)
{
	struct columns *columns = &source->columns;
	const char *name = source->input->name;

	if (!strcmp(columns->format, "fio-log"))
		return check_fio_log(source, guess);
	if (!strcmp(columns->format, "disksim"))
		assume_disksim_units(source, guess);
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

	if (row_is_remark(line))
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
		source->mismatch =
			"fits --columns in none of its first lines; if its operations are numbers, add --read";
	else if (guess.score && !options->columns && guess.columns.at[ROLE_OP] == NO_COLUMN)
		source->mismatch =
			"has no operation in its header; name the columns with --columns";
	else if (guess.score == HEADER_SCORE && source->trace->has_several_files)
		source->mismatch =
			"has a header, but no request below it; if its operations are numbers, add --read";
	if (!guess.score || source->mismatch)
		return 0;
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

const struct text_format delimited_format = { detect, row_parse_line };
