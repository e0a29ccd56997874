// SPDX-License-Identifier: GPL-2.0
#include <unistd.h>

#include "cli/command.h"
#include "cli/output.h"
#include "util/log.h"
#include "volume/replicas.h"

#define MAX_LISTED 10000

static const char *const problems[NR_VERDICTS] = {
	[VERDICT_DIFFERS] = "differs",
	[VERDICT_UNREADABLE] = "unreadable",
	[VERDICT_ORIGIN_UNREADABLE] = "origin unreadable",
	[VERDICT_BUSY] = "too busy to compare",
};

struct tally {
	uint64_t counts[NR_VERDICTS];
	uint64_t nr, nr_kept;
	struct json_object *list;
	uint64_t shown_ns; /* UINT64_MAX unless someone watches */
};

static void take_finding(void *context, const struct finding *finding)
{
	bool bad = finding->verdict == VERDICT_DIFFERS || finding->verdict == VERDICT_UNREADABLE;
	struct tally *tally = context;
	struct json_object *row;

	tally->counts[finding->verdict]++;
	tally->nr++;
	tally->nr_kept += bad && finding->kept;
	if (clock_now_ns() - SECOND_NS > tally->shown_ns) {
		tally->shown_ns = clock_now_ns();
		fprintf(stderr, "%" PRIu64 " of %zu copies\r", tally->nr, finding->nr_copies);
	}
	if (!problems[finding->verdict] || json_length(tally->list) == MAX_LISTED)
		return;
	row = json_append_object(tally->list);
	json_add_u64(row, "offset", finding->offset);
	json_add_text(row, "path", finding->path);
	json_add_text(row, "problem", problems[finding->verdict]);
	json_add_bool(row, "dropped", bad && !finding->kept);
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
	struct tally tally = { .list = json_add_array(root, "problems"),
			       .shown_ns = isatty(STDERR_FILENO) ? clock_now_ns() : UINT64_MAX };
	int err = volume_open(&volume, arg_operand(args, 0), VOLUME_ACTIVE);
	uint64_t nr_dropped, nr_unchecked;

	err = err   ?:
		      (volume_is_pool(&volume) ? replicas_verify :
						 verify_copies)(&volume, take_finding, &tally);
	if (err && !tally.nr)
		return err;
	nr_dropped = tally.counts[VERDICT_DIFFERS] + tally.counts[VERDICT_UNREADABLE] -
		     tally.nr_kept;
	nr_unchecked = tally.counts[VERDICT_ORIGIN_UNREADABLE] + tally.counts[VERDICT_BUSY];
	json_add_u64(root, "copies", tally.nr);
	json_add_u64(root, "equal", tally.counts[VERDICT_EQUAL]);
	json_add_u64(root, "gone", tally.counts[VERDICT_GONE]);
	json_add_u64(root, "dropped", nr_dropped);
	json_add_u64(root, "undecided", tally.nr_kept);
	json_add_u64(root, "unchecked", nr_unchecked);
	if (arg_flag(args, "json")) {
		json_print(root);
	} else {
		if (json_length(tally.list))
			output_table(tally.list, columns);
		printf("%" PRIu64 " of %" PRIu64 " copies equal %s.\n", tally.counts[VERDICT_EQUAL],
		       tally.nr - tally.counts[VERDICT_GONE],
		       volume_is_pool(&volume) ? "each other" : "the origin");
	}
	fflush(stdout);
	if (!err && tally.nr_kept)
		return fail(-EIO,
			    "%" PRIu64
			    " copies differ or cannot be read, and nothing shows which is right; "
			    "write those ranges again, or drain the store that you distrust",
			    tally.nr_kept);
	if (err || !(nr_dropped + nr_unchecked))
		return err;
	return fail(-EIO,
		    "bad copies dropped: %" PRIu64 "; copies that could not be compared: %" PRIu64,
		    nr_dropped, nr_unchecked);
}

const struct command verify_command = {
	.name = "verify",
	.operands = "NAME",
	.summary = "Compare all copies, and drop those that differ",
	.details =
		"The volume stays in use. It exits with 1 if a copy was bad or could not be\n"
		"compared, and lists the first 10,000 of those. In a pool a copy that cannot be\n"
		"read, or is outvoted, is made again.\n",
	.examples = "  hotblkctl verify data\n",
	.options = (const struct command_option[]){ OPTION_JSON, {} },
	.run = run_verify,
};
