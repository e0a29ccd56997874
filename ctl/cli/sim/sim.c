// SPDX-License-Identifier: GPL-2.0
#include <math.h>

#include "cli/output.h"
#include "cli/sim/model.h"
#include "settings/settings.h"
#include "trace/fields.h"
#include "util/log.h"
#include "util/text.h"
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

static const struct column volume_columns[] = {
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
		series.options.memory_bytes = settings->memory_bytes;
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
		output_table(stdout, json_get(root, "results"), volume_columns);
		putchar('\n');
		model_print(&series.options);
	}
	return series_draw(args, &source, json_get(root, "results"));
}

static const struct column cluster_columns[] = {
	{ "POLICY", "policy", COLUMN_TEXT },
	{ "RESPONSE", "mean_read_us", COLUMN_MICROSECONDS },
	{ "QOS MET", "qos_satisfaction", COLUMN_RATIO },
	{ "COPIES", "copies", COLUMN_FACTOR },
	{ "STORED", "stored_bytes", COLUMN_BYTES },
	{ "REPLICATIONS", "replication_frequency", COLUMN_RATIO },
	{ "NETWORK", "network_bytes", COLUMN_BYTES },
	{ "IMBALANCE", "imbalance", COLUMN_FACTOR },
	{},
};

static int run_seeds(struct cluster_run run, uint64_t nr_seeds, struct json_object *result)
{
	double sums[NR_METRICS] = {}, squares[NR_METRICS] = {}, values[NR_METRICS],
	       nr = (double)nr_seeds;
	struct json_object *spread;

	for (uint64_t i = 0; i < nr_seeds; i++, run.seed++) {
		int err = sim_run_cluster(&run, values);

		if (err)
			return err;
		for (uint32_t metric = 0; metric < NR_METRICS; metric++) {
			sums[metric] += values[metric];
			squares[metric] += values[metric] * values[metric];
		}
	}
	json_add_text(result, "policy", run.policy->name);
	for (uint32_t metric = 0; metric < NR_METRICS; metric++) {
		double mean = sums[metric] / nr;

		if (strstr(metric_keys[metric], "bytes") || metric == METRIC_MESSAGES)
			json_add_u64(result, metric_keys[metric], (uint64_t)fmin(mean, 1e19));
		else if (metric == METRIC_AVAILABILITY)
			json_object_object_add(result, metric_keys[metric],
					       json_object_new_double(mean));
		else
			json_add_real(result, metric_keys[metric], mean);
	}
	spread = json_add_object(result, "deviations");
	for (uint32_t metric = 0; nr_seeds > 1 && metric < NR_METRICS; metric++)
		json_add_real(spread, metric_keys[metric],
			      sqrt(fmax(squares[metric] - sums[metric] * sums[metric] / nr, 0) /
				   (nr - 1)));
	return 0;
}

static int check_cluster_options(const struct arguments *args)
{
	static const char *const prefixes[] = { "extent",  "stores",  "write-",	 "origin-",
						"store-l", "store-d", "store-b", "depth",
						"flat-",   "svg",     "config" };

	for (uint32_t i = 0; i < args->nr; i++) {
		for (size_t j = 0; args->list[i].option && j < ARRAY_SIZE(prefixes); j++) {
			if (!strncmp(args->list[i].option, prefixes[j], strlen(prefixes[j])))
				return fail(ERR_USAGE,
					    "--%s is for a single volume, and not for --cluster",
					    args->list[i].option);
		}
	}
	if (arg_operand(args, 0) && arg_flag(args, "workload"))
		return fail(ERR_USAGE, "give a trace or --workload, not both");
	return 0;
}

static int run_on_cluster(const struct arguments *args, const struct words *names)
{
	AUTO_IO_SOURCE struct io_source source = { .name = arg_operand(args, 0) };
	const char *pattern = arg_value(args, "workload");
	AUTO_JSON struct json_object *root = json_new();
	CLEANUP(spool_close) struct spool spool = {};
	CLEANUP(cluster_file_free) struct cluster_file file = {};
	struct cluster_run run = { .file = &file, .spool = source.name ? &spool : NULL, .seed = 1 };
	struct json_object *results;
	uint64_t nr_seeds = 1;
	int err = check_cluster_options(args) ?:
			  arg_count_within(args, "seed", 0, UINT32_MAX, &run.seed);

	err = err ?: arg_count_within(args, "seeds", 1, 1000, &nr_seeds);
	err = err ?: arg_size("--store-size", arg_value(args, "store-size"), &run.store_bytes);
	for (uint32_t i = 0; !err && i < names->nr; i++) {
		if (!sim_policy_ops(names->at[i]))
			err = fail(ERR_USAGE, "%s is for a single volume, and not for --cluster",
				   names->at[i]);
	}
	err = err ?: cluster_file_load(&file, arg_value(args, "cluster"));
	if (!err && pattern)
		file.workload.pattern = text_find(pattern_names, pattern);
	if (!err && file.workload.pattern == PATTERN_UNKNOWN)
		err = fail(ERR_USAGE, "--workload is '%s', but must be " PATTERN_NAMES, pattern);
	if (!err && source.name)
		err = io_source_spool(&source, args, &spool);
	if (err)
		return err;

	json_add_text(root, "cluster", arg_value(args, "cluster"));
	json_add_text(root, "workload", source.name ?: pattern_names[file.workload.pattern]);
	json_add_u64(root, "seeds", nr_seeds);
	results = json_add_array(root, "results");
	for (uint32_t i = 0; !err && i < names->nr; i++) {
		run.policy = sim_policy_ops(names->at[i]);
		err = run_seeds(run, nr_seeds, json_append_object(results));
	}
	if (!err && arg_flag(args, "json")) {
		output_results(root);
	} else if (!err) {
		output_table(stdout, results, cluster_columns);
		puts("\nThe nodes are modelled. --json gives all the metrics.");
	}
	return err;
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
		return err ?: run_on_cluster(args, &names);
	if (arg_flag(args, "workload") || arg_flag(args, "seed") || arg_flag(args, "seeds"))
		return misuse(args->command, "--workload, --seed and --seeds need --cluster");
	if (!arg_operand(args, 0))
		return misuse(args->command, "FILE is missing");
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
	.options = {
		{ "policy", "NAME...", "(" POLICY_DEFAULT " and the baselines)" },
		{ "store-size", "SIZE...", "or a share of the trace's footprint (25%)" },
		{ "config", "FILE", "a volume's settings, for max_copies and [policy]" },
		{ "cluster", "FILE", "simulate these nodes, with FILE or with their own workload" },
		{ "workload", "NAME", PATTERN_NAMES ", in place of the cluster's" },
		{ "seed", "N", "of the first run on the cluster (1)" },
		{ "seeds", "N", "runs to take the mean of (1)" },
		OPTIONS_MODEL,
		OPTIONS_TRACE,
		OPTION_JSON,
	},
	.run = run_sim,
};
