// SPDX-License-Identifier: GPL-2.0
#include <glob.h>
#include <unistd.h>

#include "meta/catalog.h"
#include "util/file.h"
#include "util/log.h"

#define LASTING_FOLDER SETTINGS_FOLDER "/volumes"
#define FORMER_FOLDER "/var/lib/hotblk" /* only read */

static const char *const folders[] = { RUN_FOLDER, LASTING_FOLDER, FORMER_FOLDER };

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

char *catalog_path(const char *file, bool lasting)
{
	return xasprintf("%s/%s", lasting ? LASTING_FOLDER : RUN_FOLDER, file);
}

void catalog_keep(const char *file, const void *data, size_t bytes)
{
	AUTO_FREE char *path = catalog_path(file, true);
	int err = bytes ? folder_make(SETTINGS_FOLDER) ?: file_replace(path, data, bytes, true) :
		  unlink(path) ? negative_errno() :
				 0;

	if (err && err != -EROFS && err != -ENOENT)
		log_warning("cannot write %s: %s", path, strerror(-err));
}

int catalog_save(const struct record *record, bool run_only)
{
	AUTO_FREE char *run_path = record_path(RUN_FOLDER, record->name);
	AUTO_FREE void *data = xcalloc(1, RECORD_BYTES);
	int err;

	record_encode(record, (uuid_t){}, data);
	err = file_replace(run_path, data, RECORD_BYTES, false);
	if (err)
		return fail(err, "cannot write %s: %s", run_path, strerror(-err));
	if (!run_only)
		catalog_keep(basename(run_path), data, RECORD_BYTES);
	return 0;
}

bool catalog_started(const char *name)
{
	AUTO_FREE char *path = record_path(RUN_FOLDER, name);

	return !access(path, F_OK);
}

void catalog_forget(const char *name)
{
	static const char *const kinds[] = { "record", "findings", "bypasses", "released" };

	for (size_t i = 0; i < ARRAY_SIZE(folders) * ARRAY_SIZE(kinds); i++) {
		AUTO_FREE char *path = xasprintf("%s/%s.%s", folders[i / ARRAY_SIZE(kinds)], name,
						 kinds[i % ARRAY_SIZE(kinds)]);

		unlink(path);
	}
}

static bool comes_earlier(const char *name, size_t folder)
{
	while (folder--) {
		AUTO_FREE char *path = record_path(folders[folder], name);

		if (!access(path, F_OK))
			return true;
	}
	return false;
}

void catalog_each(void (*each)(void *context, const struct record *record), void *context)
{
	AUTO_FREE struct record *record = xcalloc(1, sizeof(*record));

	for (size_t i = 0; i < ARRAY_SIZE(folders); i++) {
		AUTO_FREE char *pattern = record_path(folders[i], "*");
		glob_t found = {};

		glob(pattern, 0, NULL, &found);
		for (size_t file = 0; file < found.gl_pathc; file++) {
			if (load(found.gl_pathv[file], record) && !comes_earlier(record->name, i))
				each(context, record);
		}
		globfree(&found);
	}
}
