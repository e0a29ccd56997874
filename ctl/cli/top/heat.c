// SPDX-License-Identifier: GPL-2.0
#include "cli/output.h"
#include "cli/top/top.h"
#include "plot/plot.h"
#include "util/file.h"
#include "util/log.h"
#include "util/units.h"
#include "volume/volume.h"

#define TABLE_EXTENTS 10
#define JSON_EXTENTS 65536
#define PROGRESS_NS (2 * SECOND_NS)

/* The accesses that go to the hottest @share of the extents. The last of them may count in part. */
static double share_of_hottest(const struct hot_extent *ranking, uint32_t nr, double share)
{
	double all = 0, hot = 0;

	for (uint32_t i = 0; i < nr; i++) {
		double accesses = (double)(ranking[i].reads + ranking[i].writes);

		all += accesses;
		hot += accesses * CLAMP(share * nr - i, 0, 1);
	}
	return nr ? hot / all : 0;
}

static uint64_t extents_for(const struct hot_extent *ranking, uint32_t nr, double share)
{
	double left = 0;
	uint32_t i;

	for (i = 0; i < nr; i++)
		left += (double)(ranking[i].reads + ranking[i].writes);
	for (left *= share, i = 0; i < nr && left > 0; i++)
		left -= (double)(ranking[i].reads + ranking[i].writes);
	return i;
}

int heat_busier_first(const void *one, const void *other)
{
	struct json_object *a = *(struct json_object *const *)one,
			   *b = *(struct json_object *const *)other;

	return COMPARE(json_get_u64(b, "reads") + json_get_u64(b, "writes"), json_get_u64(a, "reads") + json_get_u64(a, "writes")) ?:
		       strcmp(json_get_text(a, "name"), json_get_text(b, "name")) ?:
		       strcmp(json_get_text(a, "path"), json_get_text(b, "path"));
}

void heat_add_counts(struct json_object *object, const struct counts *counts)
{
	json_add_u64(object, "reads", counts->reads);
	json_add_u64(object, "writes", counts->writes);
	json_add_u64(object, "read_bytes", counts->read_bytes);
	json_add_u64(object, "write_bytes", counts->write_bytes);
}

static void add_accessors(struct json_object *root, const struct io_source *source,
			  const struct io_stats *stats)
{
	struct json_object *list = json_add_array(root, "accessors");

	for (uint32_t i = 0; i < stats->accessors.nr; i++) {
		const char *name = names_text(&source->info.accessors, stats->accessors.keys[i]);
		struct json_object *object = json_append_object(list);

		json_add_text(object, "name", *name ? name : NULL);
		heat_add_counts(object, index_at(&stats->accessors, i));
	}
	json_object_array_sort(list, heat_busier_first);
}

struct json_object *heat_describe(const struct io_source *source, const struct io_stats *stats,
				  uint64_t limit)
{
	AUTO_FREE struct hot_extent *ranking = stats_ranking(stats);
	struct json_object *root = io_source_describe(source, stats), *list;
	uint32_t nr = stats->extents.nr;

	json_add_u64(root, "extent_bytes", stats->extent_bytes);
	json_add_real(root, "hottest_1_percent_share", share_of_hottest(ranking, nr, 0.01));
	json_add_real(root, "hottest_10_percent_share", share_of_hottest(ranking, nr, 0.1));
	json_add_u64(root, "bytes_with_80_percent",
		     extents_for(ranking, nr, 0.8) * stats->extent_bytes << stats->sample_bits);
	add_accessors(root, source, stats);
	list = json_add_array(root, "extents");
	for (uint32_t i = 0; i < MIN(nr, limit); i++) {
		struct json_object *object = json_append_object(list);

		if (stats->devices.nr > 1)
			json_add_text(object, "device",
				      names_text(&source->info.devices, ranking[i].device));
		json_add_u64(object, "offset", ranking[i].offset);
		json_add_u64(object, "reads", ranking[i].reads);
		json_add_u64(object, "writes", ranking[i].writes);
	}
	return root;
}

int heat_extent_bytes(const struct io_source *source, const struct arguments *args, uint64_t *bytes)
{
	AUTO_VOLUME struct volume volume = VOLUME_CLOSED;
	int err;

	if (!source->volume[0] || arg_flag(args, "extent"))
		return arg_extent(args, bytes);
	err = volume_open(&volume, source->volume, VOLUME_ACTIVE);
	*bytes = kernel_extent_bytes(&volume.kernel);
	return err;
}

static const struct column fields[] = {
	{ "Duration", "duration_seconds", COLUMN_SECONDS },
	{ "Reads", "reads", COLUMN_COUNT },
	{ "Writes", "writes", COLUMN_COUNT },
	{ "Read share", "read_share", COLUMN_RATIO },
	{ "Read", "read_bytes", COLUMN_BYTES },
	{ "Written", "write_bytes", COLUMN_BYTES },
	{ "Sequential", "sequential_share", COLUMN_RATIO },
	{ "Extent", "extent_bytes", COLUMN_BYTES },
	{ "Working set", "working_set_bytes", COLUMN_BYTES },
	{ "Its hottest 1% gets", "hottest_1_percent_share", COLUMN_RATIO },
	{ "Its hottest 10% gets", "hottest_10_percent_share", COLUMN_RATIO },
	{ "80% goes to", "bytes_with_80_percent", COLUMN_BYTES },
	{},
};

static const struct column extent_columns[] = {
	{ "DEVICE", "device", COLUMN_TEXT },
	{ "OFFSET", "offset", COLUMN_OFFSET },
	{ "READS", "reads", COLUMN_COUNT },
	{ "WRITES", "writes", COLUMN_COUNT },
	{},
};

static const struct column accessor_columns[] = {
	{ "ACCESSOR", "name", COLUMN_TEXT },
	COUNTS_COLUMNS,
	{},
};

static void print_tables(struct json_object *root, const struct io_stats *stats, uint64_t limit)
{
	struct json_object *accessors = json_get(root, "accessors");

	output_fields(root, fields);
	if (!stats->extents.nr) {
		printf("\nThere were no reads or writes.\n");
		return;
	}
	files_print(stdout, root, NULL);
	if (!json_get(root, "files")) {
		putchar('\n');
		output_even_table(stdout, json_get(root, "extents"),
				  extent_columns + (stats->devices.nr == 1));
	}
	putchar('\n');
	if (json_length(accessors) > limit)
		json_object_array_del_idx(accessors, limit, json_length(accessors) - limit);
	output_even_table(stdout, accessors, accessor_columns);
}

struct heat {
	struct io_stats stats;
	struct heatmap *map; /* NULL without --svg */
	struct owners owners; /* it has no devices without --files */
	struct spots spots;
	uint64_t progress_ns; /* when the next is due */
};

static int take_request(void *context, const struct request *request)
{
	struct heat *heat = context;

	if (heat->map)
		heatmap_add(heat->map, request);
	if (heat->owners.nr_devices)
		spots_add(&heat->spots, request);
	return stats_add(&heat->stats, request);
}

static bool show_progress(struct owners *owners, const struct upper_device *device)
{
	struct heat *heat = container_of(owners, struct heat, owners);

	if (clock_now_ns() >= heat->progress_ns) {
		log_info("naming the files of %s: %" PRIu64
			 " have been looked at; Ctrl-C shows what is known",
			 device->mount_point, device->tree.nr_seen);
		heat->progress_ns = clock_now_ns() + PROGRESS_NS;
	}
	return !interrupted;
}

static void name_files(struct heat *heat, struct json_object *root, uint64_t limit)
{
	interrupted = 0;
	catch_interrupts();
	heat->progress_ns = clock_now_ns() + PROGRESS_NS;
	heat->owners.may_go_on = show_progress;
	owners_search(&heat->owners, &heat->spots);
	if (heat->spots.shift)
		log_warning(
			"requests began at over 2^22 places, so files within %s of each other may be confused",
			format_size(SECTOR_BYTES << heat->spots.shift).text);
	for (uint32_t i = 0; i < heat->owners.nr_devices; i++) {
		if (heat->owners.devices[i].tree.nr_unreadable)
			log_warning("some files below %s could not be opened",
				    heat->owners.devices[i].mount_point);
	}
	files_describe(root, &heat->owners, limit);
}

static int draw(const struct io_source *source, struct heatmap *map, struct outfile *file)
{
	AUTO_FREE char *title = xasprintf("Heat of %s", source->name);

	if (source->devno)
		heatmap_cover(map, source->duration_ns,
			      sysfs_number(source->devno, "size") * SECTOR_BYTES);
	heatmap_cover(map, 0, 0);
	heatmap_draw(map, file->stream, title);
	return outfile_commit(file);
}

static int run_heat(const struct arguments *args)
{
	const char *svg = arg_value(args, "svg");
	uint64_t limit = arg_flag(args, "json") ? JSON_EXTENTS : TABLE_EXTENTS, extent_bytes = 0;
	AUTO_FREE struct heatmap *map = svg ? xcalloc(1, sizeof(*map)) : NULL;
	AUTO_IO_SOURCE struct io_source source = { .name = arg_operand(args, 0),
						   .may_be_trace = true,
						   .duration_ns = 10 * SECOND_NS };
	AUTO_JSON struct json_object *root = NULL;
	AUTO_OUTFILE struct outfile file = {};
	struct heat heat = { .map = map };
	int err = arg_count_within(args, "top", 1, STATS_MAX_EXTENTS, &limit);

	err = err ?: io_source_find(&source, args);
	err = err ?: heat_extent_bytes(&source, args, &extent_bytes);
	if (!err && arg_flag(args, "files"))
		err = files_prepare(&heat.owners, &source);
	if (!err && svg)
		err = outfile_open(&file, svg, source.name);
	stats_init(&heat.stats, extent_bytes);
	err = err ?: io_source_read(&source, args, take_request, &heat);
	if (!err && heat.stats.sample_bits)
		log_warning(
			"over 2^22 extents were touched, so the figures on extents come from a sample");
	if (!err && !(svg && !strcmp(svg, "-"))) {
		root = heat_describe(&source, &heat.stats, limit);
		if (heat.owners.nr_devices)
			name_files(&heat, root, limit);
		if (arg_flag(args, "json"))
			json_print(root);
		else
			print_tables(root, &heat.stats, limit);
	}
	stats_destroy(&heat.stats);
	spots_clear(&heat.spots);
	owners_destroy(&heat.owners);
	return !err && svg ? draw(&source, map, &file) : err;
}

const struct command heat_command = {
	.name = "heat",
	.operands = "DEV|NAME|FILE",
	.summary = "Show where a device, volume or trace is hot",
	.details =
		"It needs no module, and does not open the device. Ctrl-C ends the watch early.\n",
	.examples = "  hotblkctl heat /dev/sdb --duration 1min --svg sdb.svg\n"
		    "  hotblkctl heat /dev/sdb --files\n"
		    "  hotblkctl heat data --json | jq '.extents[0]'\n",
	.options = {
		{ "duration", "TIME", "how long to watch (10s)" },
		{ "extent", "SIZE", "the unit of heat (the volume's, or 256K)" },
		{ "files", NULL, "name the files, directories, partitions and logical volumes" },
		{ "top", "N", "how many extents or files to list (10, or 65536 in JSON)" },
		{ "svg", "FILE", "draw offset against time" },
		OPTIONS_TRACE,
		OPTION_JSON,
	},
	.run = run_heat,
};
