// SPDX-License-Identifier: GPL-2.0
/* The shared stores, by volume. */
#include "cli/output.h"
#include "cli/status/status.h"
#include "util/units.h"

static const struct column columns[] = {
	{ "VOLUME", "name", COLUMN_TEXT },	  { "LEASED", "leased_bytes", COLUMN_BYTES },
	{ "USED", "used_bytes", COLUMN_BYTES },	  { "READS", "reads", COLUMN_COUNT },
	{ "WEIGHT", "weight", COLUMN_COUNT },	  { "FLOOR", "floor_bytes", COLUMN_BYTES },
	{ "LIMIT", "limit_bytes", COLUMN_BYTES }, {},
};

static struct json_object *find_store(struct json_object *stores, struct json_object *device)
{
	static const char *const keys[] = { "path", "id", "size_bytes" };
	struct json_object *store;

	json_for_each(known, stores) {
		if (!strcmp(json_get_text(known, "id"), json_get_text(device, "id")))
			return known;
	}
	store = json_append_object(stores);
	json_copy_keys(store, device, keys, ARRAY_SIZE(keys));
	json_add_array(store, "volumes");
	return store;
}

/* The largest comes first. */
static int by_lease(const void *left, const void *right)
{
	struct json_object *const *a = left, *const *b = right;

	return COMPARE(json_get_u64(*b, "leased_bytes"), json_get_u64(*a, "leased_bytes")) ?:
		       strcmp(json_get_text(*a, "name"), json_get_text(*b, "name"));
}

void sharing_add(struct json_object *stores, struct json_object *status)
{
	static const char *const of_device[] = { "leased_bytes", "used_bytes", "reads" };
	static const char *const of_volume[] = { "name", "weight", "floor_bytes", "limit_bytes" };

	json_for_each(device, json_get(status, "devices")) {
		struct json_object *store, *row;

		if (!json_get_bool(device, "shared"))
			continue;
		store = find_store(stores, device);
		row = json_append_object(json_get(store, "volumes"));
		json_copy_keys(row, status, of_volume, ARRAY_SIZE(of_volume));
		json_copy_keys(row, device, of_device, ARRAY_SIZE(of_device));
		json_add_u64(store, "leased_bytes",
			     json_get_u64(store, "leased_bytes") +
				     json_get_u64(row, "leased_bytes"));
		json_object_array_sort(json_get(store, "volumes"), by_lease);
	}
}

void sharing_print(FILE *out, struct json_object *store, size_t max_rows)
{
	AUTO_FREE char *path = output_cell(store, &(struct column){ .key = "path" });
	struct json_object *rows = json_get(store, "volumes");
	AUTO_JSON struct json_object *shown = must(json_object_new_array());
	size_t nr = json_length(rows);

	fprintf(out, "%s is shared by %zu active %s, with %s of its %s leased.\n", path, nr,
		nr == 1 ? "volume" : "volumes",
		format_size(json_get_u64(store, "leased_bytes")).text,
		format_size(json_get_u64(store, "size_bytes")).text);
	for (size_t i = 0; i < MIN(nr, max_rows); i++)
		json_object_array_add(shown, json_object_get(json_object_array_get_idx(rows, i)));
	output_table(out, shown, columns);
}
