// SPDX-License-Identifier: GPL-2.0
/* check and export: a pool's data with no module, from its stores or from images of them */
#include <sys/stat.h>
#include <unistd.h>

#include "cli/manage/manage.h"
#include "cli/status/status.h"
#include "util/file.h"
#include "util/heap.h"
#include "util/units.h"
#include "verify/verify.h"
#include "volume/pool/assembly.h"

/* Returns 1 for a mirror volume that may have a journal, if the command takes one. */
static int find_by_name(struct volume *volume, struct assembly *assembly, const char *name,
			bool takes_journal)
{
	int err = volume_open(volume, name, VOLUME_LOCKED);
	bool journal = takes_journal &&
		       (volume->record.dirty_copies || record_count_members(&volume->record));

	if (!err && !journal)
		err = require_kind(volume_ops(volume), pool, -EINVAL,
				   "%s is a mirror volume, whose origin has all the data", name);
	if (err)
		return err;
	if (volume->active)
		return fail(
			-EBUSY,
			"%s is active; stop it first, or use 'hotblkctl verify' or /dev/mapper/%s",
			name, name);
	volume->force = STORE_TAKE_OVER;
	return journal ? 1 : assembly_find(assembly, volume, 0, (const char *[]){ NULL }, 0);
}

static int open_offline(struct volume *volume, struct assembly *assembly,
			const struct arguments *args, bool degraded)
{
	AUTO_FREE const char **paths = NULL;
	AUTO_FREE const char **stores = NULL;
	uint32_t nr_paths = arg_values(args, "", &paths),
		 nr_stores = arg_values(args, "store", &stores);
	bool named = nr_paths == 1 && name_valid(paths[0]);
	struct stat status;
	int err;

	if (nr_stores ? nr_paths > named : !nr_paths)
		return misuse(args->command, "give a pool's name or its stores");
	if (named && !nr_stores && (stat(paths[0], &status) || S_ISDIR(status.st_mode)))
		err = find_by_name(volume, assembly, paths[0], args->command == &check_command);
	else
		err = assembly_open_images(assembly, nr_stores ? stores : paths);
	if (!err && nr_stores && named && strcmp(paths[0], volume->record.name) != 0)
		return fail(-EINVAL, "those are stores of %s, not of %s", volume->record.name,
			    paths[0]);
	return err ?: assembly_check_quorum(assembly, degraded) ?: assembly_load(assembly);
}

static const char *state_of(const struct log_scan *logs, uint32_t device)
{
	if (!(logs->online >> device & 1))
		return "missing";
	if (logs->rolled_back >> device & 1)
		return "rolled back";
	if (logs->stores[device].err)
		return "no map";
	return logs->current >> device & 1 ? "current" : "behind";
}

static void describe(const struct assembly *assembly, struct json_object *root)
{
	const struct log_scan *logs = &assembly->logs;
	struct json_object *rows = json_add_array(root, "devices");

	json_add_text(root, "name", assembly->record->name);
	json_add_u64(root, "size_bytes", assembly->pool.geometry.sectors * SECTOR_BYTES);
	json_add_u64(root, "extent_bytes", geometry_extent_bytes(&assembly->pool.geometry));
	json_add_u64(root, "map_generation", logs->newest->state.generation);
	json_add_bool(root, "clean", log_scan_is_clean(logs));
	json_add_bool(root, "quorum", log_scan_has_quorum(logs));
	redundancy_describe(root, &assembly->pool.table, assembly->pool.online, 0,
			    assembly->record);
	for_each_device(device, geometry_all(&assembly->pool.geometry)) {
		struct json_object *row = json_append_object(rows);

		json_add_text(row, "path",
			      logs->online >> device & 1 ?
				      assembly->pool.devices[device].path :
				      address_shown(assembly->record->stores[device - 1].path)
					      .text);
		json_add_text(row, "state", state_of(logs, device));
		json_add_u64(row, "map_generation", logs->stores[device].state.generation);
		json_add_u64(row, "copies", table_used_slots(&assembly->pool.table, device));
	}
	redundancy_number_domains(rows, &assembly->pool.geometry);
}

struct bad_copies {
	struct heap by_extent; /* with their verdicts */
	uint64_t nr_read;
};

static void note_copy(void *context, const struct verify_report *report)
{
	struct bad_copies *bad = context;

	bad->nr_read++;
	if (report->verdict != VERDICT_EQUAL && report->extent != NO_EXTENT)
		heap_push(&bad->by_extent, report->extent, report->verdict);
}

static void check_copies(struct pool_snapshot *pool, struct json_object *root)
{
	struct json_object *unreadable = json_add_array(root, "unreadable");
	struct json_object *differing = json_add_array(root, "differing");
	uint64_t extent_bytes = geometry_extent_bytes(&pool->geometry);
	struct bad_copies bad = {};

	verify_offline(pool, &(struct verify_options){ .report = note_copy, .context = &bad });
	while (bad.by_extent.nr) {
		struct heap_item copy = heap_pop(&bad.by_extent);

		redundancy_add_range(copy.value == VERDICT_DIFFERS ? differing : unreadable,
				     copy.key * extent_bytes, extent_bytes);
	}
	heap_clear(&bad.by_extent);
	json_add_u64(root, "copies_read", bad.nr_read);
}

static void print_check(struct json_object *root)
{
	static const struct column fields[] = {
		{ "Volume", "name", COLUMN_TEXT },
		{ "Health", "health", COLUMN_TEXT },
		{ "Clean", "clean", COLUMN_TEXT },
		{ "Quorum", "quorum", COLUMN_TEXT },
		REDUNDANCY_FIELDS,
		{},
	};
	static const struct column columns[] = {
		{ "STORE", "path", COLUMN_TEXT },
		{ "DOMAIN", "domain", COLUMN_COUNT },
		{ "STATE", "state", COLUMN_TEXT },
		{ "GENERATION", "map_generation", COLUMN_COUNT },
		{ "COPIES", "copies", COLUMN_COUNT },
		{},
	};

	output_fields(root, fields);
	putchar('\n');
	output_table(stdout, json_get(root, "devices"), columns);
	redundancy_print_ranges("A copy cannot be read of", json_get(root, "unreadable"));
	redundancy_print_ranges("The copies differ of", json_get(root, "differing"));
	redundancy_print_warnings(root);
}

static const char *first_problem(const struct log_scan *logs, struct json_object *root)
{
	if (json_get_u64(root, "lost_bytes"))
		return "some data is on no online store";
	if (json_length(json_get(root, "unreadable")) || json_length(json_get(root, "differing")))
		return "some copies differ or cannot be read";
	if (!json_get_bool(root, "quorum"))
		return "there is no quorum, so newer data may be on the missing stores";
	if (json_get_u64(root, "unprotected_bytes"))
		return "all data is there, but some has too few copies";
	if (logs->members & ~(logs->witnesses & log_scan_usable(logs)))
		return "all data is there, but a store or its map is not";
	return NULL;
}

static int run_check(const struct arguments *args)
{
	AUTO_VOLUME struct volume volume = VOLUME_CLOSED;
	AUTO_ASSEMBLY struct assembly assembly = ASSEMBLY_OF(&volume.record);
	AUTO_JSON struct json_object *root = NULL;
	int err = open_offline(&volume, &assembly, args, true);
	const char *problem;

	if (err)
		return err > 0 ? check_journal(&volume, args) : err;
	root = json_new();
	if (!arg_flag(args, "quick"))
		check_copies(&assembly.pool, root);
	describe(&assembly, root);
	problem = first_problem(&assembly.logs, root);
	json_add_text(root, "problem", problem);
	(arg_flag(args, "json") ? json_print : print_check)(root);
	fflush(stdout);
	return problem ? fail(-EIO, "%s", problem) : 0;
}

#define OPTION_STORES                                     \
	{                                                 \
		"store", "DEV...", "the same as STORE..." \
	}

const struct command check_command = {
	.name = "check",
	.operands = "[NAME|STORE...]",
	.summary = "Check a stopped pool, images of its stores, or dirty data",
	.details =
		"It reads the labels, the map and each synced copy, writes nothing, and needs no\n"
		"module. Of a stopped write-back volume it reads the journal, and lists the\n"
		"ranges that are lost. It exits with 1 if anything is missing or differs.\n",
	.examples = "  hotblkctl check tank\n"
		    "  hotblkctl check sdb.img sdc.img --json\n",
	.options = {
		OPTION_STORES,
		{ "quick", NULL, "read no copies" },
		{ "origin", "DEV", "of a write-back volume, if it cannot be found" },
		OPTION_JSON,
	},
	.run = run_check,
};

/* A file gets holes, and anything else zeros. */
static void write_zeros(struct outfile *file, uint64_t bytes)
{
	static const uint8_t zeros[64 * KIB];

	if (file->partial && !file->archive && !fseeko(file->stream, (off_t)bytes, SEEK_CUR))
		return;
	for (size_t part; bytes && !ferror(file->stream); bytes -= part) {
		part = MIN(bytes, sizeof(zeros));
		fwrite(zeros, 1, part, file->stream);
	}
}

static int write_image(const struct pool_snapshot *pool, struct outfile *file, bool partial)
{
	const struct geometry *geometry = &pool->geometry;
	AUTO_FREE uint8_t *buffer = xaligned(geometry_extent_bytes(geometry));
	CLEANUP(heap_clear) struct heap extents = {};
	uint64_t end = geometry->sectors * SECTOR_BYTES, at = 0, missing_bytes = 0;
	int err;

	if (file->partial && !file->archive && ftruncate(file->fd, (off_t)end))
		return fail_errno("cannot write %s: %m", file->path);
	for (uint32_t slot = 0; slot < pool->table.map.nr_slots; slot++) {
		if (table_is_first(&pool->table, slot))
			heap_push(&extents, table_extent(&pool->table, slot), 0);
	}
	while (extents.nr && !ferror(file->stream)) {
		uint32_t extent = heap_pop(&extents).key;
		uint64_t offset = extent * geometry_extent_bytes(geometry),
			 bytes = MIN(geometry_extent_bytes(geometry), end - offset);

		if (!snapshot_read_extent(pool, extent, buffer)) {
			if (!partial)
				return fail(
					-EIO,
					"no copy of the extent at %" PRIu64
					" can be read whole; --partial writes zeros for what is missing",
					offset);
			log_warning("the %" PRIu64 " bytes at %" PRIu64
				    " are missing, or some of them",
				    bytes, offset);
			missing_bytes += bytes;
		}
		write_zeros(file, offset - at);
		fwrite(buffer, 1, bytes, file->stream);
		at = offset + bytes;
	}
	write_zeros(file, end - at);
	err = outfile_commit(file);
	if (!err && missing_bytes)
		return fail(-EIO, "%s is written, but has zeros in place of up to %s", file->path,
			    format_size(missing_bytes).text);
	return err;
}

static int check_not_a_store(const struct assembly *assembly, const char *path)
{
	AUTO_FREE struct label *label = xcalloc(1, sizeof(*label));
	AUTO_DEVICE struct device device = DEVICE_CLOSED;
	struct stat status;

	if (stat(path, &status) || !S_ISREG(status.st_mode) || access(path, R_OK) ||
	    device_open_image(&device, path) || label_read(&device, label) ||
	    uuid_compare(label->record.id, assembly->record->id) != 0)
		return 0;
	return fail(-EINVAL, "%s is a store of %s; choose another name for the output", path,
		    assembly->record->name);
}

static int run_export(const struct arguments *args)
{
	AUTO_VOLUME struct volume volume = VOLUME_CLOSED;
	AUTO_ASSEMBLY struct assembly assembly = ASSEMBLY_OF(&volume.record);
	const char *path = arg_value(args, "output");
	AUTO_OUTFILE struct outfile file = {};
	bool partial = arg_flag(args, "partial");
	int err;

	if (!path)
		return misuse(args->command, "-o is missing");
	err = open_offline(&volume, &assembly, args, arg_flag(args, "degraded"));
	err = err ?: check_not_a_store(&assembly, path) ?: outfile_open(&file, path, "");
	return err ?: write_image(&assembly.pool, &file, partial);
}

const struct command export_command = {
	.name = "export",
	.operands = "[NAME|STORE...]",
	.summary = "Write a stopped pool's volume to an image file",
	.details =
		"It reads the stores or images of them, writes nothing to them, and needs no\n"
		"module. The image is sparse, or compressed if its name ends in .gz, .xz or .zst.\n",
	.examples = "  hotblkctl export tank -o tank.img\n"
		    "  hotblkctl export sdb.img --degraded -o - | dd of=/dev/sdf bs=1M\n",
	.options = {
		{ "output", "IMAGE", "or -o; '-' is standard output" },
		OPTION_STORES,
		{ "degraded", NULL, "even if newer data may be on stores that are missing" },
		{ "partial", NULL, "write zeros for what cannot be read, and exit with 1" },
	},
	.run = run_export,
};
