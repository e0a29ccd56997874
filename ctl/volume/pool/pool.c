// SPDX-License-Identifier: GPL-2.0
/* The operations of a pool. Its stores have the only copies of its data, and the log of its map. */
#include "kernel/module.h"
#include "meta/catalog.h"
#include "util/log.h"
#include "util/loop.h"
#include "util/units.h"
#include "volume/change.h"
#include "volume/pool/assembly.h"
#include "volume/pool/domains.h"
#include "volume/pool/witness.h"

static uint64_t pool_plan_offset(uint64_t device_bytes, uint64_t extent_bytes, uint64_t total_slots)
{
	return log_plan_area(device_bytes, total_slots);
}

/* It does not depend on the slots, so they stay where they are when a store grows. */
static uint64_t pool_least_offset(uint64_t nr_slots)
{
	return store_data_offset(1, 0);
}

static const struct record_store *pool_find_cramped(const struct record *record)
{
	struct geometry geometry;

	record_geometry(record, &geometry);
	for_each_device(device, geometry_all(&geometry)) {
		if (log_room(&geometry.stores[device]) < log_least_room(&geometry))
			return &record->stores[device - 1];
	}
	return NULL;
}

static int take_size(struct record *record, uint64_t bytes)
{
	if (!bytes || bytes % record->sector_bytes)
		return fail(-EINVAL,
			    "the size is %" PRIu64
			    " bytes, but must be a multiple of the sector size, %u, and not 0",
			    bytes, record->sector_bytes);
	if (bytes < record->sectors * SECTOR_BYTES)
		return fail(-EINVAL, "%s has %s, and a shrink would cut data off", record->name,
			    format_size(record->sectors * SECTOR_BYTES).text);
	if (bytes / SECTOR_BYTES > (uint64_t)HOTBLK_MAX_EXTENTS * record->extent_sectors)
		return fail(
			-E2BIG,
			"%s would be over %u extents; with extents of this size a pool has at most %s",
			format_size(bytes).text, HOTBLK_MAX_EXTENTS,
			format_size((uint64_t)HOTBLK_MAX_EXTENTS * record->extent_sectors *
				    SECTOR_BYTES)
				.text);
	record_set_size(record, bytes / SECTOR_BYTES, record->sector_bytes);
	return 0;
}

/* Its sectors are the largest that a store has. */
static int pool_plan(struct volume *volume, const struct create_options *options,
		     const dev_t *devnos, struct device *claims)
{
	int err = volume_claim_new_stores(volume, devnos, options->nr_stores, claims);
	struct record *record = &volume->record;
	uint64_t other_bytes = 0;

	for (uint32_t i = 1; i <= options->nr_stores; i++) {
		record_set_size(record, 0,
				MAX(record->sector_bytes,
				    MIN(claims[i].sector_bytes, LOG_BLOCK_BYTES)));
		other_bytes += claims[i].bytes;
	}
	err = err ?: take_size(record, options->pool_bytes);
	volume_begin_table(volume, 0, false);
	for (uint32_t i = 1; !err && i <= options->nr_stores; i++) {
		other_bytes -= claims[i].bytes;
		err = store_plan(&claims[i], record, other_bytes, volume->force);
		err = err ?: pool_name_domain(volume, devnos[i], &options->domains);
		if (!err)
			volume_add_to_table(volume, i - 1, devnos[i]);
	}
	err = err ?: pool_check_domains(record);
	if (!err)
		pool_join_domains(volume);
	return err ?: loop_check();
}

static int write_first_map(const struct record *record, const struct device *devices)
{
	AUTO_FREE uint8_t *data = xaligned(LOG_FIRST_BLOCK * LOG_BLOCK_BYTES);
	struct log_members members = {};
	struct log_head head = { .nr_blocks = LOG_FIRST_BLOCK };

	record_geometry(record, &members.geometry);
	memcpy(&head.log_id, record->id, sizeof(head.log_id));
	head.state = (struct log_state){ 1, geometry_all(&members.geometry), true };
	log_encode_head(&head, record->id, data);
	log_encode_members(&members, head.log_id, data + LOG_BLOCK_BYTES);
	for_each_device(device, head.state.members) {
		int err =
			device_write(&devices[device], data, LOG_FIRST_BLOCK * LOG_BLOCK_BYTES, LOG_AREA_OFFSET) ?:
				device_flush(&devices[device]);

		if (err)
			return fail(err, "cannot write the map to %s: %s", devices[device].path,
				    strerror(-err));
	}
	return 0;
}

/* A store that is left out keeps its label as it is, and comes back only as 'reconnect' allows. */
/* A store that was left behind has a map from before the one that the host has seen last. */
static int check_quorum(const struct assembly *assembly, const struct start_options *options)
{
	const struct log_scan *logs = &assembly->logs;
	uint64_t seen = witness_generation(assembly->record);

	if (!options->witnessed || options->degraded || logs->diverged || log_scan_has_quorum(logs))
		return assembly_check_quorum(assembly, options->degraded);
	if (seen && logs->newest->state.generation >= seen)
		return assembly_check_quorum(assembly, true);
	log_warning(
		seen ? "start_degraded does not apply, as %s has run without these stores" :
		       "start_degraded does not apply, as this host has no note of %s that it can write",
		assembly->record->name);
	return assembly_check_quorum(assembly, false);
}

static int pool_start(struct volume *volume, const struct start_options *options,
		      uint64_t deadline_ns)
{
	AUTO_ASSEMBLY struct assembly assembly = ASSEMBLY_OF(&volume->record);
	struct record *record = &volume->record;
	uint32_t flags = options->read_only ? 0 : DEVICE_WRITE;
	uint64_t usable;
	int err;

	if (options->origin)
		return fail(ERR_USAGE, "%s is a pool, and has no origin", volume->name);
	err = volume_check_changeable(volume) ?: loop_check();
	err = err ?: assembly_find(&assembly, volume, flags, options->without, deadline_ns);
	err = err ?: check_quorum(&assembly, options) ?: module_load();
	usable = log_scan_usable(&assembly.logs);
	if (!err && !options->degraded && usable != geometry_all(&assembly.pool.geometry))
		err = assembly_load(&assembly) ?: assembly_check_whole(&assembly);
	if (err)
		return err;
	volume->judged_generation = assembly.logs.newest->state.generation;
	volume_begin_table(volume, 0, options->read_only);
	if (!options->read_only)
		record_advance(record);
	for (uint32_t i = 0; i < record->nr_stores; i++) {
		if (usable & DEVICE_BIT(i + 1)) {
			volume_add_found_store(volume, i, &assembly.pool.devices[i + 1]);
			continue;
		}
		log_warning("starting without the store last seen as %s", record->stores[i].path);
		volume_add_to_table(volume, i, 0);
	}
	err = store_check_room(record) ?: catalog_save(record, options->read_only);
	for_each_device(device, err || options->read_only ? 0 : usable)
		label_write(&assembly.pool.devices[device], record, record->stores[device - 1].id);
	devices_close(assembly.pool.devices);
	return err ?: volume_activate(volume);
}

static void pool_unplug(struct kernel_volume *table, uint32_t device)
{
	kernel_move_device(table, device, 0);
}

/* A lost store that had the device stays in the pool without it, until its copies have been made again. */
static int pool_add_store(struct volume *volume, struct device *store, int former,
			  const struct domain_finder *domains)
{
	struct record *record = &volume->record;
	int err = volume->kernel.controller_pid ? 0 : loop_check();

	err = err ?: store_plan(store, record, 0, volume->force);
	err = err ?: pool_name_domain(volume, store->devno, domains);
	if (err)
		return err;
	if (pool_find_cramped(record))
		return fail(-ENOSPC,
			    "the map of so large a pool would not fit on %s; "
			    "replace that store first, or add a smaller one",
			    pool_find_cramped(record)->path);
	pool_join_domain(volume, store->devno);
	if (former >= 0) {
		uint32_t device = volume_store_device(volume, former);
		bool lost;

		err = fence_doubtful_slots(volume, former, &lost);
		connections_adopt(&volume->connections, record->stores[former].path,
				  volume->kernel.devices[device].devno);
		pool_unplug(&volume->kernel, device);
		err = err ?: volume_reload(volume, &volume->kernel);
	}
	return err ?: volume_commit_new_store(volume, store);
}

/* The labels go first, so that no map has a slot that they lack. */
static int pool_grow_store(struct volume *volume, uint32_t index, const struct record_store *grown,
			   const struct device *device)
{
	record_put_store(&volume->record, index, grown);
	kernel_resize_store(&volume->kernel, volume_store_device(volume, index), grown->nr_slots);
	return volume_save_record(volume) ?: volume_reload(volume, &volume->kernel);
}

/* The labels go first, so that no map has an extent beyond the size that they give. */
static int pool_resize(struct volume *volume, const uint64_t *bytes)
{
	int nr_grown = volume_grow_stores(volume), err;

	if (!nr_grown && !bytes)
		return fail(ERR_USAGE,
			    "%s is a pool, and none of its stores has grown; give its new size",
			    volume->name);
	if (nr_grown < 0 || !bytes)
		return nr_grown;
	err = take_size(&volume->record, *bytes);
	if (!err && volume->record.sectors != volume->kernel.sectors) {
		kernel_resize(&volume->kernel, volume->record.sectors);
		err = volume_save_record(volume) ?: volume_reload(volume, &volume->kernel);
	}
	return err ?: nr_grown;
}

/* The controller has the last word. Checking here first saves reloads, and gives the admin the reason. */
static int pool_check_returning(struct volume *volume, uint32_t index, const struct device *store)
{
	AUTO_ASSEMBLY struct assembly assembly = ASSEMBLY_OF(&volume->record);

	if (!(volume->force & STORE_FORCE) &&
	    label_count_overwritten(store, volume->record.stores[index].id))
		return fail(
			-EIO,
			"something has written over one of the labels of %s; replace the store, "
			"or use 'hotblkctl reconnect %s --force' and then 'verify'",
			store->path, volume->name);
	if (volume->kernel.read_only)
		return fail(-EROFS,
			    "%s is read-only, and takes %s back only when it is started again",
			    volume->name, store->path);
	for (uint32_t i = 0; i < volume->record.nr_stores; i++) {
		const struct kernel_device *member =
			&volume->kernel.devices[volume_store_device(volume, i)];

		if ((i == index || member->state == HOTBLK_STATE_HEALTHY) &&
		    !device_open(&assembly.pool.devices[i + 1],
				 i == index ? store->devno : member->devno, DEVICE_QUIET))
			STRING_SET(assembly.pool.devices[i + 1].path,
				   volume->record.stores[i].path);
	}
	if (assembly_scan_logs(&assembly, volume->kernel.pool.activation) ||
	    log_scan_usable(&assembly.logs) >> (index + 1) & 1)
		return 0;
	return fail(
		-ENOTUNIQ,
		"%s stays out, as it %s; 'hotblkctl store replace %s' with --force makes it a new store",
		store->path, assembly_rejection(&assembly, index + 1), volume->name);
}

/* A hang may pass, so it is better to wait than to lose what only those stores have. */
static bool pool_can_spare(struct volume *volume, uint64_t stores)
{
	uint64_t present = 0, holding = 0;
	struct kernel_volume now;
	struct geometry geometry;

	if (netlink_get(&volume->link, &now))
		return false;
	volume_geometry_of(volume, &now, &geometry);
	for_each_device(device, geometry_all(&geometry)) {
		present |= kernel_store_present(&now.devices[device]) ? DEVICE_BIT(device) : 0;
		holding |= now.devices[device].nr_copies ? DEVICE_BIT(device) : 0;
	}
	stores &= present;
	return !stores || (geometry_may_go_on(&geometry, present, ~stores) &&
			   (!(stores & holding) ||
			    geometry_count_domains(&geometry, (stores | ~present) & holding) <
				    geometry.copies));
}

const struct volume_ops pool_volume_ops = {
	.name = "pool",
	.needs_stores = true,
	.max_lost_labels = 0,
	.sector_owner = "pool",
	.readd_verb = "replace",
	.in_use_advice = "that is a pool, whose data --force would destroy",
	.plan_offset = pool_plan_offset,
	.least_offset = pool_least_offset,
	.find_cramped = pool_find_cramped,
	.plan = pool_plan,
	.format = write_first_map,
	.start = pool_start,
	.add_store = pool_add_store,
	.resize_store = pool_grow_store,
	.resize = pool_resize,
	.unplug = pool_unplug,
	.check_returning = pool_check_returning,
	.can_spare = pool_can_spare,
};
