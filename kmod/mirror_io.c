// SPDX-License-Identifier: GPL-2.0
/*
 * A mirror volume's bios. A read goes to the cheapest copy or the origin, and to the others
 * when that fails. A write, discard or write-zeroes goes to the origin whole, and ends only
 * when every copy that it touches has the data or has been dropped. Dropping a copy is
 * always safe, so no write waits for memory.
 */
#include "mirror_io.h"
#include "route.h"

static struct bio *bio_of(struct hotblk_io *io)
{
	return dm_bio_from_per_bio_data(io, sizeof(*io));
}

static u32 first_extent(const struct hotblk_io *io)
{
	return hotblk_extent(io->vol, io->iter.bi_sector);
}

static u32 last_extent(const struct hotblk_io *io)
{
	return hotblk_extent(io->vol, io->iter.bi_sector + to_sector(io->iter.bi_size) - 1);
}

/* Leaves all beyond the first @sectors for device-mapper to send again. */
static void limit(struct hotblk_io *io, struct bio *bio, sector_t sectors)
{
	if (bio_sectors(bio) > sectors) {
		dm_accept_partial_bio(bio, sectors);
		io->iter = bio->bi_iter;
	}
}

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
		hotblk_route_read(io->vol, bio, io->slot);
	else
		trace_hotblk_route(io->vol->events.dev, bio, HOTBLK_ORIGIN, bio->bi_iter.bi_sector);
}

static void wait_ended(struct work_struct *work)
{
	struct hotblk_io *io = container_of(work, struct hotblk_io, waiter.resume.work);
	struct bio *bio = bio_of(io);

	hotblk_wait_end(hotblk_mirror(io->vol), &io->waiter);
	/* Nobody polls for it from here, and its submitter cannot take EAGAIN any more. */
	bio_clear_polled(bio);
	bio->bi_opf &= ~REQ_NOWAIT;
	io->slot = choose_copy(io->vol, first_extent(io), 0);
	aim(io, bio);
	dm_submit_bio_remap(bio, NULL);
}

static int map_read(struct hotblk_io *io, struct bio *bio)
{
	struct hotblk_volume *vol = io->vol;
	u32 first = first_extent(io), last = last_extent(io), extent = first;

	/* A run of extents without copies stays one bio, so that it costs one seek. */
	if (first < last) {
		if (!hotblk_map_find(&vol->map, first, NULL)) {
			while (extent < last && !hotblk_map_find(&vol->map, extent + 1, NULL))
				extent++;
		}
		limit(io, bio, hotblk_last_sector(vol, extent) + 1 - io->iter.bi_sector);
	}
	io->kind = HOTBLK_IO_READ;
	io->slot = extent == first ? choose_copy(vol, first, 0) : NULL;
	/* Before any wait, because this also ties the bio to its submitter's cgroup. */
	aim(io, bio);
	if (!io->slot && extent == first &&
	    hotblk_wait_start(hotblk_mirror(vol), &io->waiter, first, wait_ended))
		return DM_MAPIO_SUBMITTED;
	return DM_MAPIO_REMAPPED;
}

/* The device that failed has left its mark on the bio, so each try gets a clone. */
static blk_status_t read_again(struct hotblk_io *io)
{
	struct bio *bio = bio_of(io);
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
	struct bio *bio = bio_of(io);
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
		hotblk_route_end_read(io->vol, io->slot, status);

		io->slot = NULL;
		if (first_extent(io) == last_extent(io))
			io->slot = choose_copy(io->vol, first_extent(io), tried);
		if (!io->slot && tried & BIT_ULL(HOTBLK_ORIGIN))
			goto done;
		status = read_again(io);
	}

	bio->bi_status = status;
	hotblk_route_end_read(io->vol, io->slot, status);
done:
	io->kind = HOTBLK_IO_DONE;
	bio_endio(bio);
}

static void leave_gates(struct hotblk_io *io)
{
	u32 extent;

	for (extent = first_extent(io); extent <= last_extent(io); extent++)
		atomic_dec_return_release(hotblk_order_gate(&io->vol->order, extent));
}

/*
 * Lets a write that touches no slot pass without a lock. Either it sees the slot
 * of a transaction that is beginning, or that transaction sees it in the gate.
 */
static bool enter_gates(struct hotblk_io *io)
{
	u32 first = first_extent(io), last = last_extent(io), extent;
	struct hotblk_volume *vol = io->vol;

	/* Extents share gates, and a held extent's gate has to run empty. */
	if (READ_ONCE(vol->order.nr_holds))
		return false;

	for (extent = first; extent <= last; extent++)
		atomic_inc(hotblk_order_gate(&vol->order, extent));
	smp_mb__after_atomic(); /* pairs with hotblk_order_quiesce() */
	for (extent = first; extent <= last; extent++) {
		if (hotblk_map_find(&vol->map, extent, NULL)) {
			leave_gates(io);
			return false;
		}
	}
	return true;
}

/* Drops every copy in the range, and spoils every transaction. */
static void invalidate_range(struct hotblk_io *io)
{
	u32 first = first_extent(io), last = last_extent(io), extent;
	struct hotblk_slot *slots[HOTBLK_MAX_COPIES];
	struct hotblk_volume *vol = io->vol;
	bool dropped = false;

	for (extent = first; extent <= last; extent++) {
		u32 nr = hotblk_map_start_write(&vol->map, extent, slots);

		while (nr--) {
			dropped |= hotblk_map_apply(&vol->map, slots[nr], HOTBLK_ON_DROP);
			hotblk_slot_put(slots[nr]);
		}
	}
	if (dropped)
		hotblk_event_copies(&vol->events, HOTBLK_EVENT_INVALIDATED, HOTBLK_ORIGIN, first,
				    last - first + 1);
}

static void put_pending(struct hotblk_io *io)
{
	struct bio *bio = bio_of(io);

	if (!atomic_dec_and_test(&io->nr_pending))
		return;
	bio->bi_status = io->bounce->bi_status;
	hotblk_bounce_put(io->bounce);
	bio_endio(bio);
}

static void bounce_end_io(struct bio *bounce)
{
	put_pending(bounce->bi_private);
}

static void copy_done(const struct hotblk_outcome *outcome, blk_status_t status)
{
	struct hotblk_io *io = outcome->io;

	hotblk_route_written(io->vol, outcome->slot, status);
	if (status)
		hotblk_mirror_invalidate(io->vol, outcome->slot);
	hotblk_slot_put(outcome->slot);
	put_pending(io);
}

/* On success the reference to @slot passes to the write. */
static bool write_copy(struct hotblk_io *io, struct bio *bio, struct hotblk_slot *slot)
{
	struct hotblk_volume *vol = io->vol;
	struct hotblk_device *store = hotblk_store(vol, slot);
	sector_t first = max(io->range.first, hotblk_first_sector(vol, slot->extent));
	sector_t last = min(io->range.last, hotblk_last_sector(vol, slot->extent));
	struct hotblk_outcome outcome = { copy_done, io, store, .slot = slot };
	struct bio *clone;

	if (!hotblk_device_in(store, HOTBLK_ANSWERING))
		return false;
	if (!io->bounce)
		io->bounce = hotblk_bounce_alloc(vol->bios, bio, false);
	if (!io->bounce)
		return false;
	io->bounce->bi_end_io = bounce_end_io;
	io->bounce->bi_private = io;
	clone = bio_alloc_clone(store->bdev, io->bounce, HOTBLK_GFP_BIO, &vol->bios->writes);
	if (!clone)
		return false;

	bio_trim(clone, first - io->range.first, last - first + 1);
	/* A networked store can lose its write cache and reconnect, without an error. */
	clone->bi_opf |= REQ_FUA;
	atomic_inc(&io->nr_pending);
	hotblk_route_write(vol, bio, clone, io->bounce, &outcome);
	return true;
}

static void write_copies(struct hotblk_io *io, struct bio *bio)
{
	struct hotblk_slot *slots[HOTBLK_MAX_COPIES];
	u32 extent;

	for (extent = first_extent(io); extent <= last_extent(io); extent++) {
		u32 nr = hotblk_map_start_write(&io->vol->map, extent, slots);

		while (nr--) {
			if (write_copy(io, bio, slots[nr]))
				continue;
			hotblk_mirror_invalidate(io->vol, slots[nr]);
			hotblk_slot_put(slots[nr]);
		}
	}
}

/* Runs once the range is granted. */
static void start(struct work_struct *work)
{
	struct hotblk_io *io = container_of(work, struct hotblk_io, work);
	struct bio *bio = bio_of(io);

	io->bounce = NULL;
	atomic_set(&io->nr_pending, 1);
	/* What a discard leaves behind differs between devices, so only the origin gets it. */
	if (bio_op(bio) == REQ_OP_WRITE)
		write_copies(io, bio);
	else
		invalidate_range(io);
	trace_hotblk_route(io->vol->events.dev, bio, HOTBLK_ORIGIN, bio->bi_iter.bi_sector);
	dm_submit_bio_remap(bio, io->bounce);
}

static int map_write(struct hotblk_io *io, struct bio *bio)
{
	struct hotblk_volume *vol = io->vol;
	bool may_block = !(bio->bi_opf & REQ_NOWAIT);

	bio_set_dev(bio, vol->devices[HOTBLK_ORIGIN].bdev);
	if (bio_op(bio) == REQ_OP_WRITE) {
		/* Like the block layer: EAGAIN for a later part could not be handled. */
		if ((bio->bi_opf & (REQ_NOWAIT | REQ_POLLED)) == REQ_NOWAIT &&
		    bio_sectors(bio) > HOTBLK_BOUNCE_SECTORS) {
			io->kind = HOTBLK_IO_DONE;
			bio_wouldblock_error(bio);
			return DM_MAPIO_SUBMITTED;
		}
		this_cpu_inc(vol->counters->writes);
		if (enter_gates(io)) {
			io->kind = HOTBLK_IO_COUNTED_WRITE;
			trace_hotblk_route(vol->events.dev, bio, HOTBLK_ORIGIN, io->iter.bi_sector);
			return DM_MAPIO_REMAPPED;
		}
		limit(io, bio, HOTBLK_BOUNCE_SECTORS);
	}

	/* Nobody polls for the clones, and none of them may give up half way. */
	bio_clear_polled(bio);
	bio->bi_opf &= ~REQ_NOWAIT;
	io->kind = HOTBLK_IO_ORDERED_WRITE;
	INIT_WORK(&io->work, start);
	if (!hotblk_order_claim(&vol->order, &io->range, io->iter.bi_sector, bio_sectors(bio),
				&io->work))
		return DM_MAPIO_SUBMITTED;
	if (may_block)
		start(&io->work);
	else
		queue_work(vol->wq, &io->work);
	return DM_MAPIO_SUBMITTED;
}

static void end_write(struct hotblk_io *io, blk_status_t status)
{
	if (unlikely(status) && status != BLK_STS_AGAIN && status != BLK_STS_NOTSUPP &&
	    !hotblk_callers_fault(status))
		hotblk_device_error(&io->vol->devices[HOTBLK_ORIGIN]);
	if (io->kind == HOTBLK_IO_COUNTED_WRITE) {
		leave_gates(io);
		return;
	}
	/* The copies have the new data, but what the origin has is unknown. */
	if (unlikely(status) && io->bounce)
		invalidate_range(io);
	hotblk_order_release(&io->vol->order, &io->range);
}

int hotblk_mirror_map(struct hotblk_volume *vol, struct bio *bio)
{
	struct hotblk_io *io = dm_per_bio_data(bio, sizeof(*io));

	/* A flush comes without data. Stores need none, as each write to them is FUA. */
	if (unlikely(!bio->bi_iter.bi_size)) {
		io->kind = HOTBLK_IO_DONE;
		bio_set_dev(bio, vol->devices[HOTBLK_ORIGIN].bdev);
		return DM_MAPIO_REMAPPED;
	}
	/* The target is the whole table, so the volume's sectors are the origin's. */
	io->vol = vol;
	io->iter = bio->bi_iter;
	return bio_op(bio) == REQ_OP_READ ? map_read(io, bio) : map_write(io, bio);
}

int hotblk_mirror_end_io(struct bio *bio, blk_status_t status)
{
	struct hotblk_io *io = dm_per_bio_data(bio, sizeof(*io));

	if (unlikely(status) && io->kind == HOTBLK_IO_READ) {
		INIT_WORK(&io->work, retry);
		queue_work(io->vol->slow_wq, &io->work);
		return DM_ENDIO_INCOMPLETE;
	}
	if (io->kind == HOTBLK_IO_READ)
		hotblk_route_end_read(io->vol, io->slot, status);
	else if (io->kind != HOTBLK_IO_DONE)
		end_write(io, status);
	return DM_ENDIO_DONE;
}
