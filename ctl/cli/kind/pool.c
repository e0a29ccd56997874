// SPDX-License-Identifier: GPL-2.0
#include "cli/kind/kind.h"
#include "cli/manage/manage.h"
#include "cli/status/status.h"
#include "daemon/report.h"
#include "util/log.h"
#include "util/units.h"
#include "volume/pool/domains.h"
#include "volume/pool/ledger.h"

static const struct column fields[] = {
	{ "Volume", "name", COLUMN_TEXT },
	{ "Health", "condition", COLUMN_TEXT },
	REDUNDANCY_FIELDS,
	{ "Code", "code", COLUMN_TEXT },
	{ "To balance", "unbalanced_bytes", COLUMN_BYTES },
	{ "To seal", "unsealed_bytes", COLUMN_BYTES },
	{ "Scrub done", "scrub_progress", COLUMN_RATIO },
	{ "Extent", "extent_bytes", COLUMN_BYTES },
	{ "Read-only", "read_only", COLUMN_TEXT },
	{ "Policy", "policy", COLUMN_TEXT },
	{ "Controller", "controller_pid", COLUMN_COUNT },
	{ "Reads", "reads", COLUMN_COUNT },
	{ "Writes", "writes", COLUMN_COUNT },
	{ "Held", "held_ios", COLUMN_COUNT },
	{ "Copied", "copied_bytes", COLUMN_BYTES },
	{ "Pinned", "pinned_bytes", COLUMN_BYTES },
	{},
};

static const struct column store_columns[] = {
	{ "STORE", "path", COLUMN_TEXT },	{ "DOMAIN", "domain", COLUMN_COUNT },
	{ "TIER", "tier", COLUMN_TEXT },	{ "STATE", "state", COLUMN_TEXT },
	{ "SIZE", "size_bytes", COLUMN_BYTES }, { "USED", "used_bytes", COLUMN_BYTES },
	{ "READS", "reads", COLUMN_COUNT },	{ "ERRORS", "errors", COLUMN_COUNT },
	{ "BAD", "bad_copies", COLUMN_COUNT },	{ "LATENCY", "latency_us", COLUMN_MICROSECONDS },
	{ "LOAD", "load", COLUMN_RATIO },	{},
};

/* The log is read only if no controller says what is in it, or if there is damage to list. */
static void describe_ledger(struct json_object *root, struct pool_snapshot *snapshot,
			    const struct volume *volume, struct json_object *report)
{
	static const char *const keys[] = { "scrubbing", "scrub_progress", "last_scrub_time",
					    "unsealed_bytes" };
	AUTO_JSON struct json_object *ledger = json_object_get(json_get(report, "ledger"));

	if (volume->kernel.pool.mode != HOTBLK_MODE_LOADING &&
	    (!report || json_get_u64(report, "flawed_copies")))
		snapshot_read_log(snapshot, volume);
	if (!ledger && snapshot->has_log) {
		ledger = json_new();
		ledger_describe(ledger, &snapshot->table);
	}
	json_copy_keys(root, ledger, keys, ARRAY_SIZE(keys));
	for_each_device(device, ledger ? geometry_all(&snapshot->geometry) : 0) {
		struct json_object *row = json_object_array_get_idx(json_get(root, "devices"),
								    device - 1);

		json_add_u64(row, "bad_copies",
			     json_get_u64(json_get(ledger, "bad_copies"),
					  format_uuid(snapshot->geometry.stores[device].id).text));
		if (!(json_get_u64(report, "failing_stores") >> device & 1))
			continue;
		json_add_bool(row, "failing", true);
		json_add_text(row, "state",
			      volume->kernel.devices[device].nr_copies ? "draining" : "drained");
	}
	/* What has been overwritten since the last verify no longer counts. */
	if (volume->kernel.pool.intent.tag &&
	    (snapshot->has_log || json_get(report, "flawed_copies")))
		json_add_u64(root, "verify_unresolved",
			     MIN(json_get_u64(root, "verify_unresolved"),
				 snapshot->table.map.nr_flawed));
}

static int pool_describe(struct volume *volume, struct json_object **root)
{
	AUTO_SNAPSHOT struct pool_snapshot snapshot = SNAPSHOT_EMPTY;
	int err = snapshot_take(&snapshot, volume);
	AUTO_JSON struct json_object *report = volume->kernel.controller_pid ?
						       report_read(volume->name) :
						       NULL;
	uint64_t shared;

	if (err)
		return err;
	*root = status_describe(volume);
	describe_ledger(*root, &snapshot, volume, report);
	shared = pool_merge_domains(&snapshot.geometry, &volume->kernel);
	for_each_device(device, geometry_all(&snapshot.geometry)) {
		struct json_object *row = json_object_array_get_idx(json_get(*root, "devices"),
								    device - 1);

		if (shared & DEVICE_BIT(device))
			json_add_bool(row, "shares_disk", true);
		if (snapshot.coded && !snapshot.table.stripes_unknown)
			json_add_u64(row, "used_bytes",
				     table_used_slots(&snapshot.table, device) *
					     geometry_extent_bytes(&snapshot.geometry));
	}
	redundancy_describe(*root, &snapshot.table, snapshot.online,
			    json_get_u64(report, "fast_stores"), &volume->record);
	json_add_text(*root, "code", json_get_text(report, "code"));
	redundancy_number_domains(json_get(*root, "devices"), &snapshot.geometry);
	json_add_u64(*root, "unbalanced_bytes", json_get_u64(report, "unbalanced_bytes"));
	json_add_u64(*root, "held_ios", volume->kernel.nr_deferred);
	json_add_u64(*root, "map_generation", volume->kernel.pool.generation);
	if (volume->kernel.pool.mode == HOTBLK_MODE_LOADING)
		json_add_text(*root, "health", "loading");
	else if (json_get_u64(report, "stalled_generation"))
		json_add_text(*root, "health", "no quorum");
	else if ((json_get_u64(*root, "verify_unresolved") ||
		  json_get_u64(*root, "disputed_bytes")) &&
		 !json_get_u64(*root, "lost_bytes"))
		json_add_text(*root, "health", "inconsistent");
	health_assess(*root);
	return 0;
}

static void pool_print_layout(const struct volume *volume)
{
	printf("with %u %s, on", volume->record.copies,
	       volume->record.copies == 1 ? "copy" : "copies");
}

static void pool_print_room(const struct volume *volume)
{
	AUTO_SNAPSHOT struct pool_snapshot snapshot = SNAPSHOT_EMPTY;
	uint64_t room_bytes;

	record_geometry(&volume->record, &snapshot.geometry);
	table_init(&snapshot.table, &snapshot.geometry);
	room_bytes = table_free_extents(&snapshot.table, geometry_all(&snapshot.geometry)) *
		     geometry_extent_bytes(&snapshot.geometry);
	if (room_bytes < volume->record.sectors * SECTOR_BYTES)
		printf("Its stores have room for %s of data; add more before that is written.\n",
		       format_size(room_bytes).text);
}

/* Parity is no copy of an extent, but it too must leave the store. */
static int pool_count_left(struct volume *volume, const uuid_t id, uint64_t *nr_left)
{
	AUTO_SNAPSHOT struct pool_snapshot snapshot = SNAPSHOT_EMPTY;
	int err = snapshot_take_whole(&snapshot, volume);

	if (!err)
		*nr_left = table_used_slots(&snapshot.table, geometry_find(&snapshot.geometry, id));
	return err;
}

/* It tries with all copies first, and gives up no more than it may. */
static int empty_store(struct volume *volume, const char *id, const char *text,
		       enum drain_level most)
{
	static const char *const advice[] = {
		[DRAIN_ALL] = "add a store, or use --force to do with fewer copies",
		[DRAIN_EVICT] =
			"it has the only copies, which --lose-data gives up if the store is lost",
		[DRAIN_WRITE_OFF] = "it is not lost, so add a store, or discard that data",
	};
	int index = volume_find_store(volume, id);
	bool was_draining = index >= 0 && volume->record.stores[index].draining;
	int64_t nr_left = 1;
	bool others = false;

	for (uint32_t i = 0; i < volume->record.nr_stores; i++)
		others |= (int)i != index && !volume_store_lost(volume, i);
	if (!others)
		return fail(
			-EINVAL,
			"%s is the last store of %s that is online; 'hotblkctl remove' ends a pool",
			text, volume->name);
	/* A store with the only copies is not failed for hanging, unless its data is to be given up. */
	if (most == DRAIN_WRITE_OFF && index >= 0)
		volume_fail_if_hung(volume, volume_store_device(volume, index));
	for (enum drain_level level = DRAIN_ALL; nr_left > 0 && level <= most; level++)
		nr_left = progress_drain(volume, id, level);
	if (nr_left <= 0)
		return (int)nr_left;
	volume_set_draining(volume, id, was_draining ? DRAIN_ALL : DRAIN_NONE);
	return fail(-EIO, "%s stays, with %s that no other store can take; %s", text,
		    format_size(nr_left * kernel_extent_bytes(&volume->kernel)).text, advice[most]);
}

static int pool_remove_store(struct volume *volume, const char *id, const char *text,
			     enum drain_level most, bool replaced)
{
	if (!volume->active)
		return fail(
			-EINVAL,
			"%s is a pool, whose stores change only while it is active; start it first",
			volume->name);
	return empty_store(volume, id, text, most) ?: volume_remove_store(volume, id, daemon_admit);
}

const struct kind_ops pool_kind = {
	.describe = pool_describe,
	.fields = fields,
	.device_columns = store_columns,
	.print_layout = pool_print_layout,
	.print_room = pool_print_room,
	.admit = daemon_admit,
	.count_left = pool_count_left,
	.remove_store = pool_remove_store,
	.verify = verify_pool,
	.controller_does = "must be running before new data is written",
	.without_controller = "first writes and discards wait, and nothing heals",
	.drain_advice = "add one, or use --cancel",
	.verified_against = "each other or their checksums",
	.no_copies = "no store",
};
