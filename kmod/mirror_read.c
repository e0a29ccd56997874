// SPDX-License-Identifier: GPL-2.0
/* A mirror volume's reads: from the cheapest copy or the origin, and others when that fails. */
#include "compat.h"
#include "mirror_read.h"

/* Stores that are not healthy come into it only after the origin has failed. */
static struct hotblk_slot *choose_copy(struct hotblk_volume *vol, u32 extent, u64 tried)
{
	u32 states = tried & BIT_ULL(HOTBLK_ORIGIN) ? U32_MAX : BIT(HOTBLK_STATE_HEALTHY);

	if (unlikely(READ_ONCE(hotblk_mirror(vol)->bypass.undropped)))
		return NULL;
	return hotblk_route_get(vol, extent, tried, states);
}

static struct hotblk_device *source(struct hotblk_io *io)
{
	return io->slot ? hotblk_store(io->vol, io->slot) : &io->vol->devices[HOTBLK_ORIGIN];
}

static void aim(struct hotblk_io *io, struct bio *bio)
{
	bio_set_dev(bio, source(io)->bdev);
	if (io->slot)
		hotblk_aim_read(io->vol, bio, io->slot);
	else
		trace_hotblk_route(io->vol->events.dev, bio, HOTBLK_ORIGIN, bio->bi_iter.bi_sector);
}

static void put_source(struct hotblk_io *io)
{
	if (io->slot)
		hotblk_route_put(io->vol, io->slot);
}

static void wait_ended(struct work_struct *work)
{
	struct hotblk_io *io = container_of(work, struct hotblk_io, waiter.resume.work);
	struct bio *bio = hotblk_io_bio(io);

	hotblk_wait_end(&hotblk_mirror(io->vol)->waits, &io->waiter);
	/* Nobody polls for it from here, and its submitter cannot take EAGAIN any more. */
	bio_clear_polled(bio);
	bio->bi_opf &= ~REQ_NOWAIT;
	io->slot = choose_copy(io->vol, hotblk_io_first_extent(io), 0);
	aim(io, bio);
	dm_submit_bio_remap(bio, NULL);
}

int hotblk_mirror_read(struct hotblk_io *io, struct bio *bio)
{
	struct hotblk_volume *vol = io->vol;
	u32 first = hotblk_io_first_extent(io), last = hotblk_io_last_extent(io), extent = first;

	/* A run of extents without copies stays one bio, so that it costs one seek. */
	if (first < last) {
		if (!hotblk_map_find(&vol->map, first, NULL)) {
			while (extent < last && !hotblk_map_find(&vol->map, extent + 1, NULL))
				extent++;
		}
		hotblk_io_limit(io, bio, hotblk_last_sector(vol, extent) + 1 - io->iter.bi_sector);
	}
	io->kind = HOTBLK_IO_READ;
	io->slot = extent == first ? choose_copy(vol, first, 0) : NULL;
	/* Before any wait, because this also ties the bio to its submitter's cgroup. */
	aim(io, bio);
	if (!io->slot && extent == first &&
	    hotblk_wait_start(&hotblk_mirror(vol)->waits, &io->waiter, first, wait_ended))
		return DM_MAPIO_SUBMITTED;
	return DM_MAPIO_REMAPPED;
}

/* The device that failed has left its mark on the bio, so each try gets a clone. */
static blk_status_t read_again(struct hotblk_io *io)
{
	struct bio *bio = hotblk_io_bio(io);
	blk_status_t status;
	struct bio clone;

	bio_init(&clone, source(io)->bdev, bio->bi_io_vec, 0, REQ_OP_READ | REQ_SYNC);
	bio_set_flag(&clone, BIO_CLONED);
	clone.bi_iter = io->iter;
	aim(io, &clone);
	submit_bio_wait(&clone);
	status = clone.bi_status;
	bio_uninit(&clone);
	return status;
}

static void retry(struct work_struct *work)
{
	struct hotblk_io *io = container_of(work, struct hotblk_io, work);
	struct bio *bio = hotblk_io_bio(io);
	blk_status_t status = bio->bi_status;
	u64 tried = 0;

	/*
	 * The device would have blocked. The bio may be one part of several, and
	 * then io_uring could only pass EAGAIN on to its user, so we wait instead.
	 */
	if (status == BLK_STS_AGAIN)
		status = read_again(io);

	while (status && !hotblk_callers_fault(status)) {
		/* If all fail, the application gets the origin's error. */
		if (!io->slot)
			bio->bi_status = status;
		tried |= BIT_ULL(source(io)->index);
		hotblk_device_error(source(io));
		if (io->slot)
			hotblk_mirror_invalidate(io->vol, io->slot);
		put_source(io);

		io->slot = NULL;
		if (hotblk_io_first_extent(io) == hotblk_io_last_extent(io))
			io->slot = choose_copy(io->vol, hotblk_io_first_extent(io), tried);
		if (!io->slot && tried & BIT_ULL(HOTBLK_ORIGIN))
			goto done;
		status = read_again(io);
	}

	bio->bi_status = status;
	if (!status)
		hotblk_route_count(io->vol, source(io));
	put_source(io);
done:
	io->kind = HOTBLK_IO_DONE;
	bio_endio(bio);
}

int hotblk_mirror_read_end(struct hotblk_io *io, blk_status_t status)
{
	if (unlikely(status)) {
		INIT_WORK(&io->work, retry);
		queue_work(io->vol->slow_wq, &io->work);
		return DM_ENDIO_INCOMPLETE;
	}
	hotblk_route_count(io->vol, source(io));
	put_source(io);
	return DM_ENDIO_DONE;
}
