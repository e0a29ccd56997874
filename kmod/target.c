// SPDX-License-Identifier: GPL-2.0
/* The device-mapper target. */
#include <linux/module.h>

#include "compat.h"
#include "freezer.h"
#include "io.h"
#include "netlink.h"
#include "pool.h"
#include "table.h"

#define MAX_ZEROED_EXTENTS 1024

static int hotblk_ctr(struct dm_target *ti, unsigned int argc, char **argv)
{
	struct hotblk_volume *vol = hotblk_table_parse(ti, argc, argv);

	if (IS_ERR(vol))
		return PTR_ERR(vol);
	ti->private = vol;
	ti->per_io_data_size = vol->pool ? sizeof(struct hotblk_pool_io) : sizeof(struct hotblk_io);
	ti->accounts_remapped_io = true;
	ti->num_flush_bios = 1;
	ti->num_discard_bios = 1;
	ti->num_write_zeroes_bios = 1;
	ti->flush_supported = !!vol->pool;
	ti->discards_supported = !!vol->pool;
	return 0;
}

static void hotblk_dtr(struct dm_target *ti)
{
	hotblk_volume_free(ti->private);
}

static void hotblk_presuspend(struct dm_target *ti)
{
	struct hotblk_volume *vol = ti->private;

	if (vol->pool)
		hotblk_held_retry_all(vol->pool);
}

static int hotblk_preresume(struct dm_target *ti)
{
	hotblk_volume_publish(ti->private);
	return 0;
}

static int hotblk_map(struct dm_target *ti, struct bio *bio)
{
	struct hotblk_volume *vol = ti->private;
	struct hotblk_io *io;

	/* Later parts of a polled bio inherit this mark from dm. A driver would misread it. */
	bio->bi_opf &= ~REQ_DRV;
	if (vol->pool)
		return hotblk_pool_map(vol->pool, bio);
	io = dm_per_bio_data(bio, sizeof(*io));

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
	struct hotblk_volume *vol = ti->private;
	struct hotblk_io *io;

	if (vol->pool)
		return DM_ENDIO_DONE;
	io = dm_per_bio_data(bio, sizeof(*io));
	if (io->kind == HOTBLK_IO_READ)
		return hotblk_read_end(io, bio, *status);
	if (io->kind != HOTBLK_IO_DONE)
		hotblk_write_end(io, *status);
	return DM_ENDIO_DONE;
}

static void hotblk_status(struct dm_target *ti, status_type_t type, unsigned int flags,
			  char *result, unsigned int maxlen)
{
	static const char *const states[] = { "healthy", "standby", "failed", "suspect",
					      "joining" };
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
			DMEMIT(" %s %s %u/%u %lld", hotblk_table_device(store),
			       states[READ_ONCE(store->state)],
			       READ_ONCE(vol->map.nr_live[store->index]), store->nr_slots,
			       atomic64_read(&store->errors));
		break;
	case STATUSTYPE_TABLE:
		hotblk_table_print(vol, result, maxlen);
		break;
	case STATUSTYPE_IMA:
		*result = '\0';
		break;
	}
}

/* Stores come and go, so a volume has the limits and features of its origin, or a pool's own. */
static int hotblk_iterate_devices(struct dm_target *ti, iterate_devices_callout_fn fn, void *data)
{
	struct hotblk_volume *vol = ti->private;

	return vol->pool ? 0 : fn(ti, vol->devices[HOTBLK_ORIGIN].dm, 0, ti->len, data);
}

/* A store splits what is too long for it, but cannot realign a reader's buffer. */
static void hotblk_io_hints(struct dm_target *ti, struct queue_limits *limits)
{
	struct hotblk_volume *vol = ti->private;
	u32 i;

	for (i = 1; i < vol->nr_devices; i++) {
		if (vol->devices[i].dm)
			limits->dma_alignment = max_t(u32, limits->dma_alignment,
						      bdev_dma_alignment(vol->devices[i].dm->bdev));
	}
	if (!vol->pool)
		return;
	/* Device-mapper keeps these through reloads, so they must suit any store to come. */
	limits->dma_alignment = max(limits->dma_alignment, vol->pool->sector_bytes - 1);
	limits->logical_block_size = vol->pool->sector_bytes;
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
	.version = { 1, 1, 0 },
	.features = DM_TARGET_SINGLETON | DM_TARGET_NOWAIT,
	.module = THIS_MODULE,
	.ctr = hotblk_ctr,
	.dtr = hotblk_dtr,
	.presuspend = hotblk_presuspend,
	.preresume = hotblk_preresume,
	.map = hotblk_map,
	.end_io = hotblk_end_io,
	.status = hotblk_status,
	.iterate_devices = hotblk_iterate_devices,
	.io_hints = hotblk_io_hints,
};

static int __init hotblk_init(void)
{
	int err = hotblk_freezer_init();

	if (err)
		return err;
	err = hotblk_bypass_module_init();
	if (err)
		goto exit_freezer;
	err = hotblk_netlink_init();
	if (err)
		goto exit_bypass;
	err = dm_register_target(&hotblk_target);
	if (!err)
		return 0;

	hotblk_netlink_exit();
exit_bypass:
	hotblk_bypass_module_exit();
exit_freezer:
	hotblk_freezer_exit();
	return err;
}

static void __exit hotblk_exit(void)
{
	dm_unregister_target(&hotblk_target);
	hotblk_orphans_exit();
	hotblk_netlink_exit();
	hotblk_bypass_module_exit();
	hotblk_freezer_exit();
}

module_init(hotblk_init);
module_exit(hotblk_exit);

MODULE_DESCRIPTION(DM_NAME " target that serves hot extents from copies on faster devices");
MODULE_VERSION(HOTBLK_VERSION);
MODULE_LICENSE("GPL");
