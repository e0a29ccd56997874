// SPDX-License-Identifier: GPL-2.0
/* What 'check' does for a mirror volume: it says what is dirty, and what is lost. */
#include <time.h>

#include "cli/manage/manage.h"
#include "cli/status/status.h"
#include "volume/mirror/origin.h"
#include "volume/mirror/write_back.h"

static void add_range(void *ranges, uint64_t offset, uint64_t bytes)
{
	redundancy_add_range(ranges, offset, bytes);
}

static const char *state_of(const struct replay *replay, const struct record_store *store)
{
	for (uint32_t i = 0; i < HOTBLK_MAX_MEMBERS; i++) {
		if (le64toh(replay->last.marker.members[i].id) != marker_tag(store->id))
			continue;
		if (!replay->members[i])
			return "missing";
		return replay->damaged >> i & 1 || !replay->last_commit ? "damaged" : "current";
	}
	return "behind";
}

static const char *describe(const struct stopped_journal *journal, const struct record *record,
			    struct json_object *root)
{
	struct json_object *rows = json_add_array(root, "devices");
	struct json_object *lost = json_add_array(root, "lost");
	const struct replay *replay = &journal->replay;
	const char *problem = NULL;
	uint64_t lost_bytes = 0;

	json_add_bool(root, "hidden", journal->found);
	json_add_bool(root, "clean",
		      !journal->found || marker_state(&replay->last.marker) != HOTBLK_MARKER_OPEN);
	json_add_u64(root, "dirty_bytes", replay->dirty_bytes);
	if (journal->found) {
		replay_list_losses(replay, add_range, lost);
		replay_list_regions(replay, add_range, json_add_array(root, "marked_dirty"));
		json_add_u64(root, "marked_time", le64toh(replay->last.marker.seconds));
	}
	json_for_each(range, lost)
		lost_bytes += json_get_u64(range, "length");
	json_add_u64(root, "lost_bytes", lost_bytes);

	for (const struct record_store *store = record->stores;
	     journal->found && store < record->stores + record->nr_stores; store++) {
		struct json_object *row = store->journal_slots ? json_append_object(rows) : NULL;

		if (!row)
			continue;
		json_add_text(row, "path", address_shown(store->path).text);
		json_add_text(row, "state", state_of(replay, store));
		if (strcmp(state_of(replay, store), "current") != 0)
			problem = "all data is there, but some has too few copies";
	}
	return lost_bytes ? "some dirty data is on no online store" : problem;
}

static void print_check(struct json_object *root)
{
	static const struct column fields[] = {
		{ "Volume", "name", COLUMN_TEXT },
		{ "Origin", "origin", COLUMN_TEXT },
		{ "Hidden", "hidden", COLUMN_TEXT },
		{ "Clean", "clean", COLUMN_TEXT },
		{ "Dirty", "dirty_bytes", COLUMN_BYTES },
		{ "Lost", "lost_bytes", COLUMN_BYTES },
		{},
	};
	static const struct column columns[] = {
		{ "STORE", "path", COLUMN_TEXT },
		{ "JOURNAL", "state", COLUMN_TEXT },
		{},
	};
	char title[128];

	output_fields(root, fields);
	if (json_length(json_get(root, "devices"))) {
		putchar('\n');
		output_table(stdout, json_get(root, "devices"), columns);
	}
	if (!json_get_u64(root, "lost_bytes"))
		return;
	redundancy_print_ranges("Flushed writes may be missing from", json_get(root, "lost"));
	strftime(title, sizeof(title),
		 "It was not stopped cleanly. On %F at %T UTC the origin lacked",
		 gmtime(&(time_t){ (time_t)json_get_u64(root, "marked_time") }));
	if (!json_get_bool(root, "clean"))
		redundancy_print_ranges(title, json_get(root, "marked_dirty"));
	printf("\n'hotblkctl mode %s write-through --accept-loss' gives those writes up.\n",
	       json_get_text(root, "name"));
}

int check_journal(struct volume *volume, const struct arguments *args)
{
	AUTO_STOPPED_JOURNAL struct stopped_journal journal = STOPPED_JOURNAL_CLOSED;
	AUTO_JSON struct json_object *root = json_new();
	const char *problem;
	dev_t origin = 0;
	int err = origin_find(volume, arg_value(args, "origin"), &origin);

	err = err ?: stopped_journal_open(&journal, volume, origin, 0, 0);
	if (err)
		return err;
	json_add_text(root, "name", volume->name);
	json_add_text(root, "origin", sysfs_path(origin).text);
	problem = describe(&journal, &volume->record, root);
	json_add_text(root, "problem", problem);
	(arg_flag(args, "json") ? json_print : print_check)(root);
	fflush(stdout);
	return problem ? fail(-EIO, "%s", problem) : 0;
}
