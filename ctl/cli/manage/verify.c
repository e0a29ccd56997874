// SPDX-License-Identifier: GPL-2.0
#include <unistd.h>

#include "cli/command.h"
#include "cli/kind/kind.h"
#include "cli/manage/manage.h"
#include "util/units.h"
#include "util/wall_clock.h"
#include "verify/verify.h"

#define MAX_LISTED 10000
#define LEAST_RATE (64 * KIB)

static const char *const problems[NR_VERDICTS] = {
	[VERDICT_DIFFERS] = "differs",
	[VERDICT_UNREADABLE] = "unreadable",
	[VERDICT_ORIGIN_UNREADABLE] = "origin unreadable",
	[VERDICT_BUSY] = "too busy to compare",
};

struct tally {
	const struct volume *volume;
	uint64_t counts[NR_VERDICTS];
	uint64_t nr, nr_kept, nr_pieces;
	struct json_object *list;
	uint64_t shown_ns; /* UINT64_MAX unless someone watches */
};

static void take_report(void *context, const struct verify_report *report)
{
	bool bad = verdict_is_bad(report->verdict);
	struct tally *tally = context;
	uint64_t extent_bytes = kernel_extent_bytes(&tally->volume->kernel);
	struct json_object *row;

	tally->counts[report->verdict]++;
	tally->nr++;
	tally->nr_pieces += report->piece.nr && report->verdict != VERDICT_GONE;
	tally->nr_kept += bad && report->kept;
	if (report->nr_copies && clock_now_ns() - SECOND_NS > tally->shown_ns) {
		tally->shown_ns = clock_now_ns();
		fprintf(stderr, "%" PRIu64 " of %zu copies\r", tally->nr, report->nr_copies);
	}
	if (!problems[report->verdict] || !report->path || json_length(tally->list) == MAX_LISTED)
		return;
	row = json_append_object(tally->list);
	json_add_u64(row, "offset",
		     report->extent * extent_bytes +
			     (uint64_t)report->piece.first * part_bytes(extent_bytes));
	json_add_text(row, "path", report->path);
	json_add_text(row, "problem", problems[report->verdict]);
	json_add_bool(row, "parity", report->parity);
	json_add_bool(row, "piece", report->piece.nr);
	json_add_bool(row, "dropped", bad && !report->kept);
}

static int take_rate(const char *text, uint64_t *rate)
{
	if (text && (!parse_size(text, rate) || *rate < LEAST_RATE))
		return fail(ERR_USAGE, "--rate is '%s', but must be a size from %s, such as 200M",
			    text, format_size(LEAST_RATE).text);
	return 0;
}

static int run_verify(const struct arguments *args)
{
	static const struct column columns[] = {
		{ "OFFSET", "offset", COLUMN_OFFSET },
		{ "STORE", "path", COLUMN_TEXT },
		{ "PROBLEM", "problem", COLUMN_TEXT },
		{ "DROPPED", "dropped", COLUMN_TEXT },
		{},
	};
	AUTO_JSON struct json_object *root = json_new();
	AUTO_VOLUME struct volume volume = VOLUME_CLOSED;
	struct tally tally = { .volume = &volume,
			       .list = json_add_array(root, "problems"),
			       .shown_ns = isatty(STDERR_FILENO) ? clock_now_ns() : UINT64_MAX };
	struct verify_options options = { take_report, &tally, .scrub = progress_scrub };
	struct verify_result result = {};
	uint64_t nr_unchecked;
	int err = take_rate(arg_value(args, "rate"), &options.bytes_per_second) ?:
			  volume_open(&volume, arg_operand(args, 0), VOLUME_ACTIVE);

	result.nr_bypasses = volume.kernel.nr_bypasses;
	err = err ?: kind_of(&volume)->verify(&volume, &options);
	if (err && !tally.nr)
		return err;
	result.nr_dropped = tally.counts[VERDICT_DIFFERS] + tally.counts[VERDICT_UNREADABLE] -
			    tally.nr_kept;
	nr_unchecked = tally.counts[VERDICT_ORIGIN_UNREADABLE] + tally.counts[VERDICT_BUSY];
	result.nr_unresolved = tally.nr_kept + tally.counts[VERDICT_ORIGIN_UNREADABLE];
	verify_result_save(&volume, result, !err && !tally.counts[VERDICT_BUSY]);
	if (!err && !volume_is_pool(&volume))
		verify_schedule_save(&volume,
				     (struct verify_schedule){ .ended_seconds = clock_wall_ns() /
										SECOND_NS });
	json_add_u64(root, "copies", tally.nr);
	json_add_u64(root, "pieces", tally.nr_pieces);
	json_add_u64(root, "equal", tally.counts[VERDICT_EQUAL]);
	json_add_u64(root, "gone", tally.counts[VERDICT_GONE]);
	json_add_u64(root, "dropped", result.nr_dropped);
	json_add_u64(root, "undecided", tally.nr_kept);
	json_add_u64(root, "unchecked", nr_unchecked);
	if (arg_flag(args, "json")) {
		json_print(root);
	} else {
		if (json_length(tally.list))
			output_table(stdout, tally.list, columns);
		printf("%" PRIu64 " of %" PRIu64 " copies equal %s.\n", tally.counts[VERDICT_EQUAL],
		       tally.nr - tally.counts[VERDICT_GONE], kind_of(&volume)->verified_against);
		if (tally.nr_pieces)
			printf("Pieces of extents make up %" PRIu64 " of the copies.\n",
			       tally.nr_pieces);
	}
	fflush(stdout);
	if (!err && tally.nr_kept)
		return fail(
			-EIO,
			"%" PRIu64
			" copies differ or cannot be read, and nothing shows which is right; "
			"write those ranges again, or remove the store that you distrust with --force",
			tally.nr_kept);
	if (err || !(result.nr_dropped + nr_unchecked))
		return err;
	return fail(-EIO,
		    "bad copies dropped: %" PRIu64 "; copies that could not be compared: %" PRIu64,
		    result.nr_dropped, nr_unchecked);
}

const struct command verify_command = {
	.name = "verify",
	.operands = "NAME",
	.summary = "Compare all copies, and drop those that differ",
	.details =
		"The volume stays in use. It exits with 1 if a copy was bad or could not be\n"
		"compared, and lists the first 10,000 of those. In a pool a copy that cannot be\n"
		"read, is outvoted or fails its checksum is made again.\n",
	.examples = "  hotblkctl verify data\n",
	.options = {
		{ "rate", "SIZE", "that it reads at most in a second" },
		OPTION_JSON,
	},
	.run = run_verify,
};
