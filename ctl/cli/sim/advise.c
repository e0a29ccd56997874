// SPDX-License-Identifier: GPL-2.0
#include "cli/output.h"
#include "cli/sim/model.h"
#include "policy/policy.h"
#include "util/log.h"
#include "util/units.h"

#define NR_SIZES 8
#define MIN_SLOTS 16
#define MIN_READS 1000
#define WORTHWHILE_SPEED_UP 1.2
#define ENOUGH_OF_THE_GAIN 0.9

static const struct column columns[] = {
	{ "STORE", "store_bytes", COLUMN_BYTES },
	{ "HITS", "hit_ratio", COLUMN_RATIO },
	{ "MEAN READ", "mean_read_us", COLUMN_MICROSECONDS },
	{ "SPEED-UP", "speed_up", COLUMN_FACTOR },
	{ "STORE WRITES A DAY", "store_write_bytes_per_day", COLUMN_BYTES },
	{},
};

/* Sizes halve from the first power of two that holds the whole working set. */
static int run_sizes(struct series *series, struct json_object *root)
{
	uint64_t least = MIN_SLOTS * series->options.extent_bytes * series->options.nr_stores;
	AUTO_JSON struct json_object *bare = json_new();
	uint64_t most = least;
	int err;

	while (most < stats_working_set_bytes(&series->spool->stats) &&
	       most < SIM_MAX_SLOTS / 2 * series->options.extent_bytes)
		most *= 2;
	least = MAX(least, most >> (NR_SIZES - 1));
	series->nr_runs = 2 + __builtin_ctzll(most / least);
	err = series_run(series, "none", least, bare);
	json_add_real(root, "origin_mean_read_us", json_get_real(bare, "mean_read_us"));
	for (uint64_t bytes = least; !err && bytes <= most; bytes *= 2) {
		struct json_object *result = json_append_object(json_get(root, "results"));

		err = series_run(series, POLICY_DEFAULT, bytes, result);
		json_add_real(result, "speed_up",
			      json_get_real(result, "mean_read_us") ?
				      json_get_real(bare, "mean_read_us") /
					      json_get_real(result, "mean_read_us") :
				      1);
	}
	return err;
}

/* The smallest store that saves nearly as much time as any, or NULL if none saves enough. */
static struct json_object *choose(struct json_object *results)
{
	double best = 0;

	json_for_each(result, results)
		best = MAX(best, json_get_real(result, "speed_up"));
	if (best < WORTHWHILE_SPEED_UP)
		return NULL;
	json_for_each(result, results) {
		if (1 - 1 / json_get_real(result, "speed_up") >=
		    ENOUGH_OF_THE_GAIN * (1 - 1 / best))
			return result;
	}
	return NULL;
}

static void recommend(struct json_object *root)
{
	struct json_object *chosen = choose(json_get(root, "results"));
	AUTO_FREE char *text = NULL;

	if (chosen)
		text = xasprintf(
			"Use a store of %s: reads would be %.1f times as fast, for %s of store writes a day.",
			format_size(json_get_u64(chosen, "store_bytes")).text,
			json_get_real(chosen, "speed_up"),
			format_size(json_get_u64(chosen, "store_write_bytes_per_day")).text);
	else if (!json_get_u64(root, "reads"))
		text = xasprintf(
			"A cache will not help: there are no reads, and writes run at the origin's speed.");
	else
		text = xasprintf(
			"A cache will not help: no store would make reads even %.1f times as fast.",
			WORTHWHILE_SPEED_UP);
	json_add_bool(root, "helps", chosen);
	json_add_u64(root, "recommended_store_bytes", json_get_u64(chosen, "store_bytes"));
	json_add_text(root, "recommendation", text);
}

static void print_advice(const struct series *series, struct json_object *root)
{
	printf("%" PRIu64 " reads and %" PRIu64 " writes in %s touched %s.\n",
	       json_get_u64(root, "reads"), json_get_u64(root, "writes"),
	       format_duration(series->seconds * SECOND_NS).text,
	       format_size(json_get_u64(root, "working_set_bytes")).text);
	model_print(&series->options);
	printf("Without a store, the mean read takes %s.\n\n",
	       format_duration(json_get_real(root, "origin_mean_read_us") * US_NS).text);
	output_table(stdout, json_get(root, "results"), columns);
	printf("\n%s\n", json_get_text(root, "recommendation"));
}

static int run_advise(const struct arguments *args)
{
	CLEANUP(spool_close) struct spool spool = {};
	AUTO_JSON struct json_object *root = NULL;
	AUTO_IO_SOURCE struct io_source source = { .name = arg_operand(args, 0),
						   .may_be_trace = true,
						   .duration_ns = 60 * SECOND_NS };
	struct series series = { .spool = &spool };
	int err = model_parse(args, &series.options);

	err = err ?: io_source_find(&source, args);
	err = err ?: io_source_spool(&source, args, &spool);
	if (err)
		return err;
	if (spool.stats.total.reads < MIN_READS)
		log_warning("%" PRIu64 " reads are too few to trust this advice; watch for longer",
			    spool.stats.total.reads);
	root = model_describe(&series, &source);
	err = run_sizes(&series, root);
	if (err)
		return err;
	recommend(root);
	if (arg_flag(args, "json"))
		json_print(root);
	else
		print_advice(&series, root);
	return series_draw(args, &source, json_get(root, "results"));
}

const struct command advise_command = {
	.name = "advise",
	.operands = "DEV|FILE",
	.summary = "Predict what a store would gain, and how large it should be",
	.details =
		"It watches a device without opening it, or reads a trace, and simulates stores\n"
		"that start empty. The origin is a modelled hard disk unless you describe yours.\n",
	.examples = "  hotblkctl advise /dev/sdb --duration 1h\n"
		    "  hotblkctl advise day.csv.zst --origin-latency 8ms --origin-depth 1\n",
	.options = {
		{ "duration", "TIME", "how long to watch (1min)" },
		OPTIONS_MODEL,
		OPTIONS_TRACE,
		OPTION_JSON,
	},
	.run = run_advise,
};
