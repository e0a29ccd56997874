// SPDX-License-Identifier: GPL-2.0
/* Each volume's status, in Prometheus's text format. */
#include "cli/command.h"
#include "cli/status/status.h"
#include "util/file.h"
#include "util/text.h"

/* A name that ends in _total is a counter's. */
struct metric {
	const char *name;
	const char *key; /* in the status; without it there is no sample */
	double per_unit;
	const char *help;
};

static const struct metric volume_metrics[] = {
	{ "active", "active", 1, "1 if the volume is active." },
	{ "health", "condition_code", 1,
	  "0 healthy, 1 degraded, 2 data at risk or wrong, 3 unknown." },
	{ "verify_unresolved_copies", "verify_unresolved", 1,
	  "Bad copies that the last verify could not repair." },
	{ "verify_dropped_copies", "verify_dropped", 1, "Bad copies that it dropped." },
	{ "bypasses_total", "bypasses", 1, "Writes that reached the origin by another way." },
	{ "controller_up", "controller_up", 1, "1 if a controller runs." },
	{ "settings_refused", "settings_refused", 1, "1 if the settings file is not in force." },
	{ "size_bytes", "size_bytes", 1, "The volume's size." },
	{ "reads_total", "reads", 1, "Reads, split where copies begin and end." },
	{ "reads_from_stores_total", "reads_from_stores", 1, "Those that a store served." },
	{ "hit_ratio", "hit_ratio", 1, "Their share, since the volume was started." },
	{ "writes_total", "writes", 1, "Writes, split in the same way." },
	{ "read_requests_total", "read_requests", 1, "Reads, as applications made them." },
	{ "read_seconds_total", "read_ms", 1e3, "The time that they took." },
	{ "write_requests_total", "write_requests", 1, "Writes, as applications made them." },
	{ "write_seconds_total", "write_ms", 1e3, "The time that they took." },
	{ "copies", "copies", 1, "Copies of extents on the stores." },
	{ "pieces", "pieces", 1, "Copies of parts of extents on the stores." },
	{ "unverified_copies", "unverified_copies", 1, "Saved copies still to be compared." },
	{ "unchecked_copies", "unchecked_copies", 1,
	  "Saved copies that serve reads until they are compared." },
	{ "copied_bytes_total", "copied_bytes", 1, "What controllers have copied." },
	{ "dirty_bytes", "dirty_bytes", 1, "Data that the origin lacks." },
	{ "dirty_copies", "dirty_copies", 1, "Working stores that have all of it." },
	{ "journal_bytes", "journal_bytes", 1, "The size of the journal, while it is open." },
	{ "written_back_bytes_total", "written_back_bytes", 1,
	  "What that journal has written back." },
	{ "dropped_accesses_total", "heat_dropped", 1, "Accesses that the heat map missed." },
	{ "dropped_events_total", "heat_dropped_events", 1, "Events that the controller missed." },
	{ "missed_requests_total", "heat_missed", 1,
	  "Requests, to any device, that the kernel did not show to the heat program." },
	{ "pool_healthy", "healthy", 1,
	  "1 if all data has all its copies, and the map can change." },
	{ "pool_copies_wanted", "copies_wanted", 1, "The copies that each extent should have." },
	{ "pool_redundancy", "redundancy", 1, "Domains that have the least protected extent." },
	{ "pool_used_bytes", "used_bytes", 1, "The data in the pool." },
	{ "pool_free_bytes", "free_bytes", 1, "How much more fits, with all its copies." },
	{ "pool_unprotected_bytes", "unprotected_bytes", 1, "Data with too few copies." },
	{ "pool_unsynced_bytes", "unsynced_bytes", 1,
	  "Data whose copies are still to be compared." },
	{ "pool_lost_bytes", "lost_bytes", 1, "Data that no online store has." },
	{ "pool_damaged_bytes", "damaged_bytes", 1, "Data that is damaged beyond repair." },
	{ "pool_disputed_bytes", "disputed_bytes", 1,
	  "Data whose copies differ, with no majority." },
	{ "pool_unsealed_bytes", "unsealed_bytes", 1, "Copies that have no checksum yet." },
	{ "scrub_progress_ratio", "scrub_progress", 1,
	  "How far the scrub that is under way has come." },
	{ "last_scrub_timestamp_seconds", "last_scrub_time", 1, "When the last scrub ended." },
	{ "pool_hot_bytes", "hot_bytes", 1, "Data with fast or spare copies." },
	{ "pool_cold_bytes", "cold_bytes", 1, "Erasure-coded data." },
	{ "pool_saved_bytes", "saved_bytes", 1, "The space that coding saves." },
	{ "pool_held_ios", "held_ios", 1, "I/O that waits for the controller." },
	{},
};

static const struct metric device_metrics[] = {
	{ "device_up", "up", 1, "0 if the device is missing, failed or does not answer." },
	{ "device_size_bytes", "size_bytes", 1, "The origin's size, or that of a store's slots." },
	{ "device_used_bytes", "used_bytes", 1, "The slots in use." },
	{ "device_leased_bytes", "leased_bytes", 1, "What the volume has of a shared store." },
	{ "device_pieces", "pieces", 1, "The copies of parts of extents that it has." },
	{ "device_split_slots", "split_slots", 1, "The slots that those are in." },
	{ "device_reads_total", "reads", 1, "The volume's reads that it served." },
	{ "device_written_bytes_total", "written_bytes", 1, "All that was written to it." },
	{ "device_errors_total", "errors", 1, "The volume's requests that it failed." },
	{ "device_bad_copies_total", "bad_copies", 1, "The bad copies that were found on it." },
	{ "device_latency_seconds", "latency_us", 1e6, "The recent latency of a small read." },
	{ "device_load_ratio", "load", 1, "Its load, or its node's if that is higher." },
	{},
};

static const struct metric recent_metrics[] = {
	{ "recent_hit_ratio", "hit_ratio", 1,
	  "The share of the window's reads that a store served." },
	{ "recent_read_seconds", "read_us", 1e6, "The mean read in the window." },
	{ "recent_origin_read_seconds", "origin_read_us", 1e6,
	  "The origin's mean read in the window." },
	{ "recent_speed_up_ratio", "speed_up", 1,
	  "The origin's mean read, divided by the volume's." },
	{},
};

static void print_label(FILE *out, const char *before, const char *text)
{
	fprintf(out, "%s\"", before);
	for (; *text; text++) {
		if (strchr("\\\"\n", *text))
			fputc('\\', out);
		fputc(*text == '\n' ? 'n' : *text, out);
	}
	fputc('"', out);
}

static void print_sample(FILE *out, const struct metric *metric, struct json_object *volume,
			 struct json_object *device, const struct period *period)
{
	struct json_object *value = json_get(period ? json_get(volume, period->key) :
					     device ?:
						      volume,
					     metric->key);

	if (!value)
		return;
	fprintf(out, "hotblk_%s", metric->name);
	print_label(out, "{volume=", json_get_text(volume, "name"));
	print_label(out, ",kind=", json_get_text(volume, "kind"));
	if (device) {
		print_label(out, ",device=", json_get_text(device, "path"));
		print_label(out, ",role=", json_get_text(device, "role"));
		print_label(out, ",id=", json_get_text(device, "id"));
	}
	if (period)
		print_label(out, ",window=", period->label);
	fprintf(out, "} %.16g\n", json_object_get_double(value) / metric->per_unit);
}

static void print_metrics(FILE *out, const struct metric *table, struct json_object *volumes)
{
	for (const struct metric *metric = table; metric->name; metric++) {
		fprintf(out, "# HELP hotblk_%s %s\n# TYPE hotblk_%s %s\n", metric->name,
			metric->help, metric->name,
			strstr(metric->name, "_total") ? "counter" : "gauge");
		json_for_each(volume, volumes) {
			if (table == volume_metrics)
				print_sample(out, metric, volume, NULL, NULL);
			json_for_each(device,
				      table == device_metrics ? json_get(volume, "devices") : NULL)
				print_sample(out, metric, volume, device, NULL);
			for (const struct period *period = recent_periods;
			     table == recent_metrics && period->key; period++)
				print_sample(out, metric, volume, NULL, period);
		}
	}
}

static void add_derived_values(struct json_object *status)
{
	if (!json_get_bool(status, "active")) {
		json_object_object_del(status, "size_bytes");
		return;
	}
	json_add_bool(status, "controller_up", json_get_u64(status, "controller_pid"));
	if (json_get(status, "copies_wanted"))
		json_add_bool(status, "healthy",
			      text_has_word("healthy resyncing", json_get_text(status, "health")));
	json_for_each(device, json_get(status, "devices"))
		json_add_bool(device, "up",
			      !text_has_word("missing failed suspect",
					     json_get_text(device, "state")));
}

/* A volume that cannot be asked does not take the others' metrics with it. */
static int run_metrics(const struct arguments *args)
{
	AUTO_JSON struct json_object *volumes = must(json_object_new_array());
	AUTO_OUTFILE struct outfile file = {};
	int err = outfile_open(&file, arg_value(args, "output") ?: "-", "");

	if (err)
		return err;
	err = overview_add(volumes, NULL);
	json_for_each(status, volumes)
		add_derived_values(status);
	print_metrics(file.stream, volume_metrics, volumes);
	print_metrics(file.stream, recent_metrics, volumes);
	print_metrics(file.stream, device_metrics, volumes);
	return outfile_commit(&file) ?: err;
}

const struct command metrics_command = {
	.name = "metrics",
	.operands = "",
	.summary = "Print the metrics of all volumes, for Prometheus",
	.details = "hotblk-metrics.timer writes them for node_exporter's textfile collector.\n",
	.examples = "  hotblkctl metrics -o /var/lib/prometheus/node-exporter/hotblk.prom\n",
	.options = {
		{ "output", "FILE", "replace this file, in one step; -o for short" },
	},
	.run = run_metrics,
};
