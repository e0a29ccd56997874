// SPDX-License-Identifier: GPL-2.0
#include "cli/output.h"
#include "cli/sim/model.h"
#include "settings/settings.h"
#include "trace/fields.h"
#include "util/log.h"
#include "util/units.h"

struct words {
	char *text;
	char *at[MAX_FIELDS];
	uint32_t nr;
};

static void free_words(struct words *words)
{
	free(words->text);
}

/* An option's values, whether it is repeated or has them between blanks or commas. */
static int find_words(const struct arguments *args, const char *option, const char *fallback,
		      struct words *words)
{
	AUTO_FREE const char **values = NULL;
	uint32_t nr = arg_values(args, option, &values);

	words->text = xasprintf("%s", nr ? values[0] : fallback);
	for (uint32_t i = 1; i < nr; i++) {
		AUTO_FREE char *before = words->text;

		words->text = xasprintf("%s,%s", before, values[i]);
	}
	words->nr = fields_split(words->text, ',', words->at);
	return words->nr < MAX_FIELDS ?
		       0 :
		       fail(ERR_USAGE, "--%s takes %d values at most", option, MAX_FIELDS - 1);
}

static int check_policies(const struct words *names)
{
	for (uint32_t i = 0; i < names->nr; i++) {
		if (!sim_find_policy(names->at[i]))
			return fail(ERR_USAGE,
				    "unknown policy '%s'; choose from: %s, " SIM_BASELINES,
				    names->at[i], policy_names());
	}
	return 0;
}

static int smaller_first(const void *a, const void *b)
{
	return COMPARE(*(const uint64_t *)a, *(const uint64_t *)b);
}

static int parse_sizes(const struct words *words, const struct sim_options *options,
		       uint64_t footprint_bytes, uint64_t *sizes)
{
	uint64_t least = options->extent_bytes * options->nr_stores;

	for (uint32_t i = 0; i < words->nr; i++) {
		char *end;
		double percent = strtod(words->at[i], &end);
		double share_bytes = percent / 100 * (double)footprint_bytes;

		if (!strcmp(end, "%") && percent > 0 && percent <= 10000)
			sizes[i] = MAX((uint64_t)share_bytes / least, 1) * least;
		else if (!parse_size(words->at[i], &sizes[i]) || sizes[i] < least)
			return fail(
				ERR_USAGE,
				"--store-size is '%s', but must be a size from %s up, or a share such as 25%%",
				words->at[i], format_size(least).text);
	}
	qsort(sizes, words->nr, sizeof(*sizes), smaller_first);
	return 0;
}

static const struct column columns[] = {
	{ "POLICY", "policy", COLUMN_TEXT },
	{ "STORE", "store_bytes", COLUMN_BYTES },
	{ "HITS", "hit_ratio", COLUMN_RATIO },
	{ "MEAN READ", "mean_read_us", COLUMN_MICROSECONDS },
	{ "P99 READ", "p99_read_us", COLUMN_MICROSECONDS },
	{ "COPIED", "copied_bytes", COLUMN_BYTES },
	{ "STORE WRITES", "store_write_bytes", COLUMN_BYTES },
	{},
};

static int run_on_volume(const struct arguments *args, const struct words *names)
{
	AUTO_FREE struct settings *settings = xcalloc(1, sizeof(*settings));
	CLEANUP(free_words) struct words size_words = {};
	AUTO_IO_SOURCE struct io_source source = { .name = arg_operand(args, 0) };
	CLEANUP(spool_close) struct spool spool = {};
	AUTO_JSON struct json_object *root = NULL;
	struct series series = { .spool = &spool };
	uint64_t sizes[MAX_FIELDS];
	int err = model_parse(args, &series.options);

	if (!err && arg_flag(args, "config")) {
		err = settings_load(settings, "", arg_value(args, "config"));
		series.options.constants = &settings->constants;
		series.options.max_copies = settings->max_copies;
	}
	err = err ?: find_words(args, "store-size", "25%", &size_words);
	/* The sizes are parsed twice, so that a bad one is refused before a long trace is read. */
	err = err ?: parse_sizes(&size_words, &series.options, 0, sizes);
	err = err ?: io_source_spool(&source, args, &spool);
	err = err   ?:
		      parse_sizes(&size_words, &series.options, stats_footprint_bytes(&spool.stats),
				  sizes);
	if (err)
		return err;

	root = model_describe(&series, &source);
	series.nr_runs = names->nr * size_words.nr;
	for (uint32_t i = 0; !err && i < series.nr_runs; i++)
		err = series_run(&series, sim_find_policy(names->at[i / size_words.nr]),
				 sizes[i % size_words.nr],
				 json_append_object(json_get(root, "results")));
	if (err)
		return err;
	if (arg_flag(args, "json")) {
		output_results(root);
	} else {
		output_table(json_get(root, "results"), columns);
		putchar('\n');
		model_print(&series.options);
	}
	return series_draw(args, &source, json_get(root, "results"));
}

static int run_sim(const struct arguments *args)
{
	bool cluster = arg_flag(args, "cluster");
	CLEANUP(free_words) struct words names = {};
	int err = find_words(args, "policy",
			     cluster ? "static," POLICY_DEFAULT ",locality" :
				       "none,lru," POLICY_DEFAULT ",offline",
			     &names);

	err = err ?: check_policies(&names);
	if (err || cluster)
		return err ?: cluster_command_run(args, names.at, names.nr);
	if (arg_flag(args, "workload") || arg_flag(args, "seed") || arg_flag(args, "seeds"))
		return fail(
			ERR_USAGE,
			"--workload, --seed and --seeds need --cluster; see 'hotblkctl help sim'");
	if (!arg_operand(args, 0))
		return fail(ERR_USAGE, "FILE is missing; see 'hotblkctl help sim'");
	return run_on_volume(args, &names);
}

const struct command sim_command = {
	.name = "sim",
	.operands = "[FILE]",
	.summary = "Run policies on a trace or a made-up workload, with modelled devices",
	.details =
		"Beside the policies there are three baselines: none; lru, a 4 KiB demand cache;\n"
		"and offline, which knows the future and copies for free. Those of the published\n"
		"policies are static, lalw, greedy-add and greedy-remove. locality places copies\n"
		"near a cluster's readers. No baseline can run on a real volume.\n",
	.examples =
		"  hotblkctl sim day.csv.zst --policy adaptive --store-size 100G --json\n"
		"  hotblkctl sim day.csv.zst --policy lru,adaptive --store-size 5%,25%,100% --svg day.svg\n"
		"  hotblkctl sim --cluster racks.conf --workload zipf --policy ecs,lalw --seeds 5\n",
	.options =
		(const struct command_option[]){
			{ "policy", "NAME...", "(" POLICY_DEFAULT " and the baselines)" },
			{ "store-size", "SIZE...", "or a share of the trace's footprint (25%)" },
			{ "config", "FILE", "a volume's settings, for max_copies and [policy]" },
			{ "cluster", "FILE",
			  "simulate these nodes, with FILE or with their own workload" },
			{ "workload", "NAME", PATTERN_NAMES ", in place of the cluster's" },
			{ "seed", "N", "of the first run on the cluster (1)" },
			{ "seeds", "N", "runs to take the mean of (1)" },
			OPTIONS_MODEL,
			OPTIONS_TRACE,
			OPTION_JSON,
			{},
		},
	.run = run_sim,
};
