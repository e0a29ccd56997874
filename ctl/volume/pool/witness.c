// SPDX-License-Identifier: GPL-2.0
#include <unistd.h>

#include "meta/catalog.h"
#include "util/json.h"
#include "volume/pool/witness.h"

#define WITNESS_FILE "%s.witness"

uint64_t witness_generation(const struct record *record)
{
	AUTO_FREE char *file = xasprintf(WITNESS_FILE, record->name),
		       *path = catalog_path(file, true);
	AUTO_JSON struct json_object *root = json_object_from_file(path);

	if (access(path, W_OK) ||
	    strcmp(json_get_text(root, "id"), format_uuid(record->id).text) != 0)
		return 0;
	return json_get_u64(root, "generation");
}

bool witness_note(struct volume *volume)
{
	AUTO_FREE char *file = xasprintf(WITNESS_FILE, volume->name);
	AUTO_FREE struct kernel_volume *now = xcalloc(1, sizeof(*now));
	AUTO_JSON struct json_object *root = json_new();
	const char *text;
	uint64_t noted;

	if (!volume->has_record || !volume_is_pool(volume) || volume->kernel.read_only ||
	    volume->transient)
		return true;
	if (netlink_get(&volume->link, now))
		return false;
	if (now->pool.generation <= witness_generation(&volume->record))
		return true;
	json_add_text(root, "id", format_uuid(volume->record.id).text);
	json_add_u64(root, "generation", now->pool.generation);
	text = json_line(root);
	catalog_persist(file, text, strlen(text));
	noted = witness_generation(&volume->record);
	return !noted || noted >= now->pool.generation;
}
