// SPDX-License-Identifier: GPL-2.0
#include <unistd.h>

#include "meta/catalog.h"
#include "util/log.h"

#define PERSISTENT_FOLDER SETTINGS_FOLDER "/volumes"
#define FORMER_FOLDER "/var/lib/hotblk" /* only read */

static const char *const folders[] = { RUN_FOLDER, PERSISTENT_FOLDER, FORMER_FOLDER };

static char *record_path(const char *folder, const char *name)
{
	return xasprintf("%s/%s.record", folder, name);
}

static bool load(const char *path, struct record *record)
{
	AUTO_FREE void *data = xcalloc(1, RECORD_BYTES);
	uuid_t store_id;

	return file_read(path, data, RECORD_BYTES) == RECORD_BYTES &&
	       !record_decode(data, record, store_id);
}

bool catalog_load(const char *name, struct record *record)
{
	for (size_t i = 0; i < ARRAY_SIZE(folders); i++) {
		AUTO_FREE char *path = record_path(folders[i], name);

		if (load(path, record) && !strcmp(record->name, name))
			return true;
	}
	return false;
}

char *catalog_path(const char *file, bool persistent)
{
	return xasprintf("%s/%s", persistent ? PERSISTENT_FOLDER : RUN_FOLDER, file);
}

int catalog_write(const char *file, const void *data, size_t bytes)
{
	AUTO_FREE char *path = catalog_path(file, false);
	int err = file_replace(path, data, bytes, false);

	return err ? fail(err, "cannot write %s: %s", path, strerror(-err)) : 0;
}

void catalog_persist(const char *file, const void *data, size_t bytes)
{
	AUTO_FREE char *path = catalog_path(file, true);
	int err = 0;

	if (bytes)
		err = folder_make(SETTINGS_FOLDER) ?: file_replace(path, data, bytes, true);
	else if (unlink(path))
		err = negative_errno();
	if (err && err != -EROFS && err != -ENOENT)
		log_warning("cannot write %s: %s", path, strerror(-err));
}

int catalog_save(const struct record *record, bool run_only)
{
	AUTO_FREE char *file = xasprintf("%s.record", record->name);
	AUTO_FREE void *data = xcalloc(1, RECORD_BYTES);
	int err;

	record_encode(record, (uuid_t){}, data);
	err = catalog_write(file, data, RECORD_BYTES);
	if (!err && !run_only)
		catalog_persist(file, data, RECORD_BYTES);
	return err;
}

bool catalog_started(const char *name)
{
	AUTO_FREE char *path = record_path(RUN_FOLDER, name);

	return !access(path, F_OK);
}

void catalog_forget(const char *name)
{
	static const char *const kinds[] = { "record",	 "findings", "bypasses",  "released",
					     "witness",	 "schedule", "scrub",	  "scrubbed",
					     "stopped",	 "stores",   "displaced", "pins",
					     "versions", "heat",     "preheat" };

	for (size_t i = 0; i < ARRAY_SIZE(folders) * ARRAY_SIZE(kinds); i++) {
		AUTO_FREE char *path = xasprintf("%s/%s.%s", folders[i / ARRAY_SIZE(kinds)], name,
						 kinds[i % ARRAY_SIZE(kinds)]);

		unlink(path);
	}
}

struct record *catalog_list(void)
{
	struct record *list = array_grow(NULL, 0, sizeof(*list));
	uint32_t nr = 0;

	for (size_t folder = 0; folder < ARRAY_SIZE(folders); folder++) {
		for_each_file(path, folders[folder], "*.record") {
			bool is_new = load(path, &list[nr]);

			for (uint32_t i = 0; i < nr; i++)
				is_new &= strcmp(list[i].name, list[nr].name) != 0;
			if (is_new)
				list = array_grow(list, ++nr, sizeof(*list));
		}
	}
	list[nr].name[0] = '\0';
	return list;
}
