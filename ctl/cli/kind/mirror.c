// SPDX-License-Identifier: GPL-2.0
#include "cli/kind/kind.h"
#include "cli/manage/manage.h"
#include "cli/status/status.h"
#include "verify/verify.h"
#include "volume/mirror/write_back.h"

static const struct column fields[] = {
	{ "Volume", "name", COLUMN_TEXT },
	{ "Health", "condition", COLUMN_TEXT },
	{ "Size", "size_bytes", COLUMN_BYTES },
	{ "Extent", "extent_bytes", COLUMN_BYTES },
	{ "Read-only", "read_only", COLUMN_TEXT },
	{ "Mode", "mode", COLUMN_TEXT },
	{ "Journal", "journal_bytes", COLUMN_BYTES },
	{ "Dirty", "dirty_bytes", COLUMN_BYTES },
	{ "Policy", "policy", COLUMN_TEXT },
	{ "Controller", "controller_pid", COLUMN_COUNT },
	{ "CPU load", "cpu_load", COLUMN_RATIO },
	{ "Reads", "reads", COLUMN_COUNT },
	{ "From stores", "hit_ratio", COLUMN_RATIO },
	{ "Writes", "writes", COLUMN_COUNT },
	{ "Copies", "copies", COLUMN_COUNT },
	{ "Pieces", "pieces", COLUMN_COUNT },
	{ "To verify", "unverified_copies", COLUMN_COUNT },
	{ "Unchecked", "unchecked_copies", COLUMN_COUNT },
	{ "Scrub done", "scrub_progress", COLUMN_RATIO },
	{ "Copied", "copied_bytes", COLUMN_BYTES },
	{ "Pinned", "pinned_bytes", COLUMN_BYTES },
	{},
};

static const struct column device_columns[] = {
	{ "DEVICE", "path", COLUMN_TEXT },
	{ "ROLE", "role", COLUMN_TEXT },
	{ "STATE", "state", COLUMN_TEXT },
	{ "SIZE", "size_bytes", COLUMN_BYTES },
	{ "USED", "used_bytes", COLUMN_BYTES },
	{ "PIECES", "pieces", COLUMN_COUNT },
	{ "READS", "reads", COLUMN_COUNT },
	{ "ERRORS", "errors", COLUMN_COUNT },
	{ "LATENCY", "latency_us", COLUMN_MICROSECONDS },
	{ "LOAD", "load", COLUMN_RATIO },
	{},
};

static const char *mode_name(bool write_back)
{
	return write_back ? "write-back" : "write-through";
}

static void add_mode(struct json_object *root, const struct volume *volume)
{
	const struct hotblk_journal_status *journal = &volume->kernel.journal;

	json_add_text(root, "mode", mode_name(journal->state == HOTBLK_JOURNAL_OPEN));
	json_add_text(root, "mode_wanted", mode_name(volume->record.dirty_copies));
	json_add_u64(root, "dirty_bytes", journal->dirty_bytes);
	if (volume->record.dirty_copies)
		json_add_u64(root, "dirty_copies_wanted", volume->record.dirty_copies);
	if (journal->state == HOTBLK_JOURNAL_CLOSED)
		return;
	json_add_u64(root, "dirty_copies", journal->nr_members);
	json_add_u64(root, "journal_bytes", journal_bytes(journal));
	json_add_u64(root, "written_back_bytes", journal->written_back_bytes);
	json_add_bool(root, "write_back_stalled", journal->stalled);
}

static int mirror_describe(struct volume *volume, struct json_object **root)
{
	struct verify_schedule schedule = verify_schedule_load(volume);

	*root = status_describe(volume);
	add_mode(*root, volume);
	json_add_bool(*root, "scrubbing", schedule.under_way);
	if (schedule.under_way)
		json_add_real(*root, "scrub_progress", schedule.progress);
	json_add_u64(*root, "last_scrub_time", schedule.ended_seconds);
	json_add_u64(*root, "bypasses", volume->kernel.nr_bypasses);
	json_add_u64(*root, "unverified_bypasses",
		     volume->kernel.nr_bypasses - verify_result_load(volume).nr_bypasses);
	health_assess(*root);
	json_add_text(*root, "health", json_get_text(*root, "condition"));
	return 0;
}

static void mirror_print_layout(const struct volume *volume)
{
	printf("%s %s, with", volume->record.attachment ? "under" : "on",
	       address_shown(volume->record.origin_path).text);
}

static int mirror_remove_store(struct volume *volume, const char *id, const char *text,
			       enum drain_level most, bool replaced)
{
	int64_t nr_left = replaced ? progress_drain(volume, id, DRAIN_ALL) : 0;
	int index = nr_left < 0 ? (int)nr_left : volume_find_store(volume, id);
	int err = index < 0 ? index : write_back_leave(volume, index);

	err = err ?: volume_remove_store(volume, id, NULL);
	return err || !volume->active ? err : write_back_open(volume);
}

const struct kind_ops mirror_kind = {
	.describe = mirror_describe,
	.fields = fields,
	.device_columns = device_columns,
	.print_layout = mirror_print_layout,
	.remove_store = mirror_remove_store,
	.verify = verify_mirror,
	.controller_does = "copies what is hot",
	.without_controller = "load is not measured and no copies are made",
	.drain_advice = "'hotblkctl store remove' does without them",
	.verified_against = "the origin",
	.home = "the origin",
	.no_copies = "the origin alone",
};
