// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <xxhash.h>

#include "device/stack.h"
#include "util/log.h"
#include "util/units.h"
#include "volume/pool/assembly.h"
#include "volume/pool/pool.h"

int pool_take_size(struct record *record, uint64_t bytes)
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
	record->sectors = bytes / SECTOR_BYTES;
	return 0;
}

int pool_name_domain(struct volume *volume, dev_t devno, const struct domain_finder *finder)
{
	struct record *record = &volume->record;
	struct record_store *store = &record->stores[record->nr_stores - 1];
	char name[DEVICE_PATH_BYTES];
	int err = 0;

	uuid_unparse_lower(store->id, name);
	if (record->domain_kind != DOMAIN_DEVICE)
		err = finder->find(finder->context, record->domain_kind, store->path, devno, name,
				   sizeof(name));
	for (char *at = name; *at; at++)
		*at = (char)tolower((uint8_t)*at);
	store->domain = XXH3_64bits(name, strlen(name));
	return err;
}

uint64_t pool_merge_domains(struct geometry *geometry, const struct kernel_volume *table)
{
	uint64_t merged = 0;

	for_each_device(one, geometry_all(geometry)) {
		for_each_device(other, one_left & ~DEVICE_BIT(one)) {
			if (geometry->stores[one].domain == geometry->stores[other].domain ||
			    !table->devices[one].devno || !table->devices[other].devno ||
			    !stack_share_disk(table->devices[one].devno,
					      table->devices[other].devno))
				continue;
			merged |= DEVICE_BIT(one) | DEVICE_BIT(other);
			for_each_device(mate, geometry_domain_mates(geometry, DEVICE_BIT(other)))
				geometry->stores[mate].domain = geometry->stores[one].domain;
		}
	}
	return merged;
}

/* With too few disks, two copies on one of them still outlive a bad sector. */
void pool_join_domains(struct volume *volume)
{
	struct record *record = &volume->record;
	struct geometry geometry;
	uint64_t merged;

	record_geometry(record, &geometry);
	merged = pool_merge_domains(&geometry, &volume->kernel);
	if (merged && geometry_count_domains(&geometry, geometry_all(&geometry)) < record->copies) {
		log_warning(
			"%s and another store are on one disk, whose loss may take all copies of an extent; "
			"the pool is degraded until its stores are on %u disks",
			record->stores[__builtin_ctzll(merged) - 1].path, record->copies);
		return;
	}
	for_each_device(device, geometry_all(&geometry))
		record->stores[device - 1].domain = geometry.stores[device].domain;
}

/* The domains of the others stay, because the quorum depends on them. */
void pool_join_domain(struct volume *volume, dev_t devno)
{
	struct record *record = &volume->record;
	struct record_store *store = &record->stores[record->nr_stores - 1];

	for (uint32_t i = 0; i < record->nr_stores - 1; i++) {
		dev_t other = volume->kernel.devices[volume_store_device(volume, i)].devno;

		if (!other || other == devno || !stack_share_disk(other, devno))
			continue;
		log_warning("%s and %s are on one disk, and so in one failure domain",
			    record->stores[i].path, store->path);
		store->domain = record->stores[i].domain;
		return;
	}
}

int pool_check_domains(const struct record *record)
{
	struct geometry geometry;
	uint32_t nr;

	record_geometry(record, &geometry);
	nr = geometry_count_domains(&geometry, geometry_all(&geometry));
	if (nr >= record->copies)
		return 0;
	return fail(
		-EINVAL,
		"%u copies need stores on as many %ss, but these are on %u; add stores, or lower --copies",
		record->copies, domain_kind_names[record->domain_kind], nr);
}

int pool_check_code(const struct record *record, struct code code)
{
	struct geometry geometry;
	uint32_t nr;

	record_geometry(record, &geometry);
	nr = geometry_count_domains(&geometry, geometry_all(&geometry));
	if (code.k + code.m > nr)
		return fail(-EINVAL, "code = %u+%u needs stores on %u %ss, but %s has them on %u",
			    code.k, code.m, code.k + code.m, domain_kind_names[record->domain_kind],
			    record->name, nr);
	if (code.k && code.m + 1 < record->copies)
		return fail(
			-EINVAL,
			"code = %u+%u survives fewer losses than the %u copies of %s; it needs at least %u parities",
			code.k, code.m, record->copies, record->name, record->copies - 1);
	return 0;
}

int pool_check_map_room(const struct record *record)
{
	struct geometry geometry;

	record_geometry(record, &geometry);
	for_each_device(device, geometry_all(&geometry)) {
		if (log_room(&geometry.stores[device]) < log_least_room(&geometry))
			return fail(
				-ENOSPC,
				"the map of so large a pool would not fit on %s; replace that store first, or add a smaller one",
				record->stores[device - 1].path);
	}
	return 0;
}

int pool_write_first_map(const struct record *record, const struct device *devices)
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

/* The controller judges again, and for good. This saves reloads, and gives the reason. */
int pool_check_returning(struct volume *volume, uint32_t index, const struct device *store)
{
	AUTO_ASSEMBLY struct assembly assembly = ASSEMBLY_OF(&volume->record);
	struct log_scan *logs = &assembly.logs;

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
	logs->activation = volume->kernel.pool.activation;
	if (assembly_scan_logs(&assembly) || log_scan_usable(logs) >> (index + 1) & 1)
		return 0;
	return fail(
		-ENOTUNIQ,
		"%s stays out, as it %s; 'hotblkctl store replace %s' with --force makes it a new store",
		store->path, assembly_objection(&assembly, index + 1), volume->name);
}
