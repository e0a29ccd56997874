// SPDX-License-Identifier: GPL-2.0
#include <math.h>
#include <unistd.h>

#include "cli/sim/model.h"
#include "plot/plot.h"
#include "util/file.h"
#include "util/log.h"
#include "util/units.h"

#define BAR_CELLS 40
#define MAX_STORES (HOTBLK_MAX_DEVICES - 1)

static int parse_device(const struct arguments *args, const char *role, struct device_model *model)
{
	AUTO_FREE char *latency = xasprintf("--%s-latency", role),
		       *depth = xasprintf("%s-depth", role);
	AUTO_FREE char *bandwidth = xasprintf("--%s-bandwidth", role),
		       *request = xasprintf("--%s-request", role);
	int err = arg_duration(latency, arg_value(args, latency + 2), &model->latency_ns);

	err = err ?: arg_count_within(args, depth, 1, MODEL_MAX_DEPTH, &model->depth);
	err = err ?: arg_size(bandwidth, arg_value(args, bandwidth + 2), &model->bytes_per_second);
	err = err ?: arg_size(request, arg_value(args, request + 2), &model->request_bytes);
	if (!err && (!model->latency_ns || model->latency_ns > SECOND_NS))
		return fail(ERR_USAGE, "%s must be from 1ns to 1s, such as 4ms or 80us", latency);
	if (!err && model->bytes_per_second < MIB)
		return fail(ERR_USAGE, "%s must be at least 1M", bandwidth);
	if (!err && model->request_bytes < 4 * KIB)
		return fail(ERR_USAGE, "%s must be at least 4K", request);
	return err;
}

static int parse_kind(const struct arguments *args, struct device_model *model)
{
	const char *name = arg_value(args, "origin-model") ?: model_names[model->kind];

	for (uint32_t kind = 0; model_names[kind]; kind++) {
		if (!strcasecmp(name, model_names[kind])) {
			*model = origin_models[kind];
			return 0;
		}
	}
	return fail(ERR_USAGE, "--origin-model is '%s', but must be flat, hdd or cloud", name);
}

int model_parse(const struct arguments *args, struct sim_options *options)
{
	const char *budget = arg_value(args, "write-budget");
	int err;

	*options = sim_defaults;
	options->flat_out = arg_flag(args, "flat-out");
	options->slip = arg_flag(args, "slip");
	err = parse_kind(args, &options->origin) ?: arg_extent(args, &options->extent_bytes);
	err = err ?: arg_size("--write-budget", budget, &options->write_budget_bytes);
	err = err ?: arg_count_within(args, "stores", 1, MAX_STORES, &options->nr_stores);
	err = err ?: arg_count_within(args, "depth", 1, 65536, &options->depth);
	err = err ?: parse_device(args, "origin", &options->origin);
	return err ?: parse_device(args, "store", &options->store);
}

bool model_is_given(const struct arguments *args)
{
	return arg_flag(args, "origin-model") || arg_flag(args, "origin-latency");
}

int model_amend_origin(const struct arguments *args, struct sim_options *options)
{
	return parse_device(args, "origin", &options->origin);
}

static void print_device(const char *title, const struct device_model *model)
{
	printf("%s %s, depth %" PRIu64 ", %s/s", title, format_duration(model->latency_ns).text,
	       model->depth, format_size(model->bytes_per_second).text);
	if (model->requests_per_second)
		printf(", %" PRIu64 " requests/s", model->requests_per_second);
}

void model_print(const struct sim_options *options)
{
	static const char *const titles[] = { "Modelled origin:", "Modelled hard disk:",
					      "Modelled cloud volume:" };

	print_device(titles[options->origin.kind], &options->origin);
	print_device("; store:", &options->store);
	puts(".");
}

static void add_device(struct json_object *root, const char *key, const struct device_model *model)
{
	struct json_object *object = json_add_object(root, key);

	json_add_text(object, "model", model_names[model->kind]);
	json_add_real(object, "latency_us", (double)model->latency_ns / US_NS);
	json_add_u64(object, "depth", model->depth);
	json_add_u64(object, "bytes_per_second", model->bytes_per_second);
	json_add_u64(object, "request_bytes", model->request_bytes);
	if (model->requests_per_second)
		json_add_u64(object, "requests_per_second", model->requests_per_second);
}

struct json_object *model_describe(struct series *series, const struct io_source *source)
{
	struct json_object *root = io_source_describe(source, &series->spool->stats);

	series->seconds = json_get_real(root, "duration_seconds");
	json_add_u64(root, "span_bytes", series->spool->span_bytes);
	json_add_u64(root, "extent_bytes", series->options.extent_bytes);
	add_device(root, "origin", &series->options.origin);
	add_device(root, "store", &series->options.store);
	json_add_array(root, "results");
	return root;
}

static void show_progress(const struct sim_options *options, uint64_t nr_requests)
{
	const struct series *series = container_of(options, struct series, options);
	double share = (series->nr_done + (double)nr_requests / (double)series->spool->nr) /
		       MAX(series->nr_runs, series->nr_done + 1);

	fputs("\r[", stderr);
	for (uint32_t i = 0; i < BAR_CELLS; i++)
		fputc(i < share * BAR_CELLS ? '#' : ' ', stderr);
	fprintf(stderr, "] %3.0f%%", 100 * share);
}

/* The idle gaps that were cut count too. A trace without times takes as long as the devices do. */
static uint64_t writes_per_day(const struct series *series)
{
	const struct sim_result *result = &series->result;
	double played = series->bare_seconds ?: (double)MAX(result->duration_ns, 1) / SECOND_NS;
	double seconds = (double)MAX(result->steady_ns, 1) / SECOND_NS *
			 MAX(series->seconds / played, 1);

	return MIN((double)result->steady_write_bytes * 86400 / seconds, 1e19);
}

int series_run(struct series *series, const char *policy, uint64_t store_bytes,
	       struct json_object *object)
{
	struct sim_result *result = &series->result;
	const char *terminal = getenv("TERM") ?: "dumb";
	bool bar = isatty(STDERR_FILENO) && strcmp(terminal, "dumb") != 0;
	int err;

	series->options.policy = policy;
	series->options.store_bytes = store_bytes;
	series->options.progress = bar ? show_progress : NULL;
	err = sim_run(series->spool, &series->options, result);
	series->nr_done++;
	if (bar)
		fprintf(stderr, "\r%*s\r", BAR_CELLS + 7, "");
	json_add_text(object, "policy", policy);
	json_add_u64(object, "store_bytes", store_bytes);
	json_add_real(object, "hit_ratio",
		      (double)result->parts_from_stores / (double)MAX(result->parts, 1));
	json_add_real(object, "mean_read_us", histogram_mean_us(&result->reads));
	json_add_real(object, "p99_read_us", histogram_percentile_us(&result->reads, 99));
	json_add_real(object, "mean_write_us", histogram_mean_us(&result->writes));
	json_add_real(object, "mean_us",
		      (result->reads.sum_ns + result->writes.sum_ns) / US_NS /
			      (double)MAX(result->reads.nr + result->writes.nr, 1));
	json_add_u64(object, "copied_bytes", result->copied_bytes);
	json_add_u64(object, "store_write_bytes", result->store_write_bytes);
	json_add_real(object, "simulated_seconds", (double)result->duration_ns / SECOND_NS);
	json_add_u64(object, "store_write_bytes_per_day", writes_per_day(series));
	return err;
}

static const char *const colours[] = { "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00",
				       "#56b4e9", "#000000", "#999999", "#882255" };

static const struct measure {
	const char *title;
	const char *key;
	enum axis_unit unit;
	double factor;
} measures[] = {
	{ "Hit ratio", "hit_ratio", AXIS_PERCENT, 100 },
	{ "Mean read latency", "mean_read_us", AXIS_NS, US_NS },
	{ "Store writes", "store_write_bytes", AXIS_BYTES, 1 },
};

static void fit_axes(struct panel *panel, struct json_object *results,
		     const struct measure *measure)
{
	panel->x = (struct axis){ "Store size", AXIS_BYTES, INFINITY, 0, true };
	panel->y = (struct axis){ measure->title, measure->unit, 0,
				  measure->unit == AXIS_PERCENT ? 100 : 1024, false };
	json_for_each(result, results) {
		panel->x.low = MIN(panel->x.low, json_get_real(result, "store_bytes") / 1.5);
		panel->x.high = MAX(panel->x.high, json_get_real(result, "store_bytes") * 1.5);
		panel->y.high = MAX(panel->y.high,
				    json_get_real(result, measure->key) * measure->factor * 1.05);
	}
}

static void draw_lines(const struct panel *panel, struct json_object *results,
		       const struct measure *measure)
{
	const char *policy = "", *colour = NULL;
	double last_x = 0, last_y = 0;
	uint32_t nr_lines = 0;

	json_for_each(result, results) {
		double x = panel_x(panel, json_get_real(result, "store_bytes"));
		double y = panel_y(panel, json_get_real(result, measure->key) * measure->factor);

		if (colour && !strcmp(policy, json_get_text(result, "policy"))) {
			fprintf(panel->out,
				"<path d=\"M%.1f %.1fL%.1f %.1f\" stroke=\"%s\" stroke-width=\"2\"/>\n",
				last_x, last_y, x, y, colour);
		} else {
			policy = json_get_text(result, "policy");
			colour = colours[nr_lines % ARRAY_SIZE(colours)];
			panel_draw_key(panel, nr_lines++, colour, policy);
		}
		fprintf(panel->out, "<circle cx=\"%.1f\" cy=\"%.1f\" r=\"3.5\" fill=\"%s\"/>\n", x,
			y, colour);
		last_x = x;
		last_y = y;
	}
}

/* A line for each policy. @results has a policy's sizes together, and rising. */
static void curves_draw(struct json_object *results, FILE *out, const char *title)
{
	svg_begin(out, ARRAY_SIZE(measures), title);
	for (uint32_t row = 0; row < ARRAY_SIZE(measures); row++) {
		struct panel panel = { .out = out, .row = row };

		fit_axes(&panel, results, &measures[row]);
		panel_draw_axes(&panel, measures[row].title);
		draw_lines(&panel, results, &measures[row]);
	}
	svg_end(out);
}

int series_draw(const struct arguments *args, const struct io_source *source,
		struct json_object *results)
{
	AUTO_FREE char *title = xasprintf("%s on modelled devices", source->name);
	AUTO_OUTFILE struct outfile file = {};
	int err;

	if (!arg_flag(args, "svg"))
		return 0;
	err = outfile_open(&file, arg_value(args, "svg"), source->name);
	if (err)
		return err;
	curves_draw(results, file.stream, title);
	return outfile_commit(&file);
}
