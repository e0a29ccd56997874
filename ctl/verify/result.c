// SPDX-License-Identifier: GPL-2.0
#include "meta/catalog.h"
#include "util/file.h"
#include "util/json.h"
#include "verify/result.h"

static char *file_of(const struct volume *volume)
{
	return xasprintf("%s.findings", volume->name);
}

void findings_save(const struct volume *volume, const struct findings *findings)
{
	AUTO_FREE char *file = file_of(volume), *path = catalog_path(file, false);
	AUTO_JSON struct json_object *root = json_new();
	char id[UUID_STR_LEN];
	const char *text;

	uuid_unparse_lower(volume->record.id, id);
	json_add_text(root, "id", id);
	json_add_u64(root, "dropped", findings->nr_dropped);
	json_add_u64(root, "unresolved", findings->nr_unresolved);
	text = json_line(root);
	file_replace(path, text, strlen(text), false);
	catalog_keep(file, text,
		     findings->nr_dropped || findings->nr_unresolved ? strlen(text) : 0);
}

struct findings findings_load(const struct volume *volume)
{
	AUTO_FREE char *file = file_of(volume), *path = catalog_path(file, false),
		       *lasting = catalog_path(file, true);
	AUTO_JSON struct json_object *root = json_object_from_file(path) ?:
						     json_object_from_file(lasting);
	uuid_t id;

	if (uuid_parse(json_get_text(root, "id"), id) || uuid_compare(id, volume->record.id) != 0)
		return (struct findings){};
	return (struct findings){ json_get_u64(root, "dropped"), json_get_u64(root, "unresolved") };
}
