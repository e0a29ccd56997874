// SPDX-License-Identifier: GPL-2.0
/* The device-mapper target. */
#include <linux/module.h>

#include "mirror_read.h"
#include "mirror_write.h"
#include "netlink.h"
#include "pool_bio.h"
#include "pool_ops.h"
#include "table.h"

static int hotblk_ctr(struct dm_target *ti, unsigned int argc, char **argv)
{
	const struct hotblk_volume_ops *ops = NULL;
	struct hotblk_volume *vol;

	if (argc && !strcmp(argv[0], hotblk_mirror_ops.name))
		ops = &hotblk_mirror_ops;
	else if (argc && !strcmp(argv[0], hotblk_pool_ops.name))
		ops = &hotblk_pool_ops;
	vol = hotblk_table_parse(ti, ops, argc, argv);
	if (IS_ERR(vol))
		return PTR_ERR(vol);
	ti->private = vol;
	ti->per_io_data_size = ops->io_bytes;
	ti->accounts_remapped_io = true;
	ti->num_flush_bios = 1;
	ti->num_discard_bios = 1;
	ti->num_write_zeroes_bios = 1;
	ti->flush_supported = !ops->has_origin;
	ti->discards_supported = !ops->has_origin;
	return 0;
}

static void hotblk_dtr(struct dm_target *ti)
{
	hotblk_volume_free(ti->private);
}

static void hotblk_presuspend(struct dm_target *ti)
{
	struct hotblk_volume *vol = ti->private;

	vol->ops->retry_all(vol);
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
	if (vol->ops == &hotblk_pool_ops)
		return hotblk_pool_map(hotblk_pool(vol), bio);
	io = dm_per_bio_data(bio, sizeof(*io));

	/* A flush comes without data. Stores need none, as each write to them is FUA. */
	if (unlikely(!bio->bi_iter.bi_size)) {
		io->kind = HOTBLK_IO_DONE;
		bio_set_dev(bio, vol->devices[HOTBLK_ORIGIN].bdev);
		return DM_MAPIO_REMAPPED;
	}
	/* The target is the whole table, so the volume's sectors are the origin's. */
	io->vol = vol;
	io->iter = bio->bi_iter;
	if (bio_op(bio) == REQ_OP_READ)
		return hotblk_mirror_read(io, bio);
	return hotblk_mirror_write(io, bio);
}

static int hotblk_end_io(struct dm_target *ti, struct bio *bio, blk_status_t *status)
{
	struct hotblk_volume *vol = ti->private;
	struct hotblk_io *io;

	if (vol->ops == &hotblk_pool_ops)
		return DM_ENDIO_DONE;
	io = dm_per_bio_data(bio, sizeof(*io));
	if (io->kind == HOTBLK_IO_READ)
		return hotblk_mirror_read_end(io, *status);
	if (io->kind != HOTBLK_IO_DONE)
		hotblk_mirror_write_end(io, *status);
	return DM_ENDIO_DONE;
}

static void hotblk_status(struct dm_target *ti, status_type_t type, unsigned int flags,
			  char *result, unsigned int maxlen)
{
	if (type == STATUSTYPE_INFO)
		hotblk_table_status(ti->private, result, maxlen);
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
	if (vol->ops->io_hints)
		vol->ops->io_hints(vol, limits);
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
	int err = hotblk_controller_module_init();

	if (err)
		return err;
	err = hotblk_bypass_module_init();
	if (err)
		goto exit_controller;
	err = hotblk_netlink_init();
	if (err)
		goto exit_bypass;
	err = dm_register_target(&hotblk_target);
	if (!err)
		return 0;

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
