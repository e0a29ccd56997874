// SPDX-License-Identifier: GPL-2.0
/* Heat by file, by directory, and by partition or logical volume. */
#include <xxhash.h>

#include "cli/output.h"
#include "cli/top/top.h"
#include "kernel/lvm.h"
#include "util/log.h"

struct row {
	char *path;
	dev_t devno;
	struct counts counts;
	uint64_t most_below; /* the requests of a directory's busiest subdirectory */
};

static void free_rows(struct index *rows)
{
	for (uint32_t i = 0; i < rows->nr; i++)
		free(((struct row *)index_at(rows, i))->path);
	index_clear(rows);
}

static struct row *row_for(struct index *rows, const char *path, size_t length, dev_t devno)
{
	struct row *row;

	rows->entry_bytes = sizeof(*row);
	row = index_entry(rows, XXH3_64bits(path, length));
	if (!row->path)
		*row = (struct row){ .path = xasprintf("%.*s", (int)length, path), .devno = devno };
	return row;
}

/* A directory counts all that is below it, up to the mount point. */
static void credit_directories(struct index *rows, const struct upper_device *device,
			       const struct owner *owner)
{
	size_t length = strlen(owner->path), least = strlen(device->mount_point);
	uint64_t below = 0;

	for (bool at_directory = owner->is_directory;; at_directory = true) {
		const char *slash = memrchr(owner->path, '/', length);

		if (at_directory) {
			struct row *row = row_for(rows, owner->path, length, device->devno);

			counts_add(&row->counts, &owner->counts);
			row->most_below = MAX(row->most_below, below);
			below = counts_requests(&row->counts);
		}
		if (length <= least || !slash)
			break;
		length = MAX(slash - owner->path, 1);
	}
}

static int hotter_first(const void *one, const void *other)
{
	const struct row *a = one, *b = other;

	return COMPARE(counts_requests(&b->counts), counts_requests(&a->counts)) ?:
		       strcmp(a->path, b->path);
}

/* A directory that has nothing but one subdirectory's requests is left out. */
static void add_rows(struct json_object *list, struct index *rows, uint64_t limit)
{
	struct device_path device = {};
	dev_t devno = 0;

	if (rows->nr)
		qsort(rows->entries, rows->nr, sizeof(struct row), hotter_first);
	for (uint32_t i = 0; i < rows->nr && json_length(list) < limit; i++) {
		const struct row *row = index_at(rows, i);
		struct json_object *object;

		if (row->most_below == counts_requests(&row->counts))
			continue;
		if (row->devno != devno)
			device = sysfs_path(row->devno);
		devno = row->devno;
		object = json_append_object(list);
		json_add_text(object, "path", row->path);
		json_add_text(object, "device", device.text);
		heat_add_counts(object, &row->counts);
	}
}

static const char *kind_of_device(dev_t devno)
{
	char name[2];

	if (sysfs_number(devno, "partition"))
		return "partition";
	if (lvm_owns(devno))
		return "logical volume";
	return SYSFS_TEXT(devno, "dm/name", name) ? "mapped device" : "disk";
}

static void add_other(struct json_object *list, const struct upper_device *device, const char *what,
		      const struct counts *counts)
{
	struct json_object *object;

	if (!counts_requests(counts))
		return;
	object = json_append_object(list);
	json_add_text(object, "what", what);
	json_add_text(object, "mount_point", device->mount_point);
	heat_add_counts(object, counts);
}

static void add_device(struct json_object *root, const struct upper_device *device)
{
	struct json_object *object, *others = json_get(root, "not_in_files");
	char uuid[sizeof(LAYER_UUID)];

	SYSFS_TEXT(device->devno, "dm/uuid", uuid);
	if (!device->nr_places || !strcmp(uuid, LAYER_UUID))
		return;
	object = json_append_object(json_get(root, "volumes"));
	json_add_text(object, "path", sysfs_path(device->devno).text);
	json_add_text(object, "kind", kind_of_device(device->devno));
	json_add_text(object, "mount_point", device->mount_point);
	heat_add_counts(object, &device->all);
	add_other(others, device, "journal", &device->journal);
	add_other(others, device, "metadata", &device->metadata);
	add_other(others, device, "no file found", &device->unnamed);
}

void files_describe(struct json_object *root, const struct owners *owners, uint64_t limit)
{
	CLEANUP(free_rows) struct index files = {}, directories = {};

	json_add_array(root, "volumes");
	json_add_array(root, "not_in_files");
	for (const struct upper_device *device = owners->devices;
	     device < owners->devices + owners->nr_devices; device++) {
		add_device(root, device);
		for (uint32_t i = 0; i < device->owners.nr; i++) {
			const struct owner *owner = index_at(&device->owners, i);

			if (!owner->is_directory)
				row_for(&files, owner->path, strlen(owner->path), device->devno)
					->counts = owner->counts;
			credit_directories(&directories, device, owner);
		}
	}
	json_object_array_sort(json_get(root, "volumes"), heat_busier_first);
	add_rows(json_add_array(root, "files"), &files, limit);
	add_rows(json_add_array(root, "directories"), &directories, limit);
}

int files_prepare(struct owners *owners, const struct io_source *source)
{
	bool any = false;

	if (!source->devno)
		return fail(-EINVAL, "--files needs a device to watch, and %s is none",
			    source->name);
	owners_init(owners, source->devno);
	for (const struct upper_device *device = owners->devices;
	     device < owners->devices + owners->nr_devices; device++) {
		any |= device->mount_point && device->nr_places;
		if (device->mount_point && !device->nr_places)
			log_warning(
				"the layers under %s do not keep its sectors in order; to name its files, watch %s itself",
				device->mount_point, sysfs_path(device->devno).text);
	}
	if (!any)
		log_warning("no file can be named, since no mounted ext4 or XFS is found on %s",
			    source->name);
	return 0;
}

/* A path may be long, so it comes last. */
void files_print(FILE *out, struct json_object *root, const char *key)
{
	static const struct {
		const char *key;
		struct column names[3];
	} tables[] = {
		{ "volumes",
		  { { "VOLUME", "path", COLUMN_TEXT },
		    { "KIND", "kind", COLUMN_TEXT },
		    { "MOUNTED ON", "mount_point", COLUMN_TEXT } } },
		{ "files", { { "FILE", "path", COLUMN_TEXT } } },
		{ "directories", { { "DIRECTORY", "path", COLUMN_TEXT } } },
		{ "not_in_files",
		  { { "NOT IN FILES", "what", COLUMN_TEXT },
		    { "MOUNTED ON", "mount_point", COLUMN_TEXT } } },
	};

	for (size_t i = 0; i < ARRAY_SIZE(tables); i++) {
		const struct column *names = tables[i].names;
		struct column columns[] = { COUNTS_COLUMNS, names[0], names[1], names[2], {} };

		if (!json_length(json_get(root, tables[i].key)) ||
		    (key && strcmp(key, tables[i].key) != 0))
			continue;
		if (!key)
			fputc('\n', out);
		output_even_table(out, json_get(root, tables[i].key), columns);
	}
}
