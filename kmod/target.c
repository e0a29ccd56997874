// SPDX-License-Identifier: GPL-2.0
/* The device-mapper target's hooks, and the module's start and end. */
#include <linux/delay.h>
#include <linux/module.h>

#include "controller.h"
#include "journal_io.h"
#include "journal_life.h"
#include "lease.h"
#include "netlink.h"
#include "pool_io.h"
#include "table.h"

#define MAX_ZEROED_EXTENTS 1024
#define ORIGIN_TIMEOUT (3 * HZ)

static int hotblk_ctr(struct dm_target *ti, unsigned int argc, char **argv)
{
	int err = hotblk_table_parse(ti, argc, argv);
	struct hotblk_volume *vol = ti->private;
	bool pool;

	if (err)
		return err;
	pool = vol->ops == &hotblk_pool_ops;
	if (hotblk_journal_of(vol))
		ti->per_io_data_size = sizeof(struct hotblk_journal_io);
	else
		ti->per_io_data_size = pool ? sizeof(struct hotblk_pool_io) :
					      sizeof(struct hotblk_io);
	ti->accounts_remapped_io = true;
	ti->num_flush_bios = 1;
	ti->num_discard_bios = 1;
	ti->num_write_zeroes_bios = 1;
	ti->flush_supported = pool || hotblk_journal_of(vol);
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

	if (hotblk_journal_of(vol))
		hotblk_journal_suspend(hotblk_journal_of(vol));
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
	return hotblk_journal_of(vol) ? hotblk_journal_resume(hotblk_journal_of(vol)) : 0;
}

static int hotblk_message(struct dm_target *ti, unsigned int argc, char **argv, char *result,
			  unsigned int maxlen)
{
	struct hotblk_volume *vol = ti->private;

	if (argc == 1 && vol->ops == &hotblk_pool_ops && !strcasecmp(argv[0], "fail_deferred")) {
		hotblk_deferred_fail_all(&hotblk_pool(vol)->deferrals);
	} else if (argc == 1 && hotblk_journal_of(vol) && !strcasecmp(argv[0], "close_journal")) {
		hotblk_journal_close(hotblk_journal_of(vol));
	} else {
		DMERR("%s: the only messages are fail_deferred, for a pool, and close_journal",
		      dm_table_device_name(ti->table));
		return -EINVAL;
	}
	return 0;
}

static int hotblk_map(struct dm_target *ti, struct bio *bio)
{
	struct hotblk_volume *vol = ti->private;

	/* Later parts of a polled bio inherit this mark from dm. A driver would misread it. */
	bio->bi_opf &= ~REQ_DRV;
	if (vol->ops == &hotblk_pool_ops)
		return hotblk_pool_map(hotblk_pool(vol), bio);
	if (hotblk_mirror(vol)->journal)
		return hotblk_journal_map(hotblk_mirror(vol)->journal, bio);
	return hotblk_mirror_map(vol, bio);
}

static int hotblk_end_io(struct dm_target *ti, struct bio *bio, blk_status_t *status)
{
	struct hotblk_volume *vol = ti->private;

	if (vol->ops == &hotblk_pool_ops)
		return DM_ENDIO_DONE;
	if (hotblk_mirror(vol)->journal)
		return hotblk_journal_end_io(bio, *status);
	return hotblk_mirror_end_io(bio, *status);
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
		DMEMIT(" %s %s %u/%u %lld", hotblk_table_name(store),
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
		hotblk_table_print(ti->private, result, maxlen);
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
	.version = { 1, 4, 0 },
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
