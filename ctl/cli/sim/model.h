/* SPDX-License-Identifier: GPL-2.0 */
/* What the commands 'sim' and 'advise' share: the modelled devices, and a series of runs. */
#ifndef HOTBLK_CLI_SIM_MODEL_H
#define HOTBLK_CLI_SIM_MODEL_H

#include "cli/io_source.h"
#include "sim/sim.h"

/* clang-format off */
#define OPTIONS_MODEL \
	{ "extent", "SIZE", "the unit of placement (256K)" }, \
	{ "stores", "N", "equal stores that share the size (1)" }, \
	{ "write-budget", "SIZE", "a day, for each store (none)" }, \
	{ "origin-model", "KIND", "flat, or hdd or cloud, which have other defaults (flat)" }, \
	{ "origin-latency", "TIME", "of a small request (4ms)" }, \
	{ "origin-depth", "N", "requests that it serves at once (4)" }, \
	{ "origin-bandwidth", "SIZE", "for each second (150M)" }, \
	{ "origin-request", "SIZE", "the longest that it does not split (1M)" }, \
	{ "store-latency", "TIME", "(80us)" }, \
	{ "store-depth", "N", "(64)" }, \
	{ "store-bandwidth", "SIZE", "(2G)" }, \
	{ "depth", "N", "requests in flight at most (32)" }, \
	{ "flat-out", NULL, "ignore the trace's times" }, \
	{ "slip", NULL, "a stall of over 10ms delays all later requests" }, \
	{ "svg", "FILE", "draw the results against store size" }, \
	OPTION_MAX_GAP
/* clang-format on */

struct series {
	const struct spool *spool;
	struct sim_options options;
	double seconds; /* that the trace really took */
	double bare_seconds; /* and on the modelled origin alone, or 0 */
	struct sim_result result; /* of the last run */
	uint32_t nr_runs, nr_done; /* for the progress bar */
};

int model_parse(const struct arguments *args, struct sim_options *options);
/* Has the user described the origin, and not only a limit of it? */
bool model_is_given(const struct arguments *args);
int model_amend_origin(const struct arguments *args, struct sim_options *options);
void model_print(const struct sim_options *options);
/* Returns the trace's totals and the model, with an empty "results". */
struct json_object *model_describe(struct series *series, const struct io_source *source);

/* Fills in @object, and shows progress if standard error is a terminal. */
int series_run(struct series *series, const char *policy, uint64_t store_bytes,
	       struct json_object *object);
int series_draw(const struct arguments *args, const struct io_source *source,
		struct json_object *results);

#endif
