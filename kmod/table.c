// SPDX-License-Identifier: GPL-2.0
/*
 * The target's arguments:
 *
 *   mirror <extent sectors> <origin> <#stores> [<store> <id> <start sector> <#slots>]...
 *   pool <extent sectors> <sector bytes> <#stores>
 *        [<store>|- <id> <start sector> <#slots> cached|fua]...
 *
 * docs/formats.md says what a reload keeps.
 */
#include "compat.h"
#include "pool.h"
#include "table.h"

#define NR_VOLUME_ARGS 4
#define NR_STORE_ARGS 4 /* and one more in a pool */
#define NO_DEVICE "-"

static int invalid(struct dm_target *ti, char *reason)
{
	ti->error = reason;
	return -EINVAL;
}

static int open_device(struct hotblk_volume *vol, struct hotblk_device *dev, const char *path)
{
	struct dm_target *ti = vol->ti;
	struct hotblk_device *other;
	int err;

	err = dm_get_device(ti, path, dm_table_get_mode(ti->table), &dev->dm);
	if (err) {
		ti->error = "Cannot open device";
		return err;
	}
	if (bdev_is_zoned(dev->dm->bdev))
		return invalid(ti, "Zoned devices are not supported");
	for (other = vol->devices; other < dev; other++) {
		if (other->dm && other->dm->bdev == dev->dm->bdev)
			return invalid(ti, "Device is listed twice");
	}
	return 0;
}

static int parse_store(struct hotblk_volume *vol, struct hotblk_device *store, char **argv)
{
	u32 sector_bytes = vol->pool ?
				   vol->pool->sector_bytes :
				   bdev_logical_block_size(vol->devices[HOTBLK_ORIGIN].dm->bdev);
	struct dm_target *ti = vol->ti;
	struct hotblk_device *other;
	sector_t sectors;
	int err;

	err = vol->pool && !strcmp(argv[0], NO_DEVICE) ? 0 : open_device(vol, store, argv[0]);
	if (err)
		return err;
	if (store->dm)
		hotblk_requests_open(&store->requests, store->dm->bdev);
	if (strlen(argv[1]) != 2 * sizeof(store->id) ||
	    hex2bin(store->id, argv[1], sizeof(store->id)))
		return invalid(ti, "Store id must be 32 hex digits");
	if (kstrtou64(argv[2], 10, &store->start_sector) ||
	    store->start_sector & (to_sector(sector_bytes) - 1))
		return invalid(ti, "Store start must be a multiple of the volume's sector size");
	if (kstrtou32(argv[3], 10, &store->nr_slots) || !store->nr_slots)
		return invalid(ti, "Invalid number of slots");
	if (vol->pool) {
		store->state = HOTBLK_STATE_JOINING;
		store->fua = !strcmp(argv[4], "fua");
		if (!store->fua && strcmp(argv[4], "cached"))
			return invalid(ti, "Store must be cached or fua");
		for (other = vol->devices; other < store; other++) {
			if (hotblk_store_same(other, store))
				return invalid(ti, "Store is listed twice");
		}
	}

	/* A device that is gone has no sectors, and must not stand in the way of a reload. */
	sectors = store->dm ? bdev_nr_sectors(store->dm->bdev) : 0;
	if (!sectors || hotblk_orphans_on(store->dm->bdev))
		store->state = HOTBLK_STATE_FAILED;
	else if (store->start_sector > sectors ||
		 hotblk_first_sector(vol, store->nr_slots) > sectors - store->start_sector)
		return invalid(ti, "Store is too small for its slots");
	if (store->dm && bdev_logical_block_size(store->dm->bdev) > sector_bytes)
		return invalid(ti, "Store has larger sectors than the volume");
	return 0;
}

static int make_pool(struct hotblk_volume *vol, const char *arg)
{
	u32 sector_bytes;

	if (kstrtou32(arg, 10, &sector_bytes) || !is_power_of_2(sector_bytes) ||
	    sector_bytes < SECTOR_SIZE || sector_bytes > SZ_4K ||
	    vol->ti->len & (to_sector(sector_bytes) - 1))
		return invalid(vol->ti,
			       "Sector size must be from 512 to 4096, and divide the size");
	vol->ti->error = "Cannot allocate the pool";
	vol->pool = hotblk_pool_alloc(vol, sector_bytes);
	return vol->pool ? 0 : -ENOMEM;
}

static int alloc_map(struct hotblk_volume *vol)
{
	u64 total_slots = 0;
	u32 i;

	for (i = 1; i < vol->nr_devices; i++)
		total_slots += vol->devices[i].nr_slots;
	if (total_slots > HOTBLK_MAX_SLOTS)
		return invalid(vol->ti, "Too many slots; use larger extents");

	vol->ti->error = "Cannot allocate the replica map";
	for (i = 1; i < vol->nr_devices; i++) {
		if (hotblk_map_alloc_store(&vol->map, i, vol->devices[i].nr_slots) ||
		    (vol->pool &&
		     hotblk_cache_init(&vol->devices[i].cache, vol->devices[i].nr_slots)))
			return -ENOMEM;
	}
	return hotblk_map_alloc_buckets(&vol->map, total_slots);
}

static int parse_devices(struct hotblk_volume *vol, bool pool, char **argv)
{
	int err = pool ? make_pool(vol, argv[2]) :
			 open_device(vol, &vol->devices[HOTBLK_ORIGIN], argv[2]);
	const char *obstacle;
	u32 i;

	argv += NR_VOLUME_ARGS;
	for (i = 1; !err && i < vol->nr_devices; i++, argv += NR_STORE_ARGS + pool)
		err = parse_store(vol, &vol->devices[i], argv);
	if (err)
		return err;
	obstacle = hotblk_volume_check_succession(vol);
	return obstacle ? invalid(vol->ti, (char *)obstacle) : alloc_map(vol);
}

struct hotblk_volume *hotblk_table_parse(struct dm_target *ti, unsigned int argc, char **argv)
{
	bool pool = argc && !strcmp(argv[0], "pool");
	u32 extent_sectors, nr_stores;
	struct hotblk_volume *vol;
	int err = 0;

	if (argc < NR_VOLUME_ARGS || !(pool || !strcmp(argv[0], "mirror")))
		err = invalid(ti,
			      "Expected: mirror <extent sectors> <origin> <#stores> ..., or pool");
	else if (kstrtou32(argv[1], 10, &extent_sectors) || !is_power_of_2(extent_sectors) ||
		 extent_sectors < HOTBLK_MIN_EXTENT_SECTORS ||
		 extent_sectors > HOTBLK_MAX_EXTENT_SECTORS)
		err = invalid(ti, "Extent size must be a power of two from 64 to 131072 sectors");
	else if (ti->len > (sector_t)HOTBLK_MAX_EXTENTS * extent_sectors)
		err = invalid(ti, "Too many extents; use larger ones");
	else if (kstrtou32(argv[3], 10, &nr_stores) || nr_stores >= HOTBLK_MAX_DEVICES)
		err = invalid(ti, "Number of stores must be from 0 to 63");
	else if (argc != NR_VOLUME_ARGS + nr_stores * (NR_STORE_ARGS + pool))
		err = invalid(
			ti,
			"Each store needs: <device> <id> <start sector> <#slots>, and in a pool cached|fua");
	if (err)
		return ERR_PTR(err);

	vol = hotblk_volume_alloc(ti, nr_stores + 1);
	if (!vol) {
		ti->error = "Cannot allocate the volume";
		return ERR_PTR(-ENOMEM);
	}
	vol->extent_shift = ilog2(extent_sectors);
	err = parse_devices(vol, pool, argv);
	if (err)
		hotblk_volume_free(vol);
	return err ? ERR_PTR(err) : vol;
}

const char *hotblk_table_device(const struct hotblk_device *dev)
{
	return dev->dm ? dev->dm->name : NO_DEVICE;
}

void hotblk_table_print(struct hotblk_volume *vol, char *result, unsigned int maxlen)
{
	struct hotblk_device *store;
	unsigned int sz = 0;

	if (vol->pool)
		DMEMIT("pool %u %u", 1U << vol->extent_shift, vol->pool->sector_bytes);
	else
		DMEMIT("mirror %u %s", 1U << vol->extent_shift,
		       vol->devices[HOTBLK_ORIGIN].dm->name);
	DMEMIT(" %u", vol->nr_devices - 1);
	for (store = vol->devices + 1; store < vol->devices + vol->nr_devices; store++) {
		DMEMIT(" %s %*phN %llu %u", hotblk_table_device(store), HOTBLK_ID_BYTES, store->id,
		       store->start_sector, store->nr_slots);
		if (vol->pool)
			DMEMIT(" %s", store->fua ? "fua" : "cached");
	}
}
