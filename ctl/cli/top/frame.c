// SPDX-License-Identifier: GPL-2.0
#include <math.h>

#include "cli/output.h"
#include "cli/status/status.h"
#include "cli/top/top.h"
#include "util/log.h"
#include "util/text.h"
#include "util/units.h"

#define MAX_WIDTH 1024
#define LINES_BESIDE_ROWS 9
#define LINES_BESIDE_SHARERS 3
#define MIN_ROWS_FOR_DIRECTORIES 10

enum {
	BEFORE,
	NOW
};

/* The stores that the volume shares, with all their volumes. */
static struct json_object *describe_sharing(struct json_object *status)
{
	AUTO_JSON struct json_object *volumes = must(json_object_new_array());
	AUTO_JSON struct json_object *all = must(json_object_new_array());
	struct json_object *own = must(json_object_new_array());

	overview_add(volumes, NULL);
	json_for_each(volume, volumes)
		sharing_add(all, volume);
	json_for_each(store, all) {
		json_for_each(device, json_get(status, "devices")) {
			if (!strcmp(json_get_text(device, "id"), json_get_text(store, "id")))
				json_object_array_add(own, json_object_get(store));
		}
	}
	return own;
}

int frame_sample(struct frame *frame)
{
	AUTO_VOLUME struct volume volume = VOLUME_CLOSED;
	const struct io_source *source = frame->source;
	int err;

	frame->counters[BEFORE] = frame->counters[NOW];
	if (!sysfs_counters(source->devno, &frame->counters[NOW]))
		return fail(-ENODEV, "%s is gone", source->name);
	if (!source->volume[0])
		return 0;
	err = volume_open(&volume, source->volume, VOLUME_ACTIVE);
	if (err)
		return err;
	json_object_put(frame->status[BEFORE]);
	frame->status[BEFORE] = frame->status[NOW];
	frame->status[NOW] = status_describe(&volume);
	json_object_put(frame->shared_stores);
	frame->shared_stores = record_shares(&volume.record) ?
				       describe_sharing(frame->status[NOW]) :
				       NULL;
	return 0;
}

void frame_destroy(struct frame *frame)
{
	stats_destroy(&frame->stats);
	json_object_put(frame->status[BEFORE]);
	json_object_put(frame->status[NOW]);
	json_object_put(frame->shared_stores);
}

static double per_second(const struct frame *frame, uint64_t count)
{
	return (double)count * SECOND_NS / (double)MAX(frame->elapsed_ns, 1);
}

static double increase(const struct frame *frame, const char *key)
{
	return json_get_real(frame->status[NOW], key) - json_get_real(frame->status[BEFORE], key);
}

static void put_summary(const struct frame *frame, FILE *out, uint64_t device_bytes)
{
	AUTO_FREE char *name = xasprintf("%s", frame->source->name);
	const struct counts *total = &frame->stats.total;

	text_make_printable(name);
	fprintf(out, "%s, %s", name, format_size(device_bytes).text);
	if (frame->status[NOW]) {
		fprintf(out, "  copies %" PRIu64, json_get_u64(frame->status[NOW], "copies"));
		if (frame->status[BEFORE] && increase(frame, "reads") > 0)
			fprintf(out, "  hit ratio %.1f%%",
				100 * increase(frame, "reads_from_stores") /
					increase(frame, "reads"));
		else
			fprintf(out, "  hit ratio -");
		fputs(json_get(frame->status[NOW], "controller_pid") ? "" : "  no controller", out);
	}
	if (frame->source->info.lost)
		fprintf(out, "  lost %" PRIu64, frame->source->info.lost);
	fprintf(out, "\nreads %.0f/s, %s/s  writes %.0f/s, %s/s  touched %s\n\n",
		per_second(frame, total->reads),
		format_size(per_second(frame, total->read_bytes)).text,
		per_second(frame, total->writes),
		format_size(per_second(frame, total->write_bytes)).text,
		format_size(stats_working_set_bytes(&frame->stats)).text);
}

static void put_strip(const struct frame *frame, FILE *out, uint32_t width, uint64_t device_bytes)
{
	AUTO_FREE struct hot_extent *extents = stats_ranking(&frame->stats);
	double cells[MAX_WIDTH] = {}, most = 1, scale = width / (double)MAX(device_bytes, 1);

	for (uint32_t i = 0; i < frame->stats.extents.nr; i++) {
		uint32_t cell = MIN((double)extents[i].offset * scale, width - 1);
		uint32_t end = MIN((double)(extents[i].offset + frame->stats.extent_bytes) * scale,
				   width);

		do {
			cells[cell] += (double)(extents[i].reads + extents[i].writes);
			most = MAX(most, cells[cell]);
		} while (++cell < end);
	}
	fputc('|', out);
	for (uint32_t i = 0; i < width; i++)
		fputc(STRIP_LEVELS[(uint32_t)ceil(sqrt(cells[i] / most) *
						  (sizeof(STRIP_LEVELS) - 2))],
		      out);
	fprintf(out, "|\n0  cold %s hot%*s\n\n", &STRIP_LEVELS[1], MAX((int)width - 19, 0),
		format_size(device_bytes).text);
}

static const struct column volume_columns[] = {
	{ "DEVICE", "path", COLUMN_TEXT },
	{ "ROLE", "role", COLUMN_TEXT },
	{ "STATE", "state", COLUMN_TEXT },
	{ "USED", "used_bytes", COLUMN_BYTES },
	{ "PIECES", "pieces", COLUMN_COUNT },
	{ "BYTES/S", "bytes_per_second", COLUMN_BYTES },
	{ "LATENCY", "latency_us", COLUMN_MICROSECONDS },
	{ "LOAD", "load", COLUMN_RATIO },
	{},
};

static const struct column disk_columns[] = {
	{ "DEVICE", "path", COLUMN_TEXT },
	{ "LATENCY", "latency_us", COLUMN_MICROSECONDS },
	{ "IN FLIGHT", "in_flight", COLUMN_COUNT },
	{ "LOAD", "load", COLUMN_RATIO },
	{},
};

/* Without probes, load is how full the queue is. */
static void put_disk(const struct frame *frame, FILE *out)
{
	const struct disk_counters *before = &frame->counters[BEFORE], *now = &frame->counters[NOW];
	uint64_t depth = sysfs_number(sysfs_disk(frame->source->devno), "queue/nr_requests");
	AUTO_JSON struct json_object *rows = must(json_object_new_array());
	struct json_object *row = json_append_object(rows);

	json_add_text(row, "path", sysfs_path(frame->source->devno).text);
	json_add_u64(row, "in_flight", now->in_flight);
	if (frame->elapsed_ns && now->reads > before->reads)
		json_add_real(row, "latency_us",
			      (uint32_t)(now->read_ms - before->read_ms) * 1e3 /
				      (double)(now->reads - before->reads));
	if (frame->elapsed_ns && depth)
		json_add_real(row, "load",
			      MIN(per_second(frame, (uint32_t)(now->queue_ms - before->queue_ms)) /
					  1e3 / (double)depth,
				  1));
	output_even_table(out, rows, disk_columns);
}

struct placing {
	const struct volume *volume;
	struct json_object *rows;
	struct index extents; /* numbered as the rows are */
};

static void place_copy(void *context, const struct hotblk_copy *copy)
{
	struct placing *placing = context;
	uint32_t number = index_find(&placing->extents, copy->extent);
	AUTO_FREE char *text = NULL;
	struct json_object *row;

	if (number == INDEX_NONE || copy->device >= placing->volume->kernel.nr_devices)
		return;
	row = json_object_array_get_idx(placing->rows, number);
	text = xasprintf("%s%s%s", json_get_text(row, "copies"), json_get(row, "copies") ? " " : "",
			 sysfs_path(placing->volume->kernel.devices[copy->device].devno).text);
	json_add_text(row, "copies", text);
}

static void place_piece(void *context, const struct hotblk_copy *piece)
{
	struct placing *placing = context;
	uint32_t number = index_find(&placing->extents, piece->extent);
	struct json_object *row;

	if (number == INDEX_NONE)
		return;
	row = json_object_array_get_idx(placing->rows, number);
	json_add_u64(row, "pieces", json_get_u64(row, "pieces") + 1);
}

static void put_extents(const struct frame *frame, FILE *out, uint32_t nr_rows)
{
	AUTO_JSON struct json_object *heat = heat_describe(frame->source, &frame->stats, nr_rows);
	AUTO_VOLUME struct volume volume = VOLUME_CLOSED;
	struct placing placing = { .volume = &volume, .rows = json_get(heat, "extents") };
	struct column columns[] = {
		{ "OFFSET", "offset", COLUMN_OFFSET },
		{ "READS", "reads", COLUMN_COUNT },
		{ "WRITES", "writes", COLUMN_COUNT },
		{ "COPIES", frame->status[NOW] ? "copies" : NULL, COLUMN_TEXT },
		{ "PIECES", json_get_u64(frame->status[NOW], "pieces") ? "pieces" : NULL,
		  COLUMN_COUNT },
		{},
	};
	bool consistent;

	if (!json_length(placing.rows)) {
		fputs(frame->elapsed_ns ? "No reads or writes.\n" : "Watching...\n", out);
		return;
	}
	json_for_each(row, placing.rows)
		index_add(&placing.extents,
			  json_get_u64(row, "offset") / frame->stats.extent_bytes);
	if (frame->status[NOW] && !volume_open(&volume, frame->source->volume, VOLUME_ACTIVE))
		netlink_dump(&volume.link, place_copy, &placing, &consistent);
	if (volume.active && volume.kernel.takes_pieces)
		netlink_dump_pieces(&volume.link, place_piece, &placing);
	index_clear(&placing.extents);
	output_even_table(out, placing.rows, columns);
}

/* If there is room, the directories get half of it. */
static void put_files(const struct frame *frame, FILE *out, uint32_t nr_rows)
{
	AUTO_JSON struct json_object *root = json_new();
	bool both = nr_rows >= MIN_ROWS_FOR_DIRECTORIES;

	files_describe(root, frame->owners, both ? nr_rows / 2 - 1 : nr_rows);
	if (!json_length(json_get(root, "files"))) {
		fputs(frame->elapsed_ns ? "No file is known to have had a request.\n" :
					  "Watching...\n",
		      out);
		return;
	}
	files_print(out, root, "files");
	if (both) {
		fputc('\n', out);
		files_print(out, root, "directories");
	}
}

char *frame_render(const struct frame *frame, uint32_t width, uint32_t height)
{
	uint64_t device_bytes = sysfs_number(frame->source->devno, "size") * SECTOR_BYTES;
	struct json_object *devices = json_get(frame->status[NOW], "devices");
	uint32_t taken = LINES_BESIDE_ROWS + MAX(json_length(devices), 1);
	char *text = NULL;
	size_t bytes;
	FILE *out = must(open_memstream(&text, &bytes));

	put_summary(frame, out, device_bytes);
	put_strip(frame, out, CLAMP(width, 3, MAX_WIDTH) - 2, device_bytes);
	if (devices)
		output_even_table(out, devices, volume_columns);
	else
		put_disk(frame, out);
	fputc('\n', out);
	json_for_each(store, frame->shared_stores) {
		uint32_t nr_rows =
			MIN(json_length(json_get(store, "volumes")),
			    MAX((height - MIN(taken + LINES_BESIDE_SHARERS, height)) / 2, 1));

		sharing_print(out, store, nr_rows);
		fputc('\n', out);
		taken += nr_rows + LINES_BESIDE_SHARERS;
	}
	(frame->owners ? put_files : put_extents)(frame, out, height > taken ? height - taken : 1);
	fclose(out);
	return must(text);
}
