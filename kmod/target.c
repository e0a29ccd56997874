// SPDX-License-Identifier: GPL-2.0
/*
 * The device-mapper target. Its arguments are:
 *
 *   mirror <extent sectors> <origin> <#stores> [<store> <id> <start sector> <#slots>]...
 *          [attached [<device below the origin>]...]
 *   pool <extent sectors> <sector bytes> <#stores>
 *        [<store>|- <id> <start sector> <#slots> cached|fua]...
 *
 * docs/formats.md says what a reload keeps.
 */
#include <linux/delay.h>
#include <linux/module.h>

#include "controller.h"
#include "lease.h"
#include "mirror_io.h"
#include "netlink.h"
#include "pool_io.h"

#define MAX_ZEROED_EXTENTS 1024
#define NR_VOLUME_ARGS 4
#define NR_STORE_ARGS 4 /* and one more without an origin */
#define NO_DEVICE "-"
#define ATTACHED "attached"
#define ORIGIN_TIMEOUT (3 * HZ)

static int invalid(struct dm_target *ti, const char *reason)
{
	ti->error = (char *)reason;
	return -EINVAL;
}

static int open_device(struct hotblk_volume *vol, struct hotblk_device *dev, const char *path)
{
	struct dm_target *ti = vol->ti;
	struct hotblk_device *other;
	int err;

	err = hotblk_device_open(dev, ti, path, vol->bios);
	if (err) {
		ti->error = "Cannot open device";
		return err;
	}
	if (dev->index == HOTBLK_ORIGIN)
		vol->sector_bytes = bdev_logical_block_size(dev->bdev);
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
	err = open_device(vol, store, path);
	if (err)
		return err;
	if (bdev_logical_block_size(store->bdev) > vol->sector_bytes)
		return invalid(vol->ti, "Store has larger sectors than the volume");
	if (vol->ops->has_origin)
		store->lease = hotblk_lease_get(store->bdev->bd_dev);
	if (store->lease && store->lease->chunk_shift < vol->extent_shift)
		return invalid(vol->ti, "Lease has smaller chunks than the volume's extents");
	return 0;
}

/* A device that is gone has no sectors, and must not stand in the way of a reload. */
static bool is_usable(struct block_device *bdev)
{
	return bdev && bdev_nr_sectors(bdev) && !hotblk_orphans_on(bdev);
}

/* A store that may have the only copies is known by its id, and waits for the controller. */
static int parse_store(struct hotblk_volume *vol, struct hotblk_device *store, char **argv,
		       u32 *nr_slots)
{
	bool member = !vol->ops->has_origin, fua = member && !strcmp(argv[4], "fua");
	u32 state = member ? HOTBLK_STATE_JOINING : HOTBLK_STATE_HEALTHY;
	int err = open_store(vol, store, argv[0]);
	struct dm_target *ti = vol->ti;
	struct hotblk_device *other;
	u8 id[HOTBLK_ID_BYTES];
	sector_t start;

	if (err)
		return err;
	if (strlen(argv[1]) != 2 * sizeof(id) || hex2bin(id, argv[1], sizeof(id)))
		return invalid(ti, "Store id must be 32 hex digits");
	if (kstrtou64(argv[2], 10, &start) || start & (to_sector(vol->sector_bytes) - 1))
		return invalid(ti, "Store start must be a multiple of the volume's sector size");
	if (kstrtou32(argv[3], 10, nr_slots) || !*nr_slots)
		return invalid(ti, "Invalid number of slots");
	if (member && !fua && strcmp(argv[4], "cached"))
		return invalid(ti, "Store must be cached or fua");
	if (store->lease && start != store->lease->data_start)
		return invalid(ti, "Store start must be that of the lease's data");
	hotblk_store_describe(store, id, start,
			      is_usable(store->bdev) ? state : HOTBLK_STATE_FAILED, fua);

	for (other = vol->devices; member && other < store; other++) {
		if (hotblk_store_same(other, store))
			return invalid(ti, "Store is listed twice");
	}
	if (!hotblk_device_failed(store) &&
	    (start > bdev_nr_sectors(store->bdev) ||
	     hotblk_first_sector(vol, *nr_slots) > bdev_nr_sectors(store->bdev) - start))
		return invalid(ti, "Store is too small for its slots");
	return 0;
}

static int parse_sector_bytes(struct hotblk_volume *vol, const char *arg)
{
	if (kstrtou32(arg, 10, &vol->sector_bytes) || !is_power_of_2(vol->sector_bytes) ||
	    vol->sector_bytes < SECTOR_SIZE || vol->sector_bytes > SZ_4K ||
	    vol->sectors & (to_sector(vol->sector_bytes) - 1))
		return invalid(vol->ti,
			       "Sector size must be from 512 to 4096, and divide the size");
	return 0;
}

static int parse_devices(struct hotblk_volume *vol, char **argv)
{
	u32 nr_slots[HOTBLK_MAX_DEVICES] = {}, i;
	int err = vol->ops->has_origin ? open_device(vol, &vol->devices[HOTBLK_ORIGIN], argv[2]) :
					 parse_sector_bytes(vol, argv[2]);
	const char *obstacle = NULL;
	struct hotblk_volume *old;

	argv += NR_VOLUME_ARGS;
	for (i = 1; !err && i < vol->nr_devices; i++, argv += NR_STORE_ARGS + !vol->ops->has_origin)
		err = parse_store(vol, &vol->devices[i], argv, &nr_slots[i]);
	if (err)
		return err;

	vol->ti->error = "Cannot allocate the replica map";
	err = hotblk_map_init(&vol->map, nr_slots, vol->events.dev, !vol->ops->has_origin);
	if (err == -E2BIG)
		return invalid(vol->ti, "Too many slots; use larger extents");
	for (i = 1; !err && !vol->ops->has_origin && i < vol->nr_devices; i++)
		err = hotblk_cache_init(&vol->devices[i].cache, nr_slots[i]);
	if (err)
		return err;

	guard(hotblk_volumes)();
	old = hotblk_volume_find(vol->events.dev);
	if (old && (old->ops == &hotblk_pool_ops || vol->ops == &hotblk_pool_ops))
		obstacle = hotblk_pool_check_reload(vol, old);
	return obstacle ? invalid(vol->ti, obstacle) : 0;
}

/*
 * The table holds these devices and does nothing with them. LVM finds a thin pool, say, among
 * those that a table holds, to suspend it and to deactivate it together with its volume.
 */
static int parse_attachment(struct hotblk_mirror *mirror, unsigned int argc, char **argv)
{
	struct dm_target *ti = mirror->vol.ti;
	int err = 0;

	if (argc > HOTBLK_MAX_BELOW)
		return invalid(ti, "Too many devices below the origin");
	mirror->attached = true;
	ti->error = "Cannot open a device below the origin";
	while (!err && mirror->nr_below < argc) {
		err = dm_get_device(ti, argv[mirror->nr_below], BLK_OPEN_READ,
				    &mirror->below[mirror->nr_below]);
		mirror->nr_below += !err;
	}
	return err;
}

static int hotblk_ctr(struct dm_target *ti, unsigned int argc, char **argv)
{
	bool pool = argc && !strcmp(argv[0], hotblk_pool_ops.name);
	const struct hotblk_volume_ops *ops = pool ? &hotblk_pool_ops : &hotblk_mirror_ops;
	u32 extent_sectors, nr_stores, nr_args;
	bool attached;
	struct hotblk_volume *vol;
	int err;

	if (argc < NR_VOLUME_ARGS || strcmp(argv[0], ops->name))
		return invalid(ti,
			       "Expected: mirror <extent sectors> <origin> <#stores> ..., or pool");
	if (kstrtou32(argv[1], 10, &extent_sectors) || !is_power_of_2(extent_sectors) ||
	    extent_sectors < HOTBLK_MIN_EXTENT_SECTORS ||
	    extent_sectors > HOTBLK_MAX_EXTENT_SECTORS)
		return invalid(ti, "Extent size must be a power of two from 64 to 131072 sectors");
	if (ti->len > (sector_t)HOTBLK_MAX_EXTENTS * extent_sectors)
		return invalid(ti, "Too many extents; use larger ones");
	if (kstrtou32(argv[3], 10, &nr_stores) || nr_stores >= HOTBLK_MAX_DEVICES)
		return invalid(ti, "Number of stores must be from 0 to 63");
	nr_args = NR_VOLUME_ARGS + nr_stores * (NR_STORE_ARGS + pool);
	attached = !pool && argc > nr_args && !strcmp(argv[nr_args], ATTACHED);
	if (argc != nr_args && !attached)
		return invalid(
			ti,
			"Each store needs: <device> <id> <start sector> <#slots>, and in a pool cached|fua");

	ti->error = "Cannot allocate the volume";
	vol = hotblk_volume_alloc(ti, ops, ilog2(extent_sectors), nr_stores + 1);
	if (!vol)
		return -ENOMEM;
	err = parse_devices(vol, argv);
	if (!err && attached)
		err = parse_attachment(hotblk_mirror(vol), argc - nr_args - 1, argv + nr_args + 1);
	if (err) {
		hotblk_volume_free(vol);
		return err;
	}
	ti->private = vol;
	ti->per_io_data_size = pool ? sizeof(struct hotblk_pool_io) : sizeof(struct hotblk_io);
	ti->accounts_remapped_io = true;
	ti->num_flush_bios = 1;
	ti->num_discard_bios = 1;
	ti->num_write_zeroes_bios = 1;
	ti->flush_supported = pool;
	ti->discards_supported = pool;
	return 0;
}

/* Returns the origin's disk, with a reference, if this is the last table of an attached volume. */
static struct gendisk *get_departing_origin(struct hotblk_volume *vol)
{
	struct gendisk *disk;

	guard(hotblk_volumes)();
	if (vol->ops != &hotblk_mirror_ops || !hotblk_mirror(vol)->attached ||
	    hotblk_volume_find(vol->events.dev) != vol)
		return NULL;
	disk = vol->devices[HOTBLK_ORIGIN].bdev->bd_disk;
	get_device(disk_to_dev(disk));
	return disk;
}

/*
 * An attached volume's origin has the owner's former table, and goes when the controller has closed
 * it. The owner does not know of it, and may be about to delete what it maps, so its call waits.
 */
static void hotblk_dtr(struct dm_target *ti)
{
	struct gendisk *origin = get_departing_origin(ti->private);
	unsigned long deadline;

	hotblk_volume_free(ti->private);
	if (!origin)
		return;
	deadline = jiffies + ORIGIN_TIMEOUT;
	while (disk_live(origin) && time_before(jiffies, deadline))
		fsleep(2 * USEC_PER_MSEC);
	put_device(disk_to_dev(origin));
}

static void hotblk_presuspend(struct dm_target *ti)
{
	struct hotblk_volume *vol = ti->private;

	vol->ops->retry_all(vol);
}

/* Device-mapper also calls this before it removes a table that is in use. */
static void hotblk_postsuspend(struct dm_target *ti)
{
	struct hotblk_volume *vol = ti->private;

	if (vol->ops == &hotblk_mirror_ops) {
		hotblk_misses_drain(&hotblk_mirror(vol)->misses);
		hotblk_bypass_suspend(&hotblk_mirror(vol)->bypass, true);
	} else {
		hotblk_intent_suspend(&hotblk_pool(vol)->intent, true);
	}
}

static int hotblk_preresume(struct dm_target *ti)
{
	struct hotblk_volume *vol = ti->private;

	hotblk_volume_publish(vol);
	if (vol->ops == &hotblk_pool_ops)
		hotblk_intent_suspend(&hotblk_pool(vol)->intent, false);
	else
		hotblk_bypass_suspend(&hotblk_mirror(vol)->bypass, false);
	return 0;
}

static int hotblk_message(struct dm_target *ti, unsigned int argc, char **argv, char *result,
			  unsigned int maxlen)
{
	struct hotblk_volume *vol = ti->private;

	if (vol->ops != &hotblk_pool_ops || argc != 1 || strcasecmp(argv[0], "fail_deferred")) {
		DMERR("%s: the only message is fail_deferred, for a pool",
		      dm_table_device_name(ti->table));
		return -EINVAL;
	}
	hotblk_deferred_fail_all(&hotblk_pool(vol)->deferrals);
	return 0;
}

static int hotblk_map(struct dm_target *ti, struct bio *bio)
{
	struct hotblk_volume *vol = ti->private;

	/* Later parts of a polled bio inherit this mark from dm. A driver would misread it. */
	bio->bi_opf &= ~REQ_DRV;
	if (vol->ops == &hotblk_pool_ops)
		return hotblk_pool_map(hotblk_pool(vol), bio);
	return hotblk_mirror_map(vol, bio);
}

static int hotblk_end_io(struct dm_target *ti, struct bio *bio, blk_status_t *status)
{
	struct hotblk_volume *vol = ti->private;

	return vol->ops == &hotblk_pool_ops ? DM_ENDIO_DONE : hotblk_mirror_end_io(bio, *status);
}

static const char *name_of(const struct hotblk_device *dev)
{
	return dev->dm ? dev->dm->name : NO_DEVICE;
}

static void print_table(struct hotblk_volume *vol, char *result, unsigned int maxlen)
{
	struct hotblk_device *store;
	unsigned int sz = 0, i;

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
	if (!vol->ops->has_origin || !hotblk_mirror(vol)->attached)
		return;
	DMEMIT(" " ATTACHED);
	for (i = 0; i < hotblk_mirror(vol)->nr_below; i++)
		DMEMIT(" %s", hotblk_mirror(vol)->below[i]->name);
}

static void print_status(struct hotblk_volume *vol, char *result, unsigned int maxlen)
{
	struct hotblk_device *store;
	unsigned int sz = 0;

	guard(hotblk_volumes)(); /* a reload swaps the counters */
	DMEMIT("%llu %llu %llu %u", hotblk_counter_sum(&vol->counters->reads),
	       hotblk_counter_sum(&vol->counters->reads_from_stores),
	       hotblk_counter_sum(&vol->counters->writes), vol->nr_devices - 1);
	for (store = vol->devices + 1; store < vol->devices + vol->nr_devices; store++)
		DMEMIT(" %s %s %u/%u %lld", name_of(store),
		       hotblk_state_names[READ_ONCE(store->state)],
		       READ_ONCE(vol->map.nr_live[store->index]), vol->map.nr_slots[store->index],
		       atomic64_read(&store->errors));
}

static void hotblk_status(struct dm_target *ti, status_type_t type, unsigned int flags,
			  char *result, unsigned int maxlen)
{
	if (type == STATUSTYPE_INFO)
		print_status(ti->private, result, maxlen);
	else if (type == STATUSTYPE_TABLE)
		print_table(ti->private, result, maxlen);
	else
		*result = '\0';
}

/* Stores come and go, so a volume has the limits and features of its origin, or a pool's own. */
static int hotblk_iterate_devices(struct dm_target *ti, iterate_devices_callout_fn fn, void *data)
{
	struct hotblk_volume *vol = ti->private;

	return vol->ops->has_origin ? fn(ti, vol->devices[HOTBLK_ORIGIN].dm, 0, ti->len, data) : 0;
}

/* A store splits what is too long for it, but cannot realign a reader's buffer. */
static void hotblk_io_hints(struct dm_target *ti, struct queue_limits *limits)
{
	struct hotblk_volume *vol = ti->private;
	u32 i;

	for (i = 1; i < vol->nr_devices; i++) {
		if (vol->devices[i].bdev)
			limits->dma_alignment = max_t(u32, limits->dma_alignment,
						      bdev_dma_alignment(vol->devices[i].bdev));
	}
	if (vol->ops->has_origin)
		return;
	/* Device-mapper keeps these through reloads, so they must suit any store to come. */
	limits->dma_alignment = max(limits->dma_alignment, vol->sector_bytes - 1);
	limits->logical_block_size = vol->sector_bytes;
	limits->physical_block_size = SZ_4K;
	limits->io_min = SZ_4K;
	limits->discard_granularity = to_bytes(BIT(vol->extent_shift));
	limits->max_hw_discard_sectors = min_t(u64, hotblk_first_sector(vol, MAX_ZEROED_EXTENTS),
					       to_sector(SZ_1G));
	limits->max_discard_sectors = limits->max_hw_discard_sectors;
	hotblk_limit_write_zeroes(limits, limits->max_hw_discard_sectors);
}

static struct target_type hotblk_target = {
	.name = "hotblk",
	.version = { 1, 3, 0 },
	.features = DM_TARGET_SINGLETON | DM_TARGET_NOWAIT,
	.module = THIS_MODULE,
	.ctr = hotblk_ctr,
	.dtr = hotblk_dtr,
	.presuspend = hotblk_presuspend,
	.postsuspend = hotblk_postsuspend,
	.preresume = hotblk_preresume,
	.map = hotblk_map,
	.end_io = hotblk_end_io,
	.status = hotblk_status,
	.message = hotblk_message,
	.iterate_devices = hotblk_iterate_devices,
	.io_hints = hotblk_io_hints,
};

static int __init hotblk_init(void)
{
	int err = hotblk_controller_module_init();

	if (err)
		return err;
	err = hotblk_bypass_module_init();
	if (err)
		goto exit_controller;
	err = hotblk_netlink_init();
	if (err)
		goto exit_bypass;
	err = dm_register_target(&hotblk_lease_target);
	if (err)
		goto exit_netlink;
	err = dm_register_target(&hotblk_target);
	if (!err)
		return 0;

	dm_unregister_target(&hotblk_lease_target);
exit_netlink:
	hotblk_netlink_exit();
exit_bypass:
	hotblk_bypass_module_exit();
exit_controller:
	hotblk_controller_module_exit();
	return err;
}

static void __exit hotblk_exit(void)
{
	dm_unregister_target(&hotblk_target);
	dm_unregister_target(&hotblk_lease_target);
	hotblk_lease_module_exit();
	hotblk_orphans_exit();
	hotblk_netlink_exit();
	hotblk_bypass_module_exit();
	hotblk_controller_module_exit();
}

module_init(hotblk_init);
module_exit(hotblk_exit);

MODULE_DESCRIPTION(DM_NAME " target that serves hot extents from copies on faster devices");
MODULE_VERSION(HOTBLK_VERSION);
MODULE_LICENSE("GPL");
