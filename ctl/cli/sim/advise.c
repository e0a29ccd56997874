// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <math.h>

#include "cli/output.h"
#include "cli/sim/curve.h"
#include "meta/record.h"
#include "sim/fit.h"
#include "util/log.h"
#include "util/text.h"
#include "util/units.h"

#define MAX_MISFIT 1.5 /* the factor between the model's mean latency and the real one */
#define LONGER 4 /* times as long should the next watch be */

struct advice {
	const struct arguments *args;
	struct io_source source;
	struct series series;
	struct timing timing;
	bool timed; /* the requests have latencies */
	bool fitted; /* and the origin's model comes from those */
	struct choice choice;
	struct json_object *root;
};

static struct device_hints read_hints(dev_t devno)
{
	if (!devno)
		return (struct device_hints){};
	return (struct device_hints){
		.depth = sysfs_queue_number(devno, "queue/nr_requests"),
		.request_bytes = sysfs_queue_number(devno, "queue/max_sectors_kb") * KIB,
		.has_no_head = !sysfs_queue_number(devno, "queue/rotational"),
	};
}

/* What the options describe is taken as it is, and the rest is measured. */
static int measure(struct advice *self)
{
	struct sim_options *options = &self->series.options;
	struct device_hints hints = read_hints(self->source.devno);

	self->timed = timing_measure(&self->timing, self->series.spool);
	if (self->timed && !arg_flag(self->args, "depth") && !options->flat_out && !options->slip) {
		options->depth = self->timing.depth;
		options->flat_out = self->timing.closed;
		options->think_ns = self->timing.think_ns;
		options->slip = true;
	}
	self->fitted = self->timed && !model_is_given(self->args);
	if (!self->fitted)
		return 0;
	return sim_fit_origin(self->series.spool, &hints, options) ?:
		       model_amend_origin(self->args, options);
}

static void add_measurements(const struct advice *self)
{
	const struct histogram *reads = &self->timing.reads, *writes = &self->timing.writes;
	struct json_object *origin = json_get(self->root, "origin");
	double mean_us, misfit;

	json_add_bool(origin, "measured", self->fitted);
	json_add_bool(self->root, "closed_load", self->series.options.flat_out);
	json_add_u64(self->root, "load_depth", self->series.options.depth);
	if (!self->timed)
		return;
	mean_us = (reads->sum_ns + writes->sum_ns) / US_NS / (double)(reads->nr + writes->nr);
	if (reads->nr)
		json_add_real(origin, "measured_read_us", histogram_mean_us(reads));
	if (writes->nr)
		json_add_real(origin, "measured_write_us", histogram_mean_us(writes));
	json_add_real(origin, "measured_mean_us", mean_us);
	json_add_real(origin, "measured_in_flight", self->timing.mean_in_flight);
	misfit = json_get_real(origin, "modelled_mean_us") / mean_us;
	if (fabs(log(misfit)) > log(MAX_MISFIT))
		log_warning(
			"the %s takes %.2f times as long as was measured, so the figures are rough",
			self->fitted ? "best model of this origin" :
				       "origin that the options describe",
			misfit);
}

static char *quote(const char *word)
{
	char *text = NULL;
	size_t bytes;
	FILE *out = must(open_memstream(&text, &bytes));

	for (; *word; word++) {
		if (!isalnum((uint8_t)*word) && !strchr("/_-+:.,", *word) && (int8_t)*word > 0)
			fputc('\\', out);
		fputc(*word, out);
	}
	fclose(out);
	text_make_printable(must(text));
	return text;
}

/* Only a device-mapper device can be attached to, and only in write-through. */
static void put_build_command(const struct advice *self, const char *device, FILE *out)
{
	const struct io_source *source = &self->source;
	uint64_t nr_stores = json_get_u64(self->choice.row, "stores");
	bool write_back = json_get(self->choice.row, "journal_bytes");
	const char *name = source->devno && name_valid(basename(source->name)) ?
				   basename(source->name) :
				   "data";
	AUTO_FREE char *extent = output_exact_size(self->series.options.extent_bytes);
	char mapped[2];

	if (source->volume[0]) {
		fprintf(out,
			write_back ? "hotblkctl mode %s write-back" :
				     "hotblkctl store add %s STORE",
			source->volume);
		return;
	}
	if (!write_back && SYSFS_TEXT(source->devno, "dm/name", mapped))
		fprintf(out, "hotblkctl attach %s-cache --device %s --store",
			strlen(name) > 32 ? "data" : name, device);
	else
		fprintf(out, "hotblkctl create %s --origin %s --store", name, device);
	for (uint64_t i = 1; i <= nr_stores; i++)
		fprintf(out, " STORE%.0" PRIu64, nr_stores > 1 ? i : 0);
	if (write_back)
		fprintf(out, " --mode write-back%s", nr_stores > 1 ? "" : " --copies 1");
	if (self->series.options.extent_bytes != DEFAULT_EXTENT_BYTES)
		fprintf(out, " --extent %s", extent);
}

static void add_command(const struct advice *self)
{
	AUTO_FREE char *device = quote(self->source.devno ? self->source.name : "DEV"),
		       *text = NULL;
	size_t bytes;
	FILE *out = must(open_memstream(&text, &bytes));

	if (!self->choice.settled)
		fprintf(out, "hotblkctl advise %s --duration %.0fmin", device,
			ceil(MAX(LONGER * self->series.seconds / 60, 1)));
	else if (self->choice.row)
		put_build_command(self, device, out);
	fclose(out);
	json_add_text(self->root, "command", bytes ? text : NULL);
}

static char *describe_choice(struct json_object *row)
{
	uint64_t nr_stores = json_get_u64(row, "stores");
	AUTO_FREE char *stores = nr_stores > 1 ? xasprintf("%" PRIu64 " stores", nr_stores) :
						 xasprintf("a store");

	return xasprintf(
		"%s of %s in %s mode would make all requests together %.1f times as fast, for %s of store writes a day",
		stores, format_size(json_get_u64(row, "store_bytes") / nr_stores).text,
		json_get_text(row, "mode"), json_get_real(row, "speed_up"),
		format_size(json_get_u64(row, "store_write_bytes_per_day")).text);
}

static void recommend(const struct advice *self)
{
	struct json_object *row = self->choice.row, *root = self->root;
	AUTO_FREE char *choice = row ? describe_choice(row) : NULL, *text = NULL;
	bool settled = self->choice.settled;

	if (settled && row)
		text = xasprintf(
			"A cache will help: %s. %s", choice,
			self->choice.may_grow ?
				"A larger journal may do better, which only a longer watch would show." :
				"More does not pay.");
	else if (settled)
		text = xasprintf(
			"A cache will not help: no store would make the requests even %.1f times as fast.",
			WORTHWHILE_SPEED_UP);
	else if (row)
		text = xasprintf(
			"This is too short to tell, since the curve has not settled. So far, %s.",
			choice);
	else
		text = xasprintf(
			"This is too short to tell, since the curve has not settled. So far, no store has helped.");
	json_add_text(root, "verdict",
		      !settled ? "too short to tell" :
		      row      ? "will help" :
				 "will not help");
	json_add_bool(root, "helps", row);
	json_add_bool(root, "settled", settled);
	json_add_bool(root, "load_changed", self->choice.load_changed);
	json_add_real(root, "earlier_speed_up", self->choice.earlier_speed_up);
	json_add_u64(root, "recommended_store_bytes", json_get_u64(row, "store_bytes"));
	json_add_text(root, "recommended_mode", row ? json_get_text(row, "mode") : NULL);
	json_object_object_add(root, "recommended", json_object_get(row));
	json_add_text(root, "recommendation", text);
	add_command(self);
}

static void print_origin(const struct advice *self)
{
	const struct sim_options *options = &self->series.options;
	const struct timing *timing = &self->timing;

	if (self->timed) {
		fputs("Measured:", stdout);
		if (timing->reads.nr)
			printf(" a read takes %s,",
			       format_duration(histogram_mean_us(&timing->reads) * US_NS).text);
		if (timing->writes.nr)
			printf(" a write takes %s,",
			       format_duration(histogram_mean_us(&timing->writes) * US_NS).text);
		printf(" with %.1f requests in flight.\n", timing->mean_in_flight);
	}
	if (self->fitted)
		printf("The origin's model is fitted to that, and the load %s.\n",
		       options->flat_out ? "waits for its requests" : "keeps its own pace");
	else if (!model_is_given(self->args))
		printf("There are no latencies, so the model '%s' is assumed; --origin-model and --origin-latency change it.\n",
		       model_names[options->origin.kind]);
	if (self->source.volume[0] && self->fitted)
		puts("That is the volume with the stores that it has, so each gain below comes on top of theirs.");
	model_print(options);
}

static void print_curve(const struct advice *self, const char *title, struct json_object *rows)
{
	const struct counts *total = &self->series.spool->stats.total;
	struct column columns[10] = { { "STORE", "store_bytes", COLUMN_OFFSET } },
		      *next = columns + 1;

	if (total->reads) {
		*next++ = (struct column){ "HITS", "hit_ratio", COLUMN_RATIO };
		*next++ = (struct column){ "READ", "mean_read_us", COLUMN_MICROSECONDS };
	}
	if (total->writes)
		*next++ = (struct column){ "WRITE", "mean_write_us", COLUMN_MICROSECONDS };
	if (total->reads && total->writes)
		*next++ = (struct column){ "ALL", "mean_us", COLUMN_MICROSECONDS };
	*next++ = (struct column){ "SPEED-UP", "speed_up", COLUMN_FACTOR };
	*next++ = (struct column){ "STORE WRITES A DAY", "store_write_bytes_per_day",
				   COLUMN_BYTES };
	*next = (struct column){ "NOTE", "note", COLUMN_TEXT };

	json_for_each(row, rows) {
		bool filling = json_get(row, "journal_steady") &&
			       !json_get_bool(row, "journal_steady");

		json_add_text(row, "note",
			      row == self->choice.row ? "the knee" :
			      filling		      ? "not steady" :
							"");
	}
	printf("\n%s:\n", title);
	output_even_table(stdout, rows, columns);
}

static void print_advice(const struct advice *self)
{
	struct json_object *root = self->root, *back = json_get(root, "write_back_results");

	printf("%" PRIu64 " reads and %" PRIu64 " writes in %s touched %s.\n",
	       json_get_u64(root, "reads"), json_get_u64(root, "writes"),
	       format_duration(self->series.seconds * SECOND_NS).text,
	       format_size(json_get_u64(root, "working_set_bytes")).text);
	print_origin(self);
	printf("Without a store, the model's mean request takes %s.\n",
	       format_duration(json_get_real(root, "origin_mean_us") * US_NS).text);
	print_curve(self, "Write-through", json_get(root, "results"));
	if (json_length(back))
		print_curve(self, "Write-back, with the size of all stores together", back);
	printf("\n%s\n", json_get_text(root, "recommendation"));
	if (self->choice.load_changed)
		printf("The load changed: that holds for the second half of the requests, and in the quarter before it the speed-up was %.1f.\n",
		       self->choice.earlier_speed_up);
	if (!json_get(root, "command"))
		return;
	if (!self->choice.settled)
		puts("Watch for longer:");
	else if (strstr(json_get_text(root, "command"), "create"))
		puts("This erases what you name as a store. Unmount the origin first, and mount the volume in its place:");
	else if (strstr(json_get_text(root, "command"), "STORE"))
		puts("This erases what you name as a store:");
	printf("\n  %s\n", json_get_text(root, "command"));
}

static int advise(struct advice *self, struct spool *spool)
{
	const struct arguments *args = self->args;
	int err = model_parse(args, &self->series.options);
	uint64_t write_back_stores = arg_flag(args, "stores") ? self->series.options.nr_stores : 2;

	err = err ?: io_source_find(&self->source, args);
	err = err ?: io_source_spool(&self->source, args, spool) ?: measure(self);
	if (err)
		return err;
	self->root = model_describe(&self->series, &self->source);
	err = curves_run(&self->series, write_back_stores, self->root, &self->choice);
	if (err)
		return err;
	add_measurements(self);
	recommend(self);
	if (arg_flag(args, "json"))
		json_print(self->root);
	else
		print_advice(self);
	return series_draw(args, &self->source, json_get(self->root, "results"));
}

static int run_advise(const struct arguments *args)
{
	CLEANUP(spool_close) struct spool spool = {};
	AUTO_FREE struct advice *self = xcalloc(1, sizeof(*self));
	int err;

	self->args = args;
	self->series.spool = &spool;
	self->source = (struct io_source){ .name = arg_operand(args, 0),
					   .may_be_trace = true,
					   .wants_latencies = true,
					   .duration_ns = 60 * SECOND_NS };
	err = advise(self, &spool);
	json_object_put(self->root);
	io_source_close(&self->source);
	return err;
}

const struct command advise_command = {
	.name = "advise",
	.operands = "DEV|FILE",
	.summary = "Predict what a store would gain, and how large it should be",
	.details =
		"It watches a device without opening it, or reads a trace, and simulates stores of\n"
		"each size in each mode. It fits the origin's model to the latencies that it sees.\n"
		"--origin-model and --origin-latency describe another, and the defaults apply to a\n"
		"trace that has no latencies.\n",
	.examples = "  hotblkctl advise /dev/sdb --duration 1h\n"
		    "  hotblkctl advise day.csv.zst --origin-model hdd\n",
	.options = {
		{ "duration", "TIME", "how long to watch (1min)" },
		OPTIONS_MODEL,
		OPTIONS_TRACE,
		OPTION_JSON,
	},
	.run = run_advise,
};
