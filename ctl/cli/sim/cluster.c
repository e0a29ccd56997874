// SPDX-License-Identifier: GPL-2.0
#include <math.h>

#include "cli/output.h"
#include "cli/sim/model.h"
#include "util/log.h"
#include "util/text.h"

static const struct column columns[] = {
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

static int check_options(const struct arguments *args)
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

int cluster_command_run(const struct arguments *args, char *const *policy_names,
			uint32_t nr_policies)
{
	AUTO_IO_SOURCE struct io_source source = { .name = arg_operand(args, 0) };
	const char *pattern = arg_value(args, "workload");
	AUTO_JSON struct json_object *root = json_new();
	CLEANUP(spool_close) struct spool spool = {};
	CLEANUP(cluster_file_free) struct cluster_file file = {};
	struct cluster_run run = { .file = &file, .spool = source.name ? &spool : NULL, .seed = 1 };
	struct json_object *results;
	uint64_t nr_seeds = 1;
	int err = check_options(args) ?: arg_count_within(args, "seed", 0, UINT32_MAX, &run.seed);

	err = err ?: arg_count_within(args, "seeds", 1, 1000, &nr_seeds);
	err = err ?: arg_size("--store-size", arg_value(args, "store-size"), &run.store_bytes);
	for (uint32_t i = 0; !err && i < nr_policies; i++) {
		if (!sim_policy_ops(policy_names[i]))
			err = fail(ERR_USAGE, "%s is for a single volume, and not for --cluster",
				   policy_names[i]);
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
	for (uint32_t i = 0; !err && i < nr_policies; i++) {
		run.policy = sim_policy_ops(policy_names[i]);
		err = run_seeds(run, nr_seeds, json_append_object(results));
	}
	if (!err && arg_flag(args, "json")) {
		output_results(root);
	} else if (!err) {
		output_table(results, columns);
		puts("\nThe nodes are modelled. --json gives all the metrics.");
	}
	return err;
}
