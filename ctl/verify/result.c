// SPDX-License-Identifier: GPL-2.0
#include "meta/catalog.h"
#include "util/json.h"
#include "verify/verify.h"

#define RESULT_FILE "%s.findings"
/* The module counts bypasses anew at each activation, so this has the disk's sequence number too. */
#define BYPASSES_PATH RUN_FOLDER "/%s.bypasses"

void verify_result_save(const struct volume *volume, struct verify_result result, bool whole)
{
	struct verify_result before = whole ? (struct verify_result){} : verify_result_load(volume);
	uint64_t bypasses[2] = { sysfs_number(volume->link.volume, "diskseq"), result.nr_bypasses };
	AUTO_FREE char *file = xasprintf(RESULT_FILE, volume->name),
		       *path = catalog_path(file, false);
	AUTO_FREE char *bypasses_path = xasprintf(BYPASSES_PATH, volume->name);
	AUTO_JSON struct json_object *root = json_new();
	const char *text;

	result.nr_dropped = MAX(result.nr_dropped, before.nr_dropped);
	result.nr_unresolved = MAX(result.nr_unresolved, before.nr_unresolved);
	json_add_text(root, "id", format_uuid(volume->record.id).text);
	json_add_u64(root, "dropped", result.nr_dropped);
	json_add_u64(root, "unresolved", result.nr_unresolved);
	text = json_line(root);
	file_replace(path, text, strlen(text), false);
	catalog_persist(file, text, result.nr_dropped || result.nr_unresolved ? strlen(text) : 0);
	if (whole && result.nr_bypasses)
		file_replace(bypasses_path, bypasses, sizeof(bypasses), false);
}

struct verify_result verify_result_load(const struct volume *volume)
{
	AUTO_FREE char *file = xasprintf(RESULT_FILE, volume->name);
	AUTO_FREE char *path = catalog_path(file, false), *persistent = catalog_path(file, true);
	AUTO_FREE char *bypasses_path = xasprintf(BYPASSES_PATH, volume->name);
	AUTO_JSON struct json_object *root = json_object_from_file(path) ?:
						     json_object_from_file(persistent);
	struct verify_result result = {};
	uint64_t bypasses[2];

	if (!strcmp(json_get_text(root, "id"), format_uuid(volume->record.id).text)) {
		result.nr_dropped = json_get_u64(root, "dropped");
		result.nr_unresolved = json_get_u64(root, "unresolved");
	}
	if (file_read(bypasses_path, bypasses, sizeof(bypasses)) == sizeof(bypasses) &&
	    bypasses[0] == sysfs_number(volume->link.volume, "diskseq"))
		result.nr_bypasses = MIN(bypasses[1], volume->kernel.nr_bypasses);
	return result;
}
