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
#include "table.h"

#define NR_VOLUME_ARGS 4
#define NR_STORE_ARGS 4 /* and one more without an origin */
#define NO_DEVICE "-"

static int invalid(struct dm_target *ti, const char *reason)
{
	ti->error = (char *)reason;
	return -EINVAL;
}

int hotblk_table_open(struct hotblk_volume *vol, struct hotblk_device *dev, const char *path)
{
	struct dm_target *ti = vol->ti;
	struct hotblk_device *other;
	int err;

	err = dm_get_device(ti, path, dm_table_get_mode(ti->table), &dev->dm);
	if (err) {
		ti->error = "Cannot open device";
		return err;
	}
	dev->bdev = dev->dm->bdev;
	if (bdev_is_zoned(dev->bdev))
		return invalid(ti, "Zoned devices are not supported");
	for (other = vol->devices; other < dev; other++) {
		if (other->bdev == dev->bdev)
			return invalid(ti, "Device is listed twice");
	}
	return 0;
}

static int open_store(struct hotblk_volume *vol, struct hotblk_device *store, const char *path)
{
	int err;

	if (!vol->ops->has_origin && !strcmp(path, NO_DEVICE))
		return 0;
	err = hotblk_table_open(vol, store, path);
	if (err)
		return err;
	if (bdev_logical_block_size(store->bdev) > vol->sector_bytes)
		return invalid(vol->ti, "Store has larger sectors than the volume");
	vol->ti->error = "Cannot allocate a store";
	store->requests = hotblk_requests_alloc(store->bdev, vol->bios);
	return store->requests ? 0 : -ENOMEM;
}

/* A store that may have the only copies is known by its id, and waits for the controller. */
static int parse_member(struct hotblk_volume *vol, struct hotblk_device *store, const char *arg)
{
	struct hotblk_device *other;

	hotblk_device_start(store, HOTBLK_STATE_JOINING);
	store->fua = !strcmp(arg, "fua");
	if (!store->fua && strcmp(arg, "cached"))
		return invalid(vol->ti, "Store must be cached or fua");
	for (other = vol->devices; other < store; other++) {
		if (hotblk_store_same(other, store))
			return invalid(vol->ti, "Store is listed twice");
	}
	return 0;
}

static int parse_store(struct hotblk_volume *vol, struct hotblk_device *store, char **argv,
		       u32 *nr_slots)
{
	int err = open_store(vol, store, argv[0]);
	struct dm_target *ti = vol->ti;
	sector_t sectors;

	if (err)
		return err;
	if (strlen(argv[1]) != 2 * sizeof(store->id) ||
	    hex2bin(store->id, argv[1], sizeof(store->id)))
		return invalid(ti, "Store id must be 32 hex digits");
	if (kstrtou64(argv[2], 10, &store->start_sector) ||
	    store->start_sector & (to_sector(vol->sector_bytes) - 1))
		return invalid(ti, "Store start must be a multiple of the volume's sector size");
	if (kstrtou32(argv[3], 10, nr_slots) || !*nr_slots)
		return invalid(ti, "Invalid number of slots");
	err = vol->ops->has_origin ? 0 : parse_member(vol, store, argv[4]);
	if (err)
		return err;

	/* A device that is gone has no sectors, and must not stand in the way of a reload. */
	sectors = store->bdev ? bdev_nr_sectors(store->bdev) : 0;
	if (!sectors || hotblk_orphans_on(store->bdev))
		hotblk_device_start(store, HOTBLK_STATE_FAILED);
	else if (store->start_sector > sectors ||
		 hotblk_first_sector(vol, *nr_slots) > sectors - store->start_sector)
		return invalid(ti, "Store is too small for its slots");
	return 0;
}

static u32 nr_store_args(const struct hotblk_volume_ops *ops)
{
	return NR_STORE_ARGS + !ops->has_origin;
}

static int parse_devices(struct hotblk_volume *vol, char **argv)
{
	u32 nr_slots[HOTBLK_MAX_DEVICES] = {}, i;
	int err = vol->ops->init(vol, argv[2]);
	const char *obstacle;

	argv += NR_VOLUME_ARGS;
	for (i = 1; !err && i < vol->nr_devices; i++, argv += nr_store_args(vol->ops))
		err = parse_store(vol, &vol->devices[i], argv, &nr_slots[i]);
	if (err)
		return err;

	vol->ti->error = "Cannot allocate the replica map";
	err = hotblk_map_alloc(&vol->map, nr_slots);
	if (err == -E2BIG)
		return invalid(vol->ti, "Too many slots; use larger extents");
	for (i = 1; !err && !vol->ops->has_origin && i < vol->nr_devices; i++)
		err = hotblk_cache_init(&vol->devices[i].cache, nr_slots[i]);
	if (err)
		return err;
	obstacle = hotblk_volume_check_reload(vol);
	return obstacle ? invalid(vol->ti, obstacle) : 0;
}

/* @ops is NULL if the first argument names no kind of volume. */
struct hotblk_volume *hotblk_table_parse(struct dm_target *ti, const struct hotblk_volume_ops *ops,
					 unsigned int argc, char **argv)
{
	u32 extent_sectors, nr_stores;
	const char *reason = NULL;
	struct hotblk_volume *vol;
	int err;

	if (argc < NR_VOLUME_ARGS || !ops)
		reason = "Expected: mirror <extent sectors> <origin> <#stores> ..., or pool";
	else if (kstrtou32(argv[1], 10, &extent_sectors) || !is_power_of_2(extent_sectors) ||
		 extent_sectors < HOTBLK_MIN_EXTENT_SECTORS ||
		 extent_sectors > HOTBLK_MAX_EXTENT_SECTORS)
		reason = "Extent size must be a power of two from 64 to 131072 sectors";
	else if (ti->len > (sector_t)HOTBLK_MAX_EXTENTS * extent_sectors)
		reason = "Too many extents; use larger ones";
	else if (kstrtou32(argv[3], 10, &nr_stores) || nr_stores >= HOTBLK_MAX_DEVICES)
		reason = "Number of stores must be from 0 to 63";
	else if (argc != NR_VOLUME_ARGS + nr_stores * nr_store_args(ops))
		reason =
			"Each store needs: <device> <id> <start sector> <#slots>, and in a pool cached|fua";
	if (reason)
		return ERR_PTR(invalid(ti, reason));

	vol = hotblk_volume_alloc(ti, ops, ilog2(extent_sectors), nr_stores + 1);
	if (!vol) {
		ti->error = "Cannot allocate the volume";
		return ERR_PTR(-ENOMEM);
	}
	err = parse_devices(vol, argv);
	if (err)
		hotblk_volume_free(vol);
	return err ? ERR_PTR(err) : vol;
}

static const char *name_of(const struct hotblk_device *dev)
{
	return dev->dm ? dev->dm->name : NO_DEVICE;
}

void hotblk_table_print(struct hotblk_volume *vol, char *result, unsigned int maxlen)
{
	struct hotblk_device *store;
	unsigned int sz = 0;

	DMEMIT("%s %u", vol->ops->name, 1U << vol->extent_shift);
	if (vol->ops->has_origin)
		DMEMIT(" %s", name_of(&vol->devices[HOTBLK_ORIGIN]));
	else
		DMEMIT(" %u", vol->sector_bytes);
	DMEMIT(" %u", vol->nr_devices - 1);
	for (store = vol->devices + 1; store < vol->devices + vol->nr_devices; store++) {
		DMEMIT(" %s %*phN %llu %u", name_of(store), HOTBLK_ID_BYTES, store->id,
		       store->start_sector, vol->map.nr_slots[store->index]);
		if (!vol->ops->has_origin)
			DMEMIT(" %s", store->fua ? "fua" : "cached");
	}
}

void hotblk_table_status(struct hotblk_volume *vol, char *result, unsigned int maxlen)
{
	struct hotblk_device *store;
	unsigned int sz = 0;

	hotblk_volumes_lock(); /* a reload swaps the counters */
	DMEMIT("%llu %llu %llu %u", hotblk_counter_sum(&vol->counters->reads),
	       hotblk_counter_sum(&vol->counters->reads_from_stores),
	       hotblk_counter_sum(&vol->counters->writes), vol->nr_devices - 1);
	hotblk_volumes_unlock();
	for (store = vol->devices + 1; store < vol->devices + vol->nr_devices; store++)
		DMEMIT(" %s %s %u/%u %lld", name_of(store),
		       hotblk_state_names[READ_ONCE(store->state)],
		       READ_ONCE(vol->map.nr_live[store->index]), vol->map.nr_slots[store->index],
		       atomic64_read(&store->errors));
}
