// SPDX-License-Identifier: GPL-2.0
/*
 * The device-mapper target:
 *
 *   hotblk mirror <extent sectors> <origin> <#stores> [<store> <id> <start sector> <#slots>]...
 *
 * The id is 32 hex digits. Across a reload a store keeps its copies if its four
 * arguments, the origin and the extent size stay the same.
 */
#include <linux/module.h>

#include "io.h"
#include "netlink.h"

#define NR_VOLUME_ARGS 4
#define NR_STORE_ARGS 4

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
		if (other->dm->bdev == dev->dm->bdev)
			return invalid(ti, "Device is listed twice");
	}
	return 0;
}

static int parse_store(struct hotblk_volume *vol, struct hotblk_device *store, char **argv)
{
	struct block_device *origin = vol->devices[HOTBLK_ORIGIN].dm->bdev;
	struct dm_target *ti = vol->ti;
	sector_t sectors;
	int err;

	err = open_device(vol, store, argv[0]);
	if (err)
		return err;
	if (strlen(argv[1]) != 2 * sizeof(store->id) ||
	    hex2bin(store->id, argv[1], sizeof(store->id)))
		return invalid(ti, "Store id must be 32 hex digits");
	if (kstrtou64(argv[2], 10, &store->start_sector) ||
	    store->start_sector & (to_sector(bdev_logical_block_size(origin)) - 1))
		return invalid(ti, "Store start must be a multiple of the origin's sector size");
	if (kstrtou32(argv[3], 10, &store->nr_slots) || !store->nr_slots)
		return invalid(ti, "Invalid number of slots");

	/* A device that is gone has no sectors, and must not stand in the way of a reload. */
	sectors = bdev_nr_sectors(store->dm->bdev);
	if (!sectors)
		store->state = HOTBLK_STATE_FAILED;
	else if (store->start_sector > sectors ||
		 hotblk_first_sector(vol, store->nr_slots) > sectors - store->start_sector)
		return invalid(ti, "Store is too small for its slots");
	if (bdev_logical_block_size(store->dm->bdev) > bdev_logical_block_size(origin))
		return invalid(ti, "Store has larger sectors than the origin");
	return 0;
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
		if (hotblk_map_alloc_store(&vol->map, i, vol->devices[i].nr_slots))
			return -ENOMEM;
	}
	return hotblk_map_alloc_buckets(&vol->map, total_slots);
}

static int hotblk_ctr(struct dm_target *ti, unsigned int argc, char **argv)
{
	u32 extent_sectors, nr_stores, i;
	struct hotblk_volume *vol;
	int err;

	if (argc < NR_VOLUME_ARGS || strcmp(argv[0], "mirror"))
		return invalid(ti, "Expected: mirror <extent sectors> <origin> <#stores> ...");
	if (kstrtou32(argv[1], 10, &extent_sectors) || !is_power_of_2(extent_sectors) ||
	    extent_sectors < HOTBLK_MIN_EXTENT_SECTORS ||
	    extent_sectors > HOTBLK_MAX_EXTENT_SECTORS)
		return invalid(ti, "Extent size must be a power of two from 64 to 131072 sectors");
	if (ti->len > (sector_t)HOTBLK_MAX_EXTENTS * extent_sectors)
		return invalid(ti, "Too many extents; use larger ones");
	if (kstrtou32(argv[3], 10, &nr_stores) || nr_stores >= HOTBLK_MAX_DEVICES)
		return invalid(ti, "Number of stores must be from 0 to 63");
	if (argc != NR_VOLUME_ARGS + nr_stores * NR_STORE_ARGS)
		return invalid(ti, "Each store needs: <device> <id> <start sector> <#slots>");

	vol = hotblk_volume_alloc(ti, nr_stores + 1);
	if (!vol) {
		ti->error = "Cannot allocate the volume";
		return -ENOMEM;
	}
	vol->extent_shift = ilog2(extent_sectors);
	err = open_device(vol, &vol->devices[HOTBLK_ORIGIN], argv[2]);
	for (i = 0; !err && i < nr_stores; i++)
		err = parse_store(vol, &vol->devices[i + 1],
				  argv + NR_VOLUME_ARGS + i * NR_STORE_ARGS);
	if (!err)
		err = alloc_map(vol);
	if (err) {
		hotblk_volume_free(vol);
		return err;
	}

	ti->private = vol;
	ti->per_io_data_size = sizeof(struct hotblk_io);
	ti->accounts_remapped_io = true;
	ti->num_flush_bios = 1;
	ti->num_discard_bios = 1;
	ti->num_write_zeroes_bios = 1;
	return 0;
}

static void hotblk_dtr(struct dm_target *ti)
{
	hotblk_volume_free(ti->private);
}

static int hotblk_preresume(struct dm_target *ti)
{
	hotblk_volume_publish(ti->private);
	return 0;
}

static int hotblk_map(struct dm_target *ti, struct bio *bio)
{
	struct hotblk_io *io = dm_per_bio_data(bio, sizeof(*io));
	struct hotblk_volume *vol = ti->private;

	/* Later parts of a polled bio inherit this mark from dm. A driver would misread it. */
	bio->bi_opf &= ~REQ_DRV;

	/* A flush comes without data. Stores need none, as each write to them is FUA. */
	if (unlikely(!bio->bi_iter.bi_size)) {
		io->kind = HOTBLK_IO_DONE;
		bio_set_dev(bio, vol->devices[HOTBLK_ORIGIN].dm->bdev);
		return DM_MAPIO_REMAPPED;
	}
	/* The target is the whole table, so the volume's sectors are the origin's. */
	io->vol = vol;
	io->iter = bio->bi_iter;
	return bio_op(bio) == REQ_OP_READ ? hotblk_read_map(io, bio) : hotblk_write_map(io, bio);
}

static int hotblk_end_io(struct dm_target *ti, struct bio *bio, blk_status_t *status)
{
	struct hotblk_io *io = dm_per_bio_data(bio, sizeof(*io));

	if (io->kind == HOTBLK_IO_READ)
		return hotblk_read_end(io, bio, *status);
	if (io->kind != HOTBLK_IO_DONE)
		hotblk_write_end(io, *status);
	return DM_ENDIO_DONE;
}

static void hotblk_status(struct dm_target *ti, status_type_t type, unsigned int flags,
			  char *result, unsigned int maxlen)
{
	static const char *const states[] = { "healthy", "standby", "failed", "suspect" };
	struct hotblk_volume *vol = ti->private;
	struct hotblk_device *store, *end = vol->devices + vol->nr_devices;
	unsigned int sz = 0, noio_flags;

	switch (type) {
	case STATUSTYPE_INFO:
		noio_flags = hotblk_volumes_lock(); /* a reload swaps the counters */
		DMEMIT("%llu %llu %llu %u", hotblk_counter_sum(&vol->counters->reads),
		       hotblk_counter_sum(&vol->counters->reads_from_stores),
		       hotblk_counter_sum(&vol->counters->writes), vol->nr_devices - 1);
		hotblk_volumes_unlock(noio_flags);
		for (store = vol->devices + 1; store < end; store++)
			DMEMIT(" %s %s %u/%u %lld", store->dm->name,
			       states[READ_ONCE(store->state)],
			       READ_ONCE(vol->map.nr_live[store->index]), store->nr_slots,
			       atomic64_read(&store->errors));
		break;
	case STATUSTYPE_TABLE:
		DMEMIT("mirror %u %s %u", 1U << vol->extent_shift,
		       vol->devices[HOTBLK_ORIGIN].dm->name, vol->nr_devices - 1);
		for (store = vol->devices + 1; store < end; store++)
			DMEMIT(" %s %*phN %llu %u", store->dm->name, HOTBLK_ID_BYTES, store->id,
			       store->start_sector, store->nr_slots);
		break;
	case STATUSTYPE_IMA:
		*result = '\0';
		break;
	}
}

/* Stores come and go, so the volume has the limits and the features of its origin. */
static int hotblk_iterate_devices(struct dm_target *ti, iterate_devices_callout_fn fn, void *data)
{
	struct hotblk_volume *vol = ti->private;

	return fn(ti, vol->devices[HOTBLK_ORIGIN].dm, 0, ti->len, data);
}

/* A store splits what is too long for it, but cannot realign a reader's buffer. */
static void hotblk_io_hints(struct dm_target *ti, struct queue_limits *limits)
{
	struct hotblk_volume *vol = ti->private;
	u32 i;

	for (i = 1; i < vol->nr_devices; i++)
		limits->dma_alignment = max_t(u32, limits->dma_alignment,
					      bdev_dma_alignment(vol->devices[i].dm->bdev));
}

static struct target_type hotblk_target = {
	.name = "hotblk",
	.version = { 1, 0, 0 },
	.features = DM_TARGET_SINGLETON | DM_TARGET_NOWAIT,
	.module = THIS_MODULE,
	.ctr = hotblk_ctr,
	.dtr = hotblk_dtr,
	.preresume = hotblk_preresume,
	.map = hotblk_map,
	.end_io = hotblk_end_io,
	.status = hotblk_status,
	.iterate_devices = hotblk_iterate_devices,
	.io_hints = hotblk_io_hints,
};

static int __init hotblk_init(void)
{
	int err = hotblk_netlink_init();

	if (err)
		return err;
	err = dm_register_target(&hotblk_target);
	if (err)
		hotblk_netlink_exit();
	return err;
}

static void __exit hotblk_exit(void)
{
	dm_unregister_target(&hotblk_target);
	hotblk_netlink_exit();
}

module_init(hotblk_init);
module_exit(hotblk_exit);

MODULE_DESCRIPTION(DM_NAME " target that serves hot extents from copies on faster devices");
MODULE_VERSION(HOTBLK_VERSION);
MODULE_LICENSE("GPL");
