// SPDX-License-Identifier: GPL-2.0
/*
 * A mirror volume's writes, discards and write-zeroes. Each goes to the origin whole,
 * and ends only when every copy that it touches has the data or has been dropped.
 *
 * Dropping a copy is always safe, so nothing here waits for memory.
 */
#include "compat.h"
#include "mirror_write.h"

/*
 * Lets a write that touches no slot pass without a lock. Either it sees the slot
 * of a transaction that is beginning, or that transaction sees it in the gate.
 */
static bool enter_gates(struct hotblk_io *io)
{
	u32 first = hotblk_io_first_extent(io), last = hotblk_io_last_extent(io), extent;
	struct hotblk_volume *vol = io->vol;

	if (!hotblk_order_enter(&vol->order, first, last))
		return false;
	for (extent = first; extent <= last; extent++) {
		if (hotblk_map_find(&vol->map, extent, NULL)) {
			hotblk_order_leave(&vol->order, first, last);
			return false;
		}
	}
	return true;
}

/* Drops every copy in the range, and spoils every transaction. */
static void invalidate_range(struct hotblk_io *io)
{
	u32 first = hotblk_io_first_extent(io), last = hotblk_io_last_extent(io), extent;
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
	struct bio *bio = hotblk_io_bio(io);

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

static struct bio *alloc_bounce(struct hotblk_io *io, struct bio *bio)
{
	struct bio *bounce = hotblk_bounce_alloc(io->vol->bios, bio, false);

	if (bounce) {
		bounce->bi_end_io = bounce_end_io;
		bounce->bi_private = io;
	}
	return bounce;
}

static void copy_done(const struct hotblk_outcome *outcome)
{
	struct hotblk_io *io = outcome->io;

	hotblk_route_written(io->vol, outcome->slot, outcome->err);
	if (outcome->err)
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
	struct hotblk_outcome outcome = { .done = copy_done,
					  .io = io,
					  .store = store,
					  .slot = slot };
	struct bio *clone;

	if (!hotblk_device_in(store, HOTBLK_ANSWERING))
		return false;
	if (!io->bounce)
		io->bounce = alloc_bounce(io, bio);
	if (!io->bounce)
		return false;
	clone = bio_alloc_clone(store->bdev, io->bounce, HOTBLK_GFP_BIO, &vol->bios->writes);
	if (!clone)
		return false;

	bio_trim(clone, first - io->range.first, last - first + 1);
	/* A networked store can lose its write cache and reconnect, without an error. */
	clone->bi_opf |= REQ_FUA;
	atomic_inc(&io->nr_pending);
	hotblk_submit_copy(vol, bio, clone, io->bounce, &outcome);
	return true;
}

static void write_copies(struct hotblk_io *io, struct bio *bio)
{
	struct hotblk_slot *slots[HOTBLK_MAX_COPIES];
	u32 extent;

	for (extent = hotblk_io_first_extent(io); extent <= hotblk_io_last_extent(io); extent++) {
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
	struct bio *bio = hotblk_io_bio(io);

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

int hotblk_mirror_write(struct hotblk_io *io, struct bio *bio)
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
		hotblk_io_limit(io, bio, HOTBLK_BOUNCE_SECTORS);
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

void hotblk_mirror_write_end(struct hotblk_io *io, blk_status_t status)
{
	if (unlikely(status) && status != BLK_STS_AGAIN && status != BLK_STS_NOTSUPP &&
	    !hotblk_callers_fault(status))
		hotblk_device_error(&io->vol->devices[HOTBLK_ORIGIN]);
	if (io->kind == HOTBLK_IO_COUNTED_WRITE) {
		hotblk_order_leave(&io->vol->order, hotblk_io_first_extent(io),
				   hotblk_io_last_extent(io));
		return;
	}
	/* The copies have the new data, but what the origin has is unknown. */
	if (unlikely(status) && io->bounce)
		invalidate_range(io);
	hotblk_order_release(&io->vol->order, &io->range);
}
