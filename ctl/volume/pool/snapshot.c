// SPDX-License-Identifier: GPL-2.0
#include "meta/log_scan.h"
#include "replica/vote.h"
#include "util/log.h"
#include "volume/pool/snapshot.h"

#define READS_OF_MAP 3
#define PIECE_BYTES (4 * KIB)

static void take_copy(void *context, const struct hotblk_marked *marked)
{
	struct pool_snapshot *snapshot = context;
	struct map *map = &snapshot->table.map;
	uint32_t slot = map_slot_of(map, &marked->copy);

	/* If a slot comes twice, its first extent has moved on since it was listed. */
	if (slot != NO_SLOT && map->slots[slot].state == SLOT_LIVE) {
		uint32_t former = map->slots[slot].extent;

		while ((slot = map_first(map, former)) != NO_SLOT)
			map_apply(map, slot, EV_CLEAR);
	}
	table_add(&snapshot->table, marked);
	snapshot->coded |= marked->marks & HOTBLK_MARK_CODED;
}

int snapshot_read_store(void *context, uint32_t device, void *data, size_t bytes, uint64_t offset)
{
	return device_read(&((struct pool_snapshot *)context)->devices[device], data, bytes,
			   offset);
}

/* The controller may begin a new log while this reads the old one. */
void snapshot_read_log(struct pool_snapshot *snapshot, const struct volume *volume)
{
	AUTO_FREE struct log_scan *logs = xcalloc(1, sizeof(*logs));
	uint64_t online = 0;

	if (snapshot->has_log || snapshot->table.stripes_unknown)
		return;
	volume_open_devices(volume, snapshot->online, snapshot->devices);
	for_each_device(device, snapshot->online) {
		if (volume->kernel.devices[device].state != HOTBLK_STATE_SUSPECT)
			online |= DEVICE_BIT(device);
	}
	for (uint32_t tries = 0; tries < READS_OF_MAP && !snapshot->has_log; tries++) {
		*logs = (struct log_scan){ .geometry = &snapshot->geometry,
					   .read = snapshot_read_store,
					   .context = snapshot,
					   .online = online,
					   .activation = volume->kernel.pool.activation };
		snapshot->has_log = !log_scan_read(logs) &&
				    !log_scan_complete(logs, &snapshot->table);
	}
	snapshot->table.stripes_unknown = snapshot->coded && !snapshot->has_log;
}

static int take(struct pool_snapshot *snapshot, struct volume *volume)
{
	int err = volume->has_record ? volume_refresh(volume) : volume_check_changeable(volume);

	snapshot_free(snapshot);
	*snapshot = SNAPSHOT_EMPTY;
	if (err)
		return err;
	volume_geometry(volume, &snapshot->geometry);
	table_init(&snapshot->table, &snapshot->geometry);
	for_each_device(device, geometry_all(&snapshot->geometry)) {
		const struct kernel_device *store = &volume->kernel.devices[device];

		if (kernel_store_present(store) && sysfs_number(store->devno, "size"))
			snapshot->online |= DEVICE_BIT(device);
	}
	err = netlink_dump_marked(&volume->link, 0, take_copy, snapshot);
	if (!err && snapshot->coded)
		snapshot_read_log(snapshot, volume);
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
int snapshot_take(struct pool_snapshot *snapshot, struct volume *volume)
{
	for (uint32_t tries = 1;; tries++) {
		struct kernel_volume now;
		int err = take(snapshot, volume) ?: netlink_get(&volume->link, &now);

		if (err || same_stores(snapshot, &now) || tries == READS_OF_MAP)
			return err;
		volume_reread_record(volume);
	}
}

int snapshot_take_whole(struct pool_snapshot *snapshot, struct volume *volume)
{
	int err = snapshot_take(snapshot, volume);

	if (!err && snapshot->table.stripes_unknown)
		return fail(-EIO, "cannot read the map of %s from its stores", volume->name);
	return err;
}

void snapshot_free(struct pool_snapshot *snapshot)
{
	devices_close(snapshot->devices);
	table_destroy(&snapshot->table);
}

static bool read_part(const struct pool_snapshot *snapshot, uint32_t slot, void *data,
		      uint64_t offset, uint64_t bytes)
{
	return !device_read(&snapshot->devices[table_device(&snapshot->table, slot)], data, bytes,
			    table_offset(&snapshot->table, slot) + offset);
}

bool snapshot_read_slot(const void *context, uint32_t slot, void *data)
{
	const struct pool_snapshot *snapshot = context;

	return read_part(snapshot, slot, data, 0, geometry_extent_bytes(&snapshot->geometry));
}

static int read_checked(const struct pool_snapshot *snapshot, uint32_t slot, uint32_t sum,
			void *data)
{
	if (!snapshot_read_slot(snapshot, slot, data))
		return -EIO;
	return code_sum(0, data, geometry_extent_bytes(&snapshot->geometry)) == sum ? 0 : -EBADMSG;
}

int snapshot_check_member(struct pool_snapshot *snapshot, uint32_t slot, void *data)
{
	struct table *table = &snapshot->table;
	int err = read_checked(snapshot, slot, stripes_sum(table, slot), data);

	table_apply(table, slot, err ? EV_BAD_SUM : EV_GOOD_SUM);
	return err;
}

static bool read_coded(const struct pool_snapshot *snapshot, uint32_t member, uint8_t *data)
{
	const struct table *table = &snapshot->table;
	uint32_t slot;

	for_each_live(slot, table, table_extent(table, member)) {
		if (table_on(table, slot, snapshot->online) &&
		    !read_checked(snapshot, slot, stripes_sum(table, member), data))
			return true;
	}
	if (stripes_decode(table, member, snapshot->online, snapshot_read_slot, snapshot, data))
		return true;
	memset(data, 0, geometry_extent_bytes(&snapshot->geometry));
	return false;
}

static bool read_from_any(const struct pool_snapshot *snapshot, uint32_t extent, uint8_t *data,
			  uint64_t offset, uint64_t bytes, bool only_synced)
{
	const struct table *table = &snapshot->table;
	uint64_t left = snapshot->online;
	uint32_t slot;

	while ((slot = table_reference(table, extent, left)) != NO_SLOT &&
	       !(only_synced && table_is(table, slot, IS_UNSYNCED))) {
		if (read_part(snapshot, slot, data + offset, offset, bytes))
			return true;
		left &= ~DEVICE_BIT(table_device(table, slot));
	}
	return false;
}

uint32_t snapshot_elect(const struct pool_snapshot *snapshot, const uint32_t *slots, uint32_t nr,
			void *data, uint32_t *readable)
{
	uint32_t sums[HOTBLK_MAX_COPIES] = {};

	*readable = 0;
	for (uint32_t i = 0; i < nr; i++) {
		*readable |= (uint32_t)snapshot_read_slot(snapshot, slots[i], data) << i;
		sums[i] = code_sum(0, data, geometry_extent_bytes(&snapshot->geometry));
	}
	return nr ? vote_elect(&snapshot->table, slots, sums, nr, *readable) : 0;
}

/* Returns 1 if @data has a copy that has won, 0 if none could be judged, and -EBADMSG if all are bad. */
static int read_elected(const struct pool_snapshot *snapshot, uint32_t extent, uint8_t *data)
{
	const struct table *table = &snapshot->table;
	uint32_t slots[HOTBLK_MAX_COPIES], nr = 0, slot, sum, readable, winners;
	bool summed = table_sum(table, extent, IS_SEALED, &sum),
	     decided = table_any(table, extent, IS_SYNCED) && !summed;

	for_each_live(slot, table, extent) {
		if (!table_on(table, slot, snapshot->online) ||
		    (decided && table_is(table, slot, IS_UNSYNCED)))
			continue;
		if (summed && !read_checked(snapshot, slot, sum, data))
			return 1;
		slots[nr++] = slot;
	}
	if (nr == 1 && !summed && !table_is(table, slots[0], IS_CORRUPT))
		return 0;
	winners = snapshot_elect(snapshot, slots, nr, data, &readable);
	if (winners)
		return snapshot_read_slot(snapshot, slots[__builtin_ctz(winners)], data);
	return readable && readable == (1U << nr) - 1 && (summed || decided) ? -EBADMSG : 0;
}

static bool wipe_poison(uint8_t *data, uint64_t bytes)
{
	bool found = false;

	for (uint8_t *sector = data; sector < data + bytes; sector += SECTOR_BYTES) {
		if (memcmp(sector, HOTBLK_POISON, sizeof(HOTBLK_POISON)) != 0)
			continue;
		memset(sector, 0, SECTOR_BYTES);
		found = true;
	}
	return found;
}

static bool read_in_pieces(const struct pool_snapshot *snapshot, uint32_t extent, uint8_t *data)
{
	uint64_t bytes = geometry_extent_bytes(&snapshot->geometry);
	bool whole = true;

	if (read_from_any(snapshot, extent, data, 0, bytes, true))
		return true;
	for (uint64_t offset = 0; offset < bytes; offset += PIECE_BYTES) {
		if (read_from_any(snapshot, extent, data, offset, PIECE_BYTES, false))
			continue;
		memset(data + offset, 0, PIECE_BYTES);
		whole = false;
	}
	return whole;
}

/* What is known to be damaged is still given, as most of it may be right. */
bool snapshot_read_extent(const struct pool_snapshot *snapshot, uint32_t extent, uint8_t *data)
{
	const struct table *table = &snapshot->table;
	uint64_t bytes = geometry_extent_bytes(&snapshot->geometry);
	uint32_t member = stripes_member(table, extent), sum;
	bool poisoned = table_any(table, extent, IS_POISONED), good;
	int elected;

	if (member != NO_SLOT && !poisoned)
		return read_coded(snapshot, member, data);
	elected = read_elected(snapshot, extent, data);
	good = elected > 0 || (!elected && read_in_pieces(snapshot, extent, data));
	if (!elected && table_sum(table, extent, IS_SEALED, &sum))
		good &= code_sum(0, data, bytes) == sum;
	return !(poisoned && wipe_poison(data, bytes)) && good;
}
