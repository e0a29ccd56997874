// SPDX-License-Identifier: GPL-2.0
/* Sends each read to the cheapest copy, and to the others when that fails. */
#include "compat.h"
#include "copy.h"
#include "io.h"

/*
 * References the cheapest live copy that is on none of the devices in @tried.
 * Stores that are not healthy come into it only after the origin has failed.
 */
static struct hotblk_slot *choose_copy(struct hotblk_volume *vol, u32 extent, u64 tried)
{
	struct hotblk_slot *slots[HOTBLK_MAX_COPIES], *best;

	if (unlikely(READ_ONCE(vol->bypass.undropped)))
		return NULL;
	do {
		u32 nr = hotblk_map_find(&vol->map, extent, slots), i;
		u64 best_cost = U64_MAX;

		best = NULL;
		for (i = 0; i < nr; i++) {
			struct hotblk_device *store = hotblk_store(vol, slots[i]);
			u64 cost = (u64)READ_ONCE(store->cost_ns) *
				   (atomic_read(&store->reads_in_flight) + 1);

			if (hotblk_slot_state(slots[i]) != HOTBLK_SLOT_LIVE ||
			    tried & BIT_ULL(store->index))
				continue;
			if (READ_ONCE(store->state) != HOTBLK_STATE_HEALTHY &&
			    !(tried & BIT_ULL(HOTBLK_ORIGIN)))
				continue;
			if (cost < best_cost) {
				best = slots[i];
				best_cost = cost;
			}
		}
	} while (best && !hotblk_slot_get(best, extent));
	if (best)
		atomic_inc(&hotblk_store(vol, best)->reads_in_flight);
	return best;
}

static struct hotblk_device *source(struct hotblk_io *io)
{
	return io->slot ? hotblk_store(io->vol, io->slot) : &io->vol->devices[HOTBLK_ORIGIN];
}

static void aim(struct hotblk_io *io, struct bio *bio)
{
	struct hotblk_device *dev = source(io);

	bio_set_dev(bio, dev->dm->bdev);
	if (!io->slot)
		return;
	bio->bi_iter.bi_sector = hotblk_store_sector(io->vol, io->slot, io->iter.bi_sector);
	/* The store may refuse these, and that would look like a bad copy. */
	bio_clear_polled(bio);
	bio->bi_opf &= ~REQ_RAHEAD;
	if (!bdev_nowait(dev->dm->bdev))
		bio->bi_opf &= ~REQ_NOWAIT;
}

static void count_read(struct hotblk_io *io)
{
	struct hotblk_device *dev = source(io);

	hotblk_device_success(dev);
	this_cpu_inc(*dev->reads);
	this_cpu_inc(io->vol->counters->reads);
	if (io->slot)
		this_cpu_inc(io->vol->counters->reads_from_stores);
}

static void count_error(struct hotblk_io *io)
{
	hotblk_device_error(io->vol, source(io));
	if (io->slot)
		hotblk_copy_invalidate(io->vol, io->slot);
}

static void put_source(struct hotblk_io *io)
{
	if (io->slot) {
		atomic_dec(&source(io)->reads_in_flight);
		hotblk_slot_put(io->slot);
	}
}

static void wait_ended(struct work_struct *work)
{
	struct hotblk_io *io = container_of(work, struct hotblk_io, waiter.resume.work);
	struct bio *bio = hotblk_io_bio(io);

	hotblk_wait_end(&io->vol->waits, &io->waiter);
	/* Nobody polls for it from here, and its submitter cannot take EAGAIN any more. */
	bio_clear_polled(bio);
	bio->bi_opf &= ~REQ_NOWAIT;
	io->slot = choose_copy(io->vol, hotblk_io_first_extent(io), 0);
	aim(io, bio);
	dm_submit_bio_remap(bio, NULL);
}

int hotblk_read_map(struct hotblk_io *io, struct bio *bio)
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
	    hotblk_wait_start(&vol->waits, &io->waiter, first, wait_ended))
		return DM_MAPIO_SUBMITTED;
	return DM_MAPIO_REMAPPED;
}

/* The device that failed has left its mark on the bio, so each try gets a clone. */
static blk_status_t read_again(struct hotblk_io *io)
{
	struct bio *bio = hotblk_io_bio(io);
	blk_status_t status;
	struct bio clone;

	bio_init(&clone, source(io)->dm->bdev, bio->bi_io_vec, 0, REQ_OP_READ | REQ_SYNC);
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
		count_error(io);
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
		count_read(io);
	put_source(io);
done:
	io->kind = HOTBLK_IO_DONE;
	bio_endio(bio);
}

int hotblk_read_end(struct hotblk_io *io, struct bio *bio, blk_status_t status)
{
	if (unlikely(status)) {
		INIT_WORK(&io->work, retry);
		queue_work(io->vol->slow_wq, &io->work);
		return DM_ENDIO_INCOMPLETE;
	}
	count_read(io);
	put_source(io);
	return DM_ENDIO_DONE;
}
