// SPDX-License-Identifier: GPL-2.0
#include "meta/log_scan.h"
#include "util/log.h"
#include "volume/pool/snapshot.h"

#define READS_OF_MAP 3

/* If a slot comes twice, its first extent has moved on since it was listed. */
static void forget_former_extent(struct map *map, uint32_t slot)
{
	uint32_t extent = map->slots[slot].extent;

	if (map->slots[slot].state != SLOT_LIVE)
		return;
	while ((slot = map_first(map, extent)) != NO_SLOT)
		map_clear(map, slot);
}

static void take_copy(void *context, const struct hotblk_marked *marked)
{
	struct pool_snapshot *snapshot = context;
	const struct hotblk_copy *copy = &marked->copy;
	struct map *map = &snapshot->table.map;

	if (copy->device < map->nr_devices && copy->slot < map->stores[copy->device].nr_slots)
		forget_former_extent(map, map_slot(map, copy->device, copy->slot));
	table_add(&snapshot->table, marked);
	snapshot->coded |= marked->marks & HOTBLK_MARK_CODED;
}

void pool_snapshot_open_stores(struct pool_snapshot *snapshot, const struct volume *volume)
{
	for_each_device(device, snapshot->present) {
		if (snapshot->devices[device].fd < 0)
			device_open(&snapshot->devices[device],
				    volume->kernel.devices[device].devno, DEVICE_QUIET);
		STRING_SET(snapshot->devices[device].path, volume_device_name(volume, device).text);
	}
}

static int read_store(void *devices, uint32_t device, void *data, size_t bytes, uint64_t offset)
{
	return device_read((struct device *)devices + device, data, bytes, offset);
}

/* Only the stores have them. The controller may begin a new log meanwhile. */
static bool read_stripes(struct pool_snapshot *snapshot, const struct volume *volume)
{
	AUTO_FREE struct log_scan *logs = xcalloc(1, sizeof(*logs));
	uint64_t online = 0;

	pool_snapshot_open_stores(snapshot, volume);
	for_each_device(device, snapshot->present) {
		if (volume->kernel.devices[device].state != HOTBLK_STATE_SUSPECT)
			online |= DEVICE_BIT(device);
	}
	for (uint32_t tries = 0; tries < READS_OF_MAP; tries++) {
		*logs = (struct log_scan){ .geometry = &snapshot->geometry,
					   .read = read_store,
					   .context = snapshot->devices,
					   .online = online,
					   .activation = volume->kernel.pool.activation };
		if (!log_scan_read(logs) && !log_scan_load_stripes(logs, &snapshot->table))
			return true;
	}
	return false;
}

static int take(struct pool_snapshot *snapshot, struct volume *volume)
{
	int err = volume->has_record ? volume_refresh(volume) : volume_check_changeable(volume);

	if (err)
		return err;
	volume_geometry(volume, &snapshot->geometry);
	table_init(&snapshot->table, &snapshot->geometry);
	for_each_device(device, geometry_all(&snapshot->geometry)) {
		const struct kernel_device *store = &volume->kernel.devices[device];

		if (kernel_store_present(store) && sysfs_number(store->devno, "size"))
			snapshot->present |= DEVICE_BIT(device);
	}
	for (uint32_t i = 0; i < HOTBLK_MAX_DEVICES; i++)
		snapshot->devices[i] = DEVICE_CLOSED;
	snapshot->nr_devices = HOTBLK_MAX_DEVICES;
	err = netlink_dump_marked(&volume->link, 0, take_copy, snapshot);
	if (!err && snapshot->coded)
		snapshot->table.stripes_unknown = !read_stripes(snapshot, volume);
	return err;
}

static bool same_stores(const struct pool_snapshot *snapshot, const struct kernel_volume *now)
{
	bool same = now->nr_devices == snapshot->geometry.nr_devices;

	for_each_device(device, same ? geometry_all(&snapshot->geometry) : 0)
		same &= !uuid_compare(now->devices[device].id,
				      snapshot->geometry.stores[device].id) &&
			now->devices[device].nr_slots == snapshot->geometry.stores[device].nr_slots;
	return same;
}

/* A reload meanwhile may have given the stores other numbers. */
int pool_snapshot_take(struct pool_snapshot *snapshot, struct volume *volume)
{
	for (uint32_t tries = 1;; tries++) {
		struct kernel_volume now;
		int err = take(snapshot, volume) ?: netlink_get(&volume->link, &now);

		if (err || same_stores(snapshot, &now) || tries == READS_OF_MAP)
			return err;
		pool_snapshot_free(snapshot);
		memset(snapshot, 0, sizeof(*snapshot));
		volume_reread_record(volume);
	}
}

int pool_snapshot_take_whole(struct pool_snapshot *snapshot, struct volume *volume)
{
	int err = pool_snapshot_take(snapshot, volume);

	if (!err && snapshot->table.stripes_unknown)
		return fail(-EIO, "cannot read the map of %s from its stores", volume->name);
	return err;
}

void pool_snapshot_free(struct pool_snapshot *snapshot)
{
	for (uint32_t i = 0; i < snapshot->nr_devices; i++)
		device_close(&snapshot->devices[i]);
	table_destroy(&snapshot->table);
}
