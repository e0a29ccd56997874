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

static sector_t last_sector(const struct hotblk_io *io)
{
	return io->iter.bi_sector + to_sector(io->iter.bi_size) - 1;
}

static u32 last_extent(const struct hotblk_io *io)
{
	return hotblk_extent(io->vol, last_sector(io));
}

/* Leaves all beyond the first @sectors for device-mapper to send again. */
static void limit(struct hotblk_io *io, struct bio *bio, sector_t sectors)
{
	if (bio_sectors(bio) > sectors) {
		dm_accept_partial_bio(bio, sectors);
		io->iter = bio->bi_iter;
	}
}

/*
 * References a copy or piece that has the read's sectors up to @needed, for a read within one
 * extent. Stores that are not healthy come into it only after the origin has failed.
 */
static struct hotblk_slot *choose_copy(struct hotblk_io *io, sector_t needed, u64 tried)
{
	u32 states = tried & BIT_ULL(HOTBLK_ORIGIN) ? U32_MAX : BIT(HOTBLK_STATE_HEALTHY);
	struct hotblk_volume *vol = io->vol;
	sector_t first = io->iter.bi_sector;
	struct hotblk_slot *slot;

	if (unlikely(!hotblk_mirror_trusts_copies(hotblk_mirror(vol))))
		return NULL;
	slot = hotblk_route_get(vol, first_extent(io), tried, states);
	if (slot)
		return slot;

	slot = hotblk_route_find_piece(vol, first, last_sector(io), tried, states);
	if (!slot || !hotblk_slot_get(slot, first_extent(io)))
		return NULL;
	/* Only now does its range stand still. */
	if (first < hotblk_slot_start(vol, slot) || needed >= hotblk_slot_end(vol, slot)) {
		hotblk_slot_put(slot);
		return NULL;
	}
	atomic_inc(&hotblk_store(vol, slot)->reads_in_flight);
	return slot;
}

static struct hotblk_device *source(struct hotblk_io *io)
{
	return io->slot ? hotblk_store(io->vol, io->slot) : &io->vol->devices[HOTBLK_ORIGIN];
}

static void aim(struct hotblk_io *io, struct bio *bio)
{
	bio_set_dev(bio, source(io)->bdev);
	if (io->slot)
		hotblk_route_read(io->vol, bio, source(io), io->slot);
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
	io->slot = choose_copy(io, last_sector(io), 0);
	aim(io, bio);
	dm_submit_bio_remap(bio, NULL);
}

/* Is there no hope that the stores have what the read needs of @extent? */
static bool misses(struct hotblk_io *io, u32 extent)
{
	struct hotblk_volume *vol = io->vol;
	sector_t first = max(io->iter.bi_sector, hotblk_first_sector(vol, extent));
	sector_t last = min(last_sector(io), hotblk_last_sector(vol, extent));

	return !hotblk_map_find(&vol->map, extent, NULL) &&
	       !hotblk_route_find_piece(vol, first, last, 0, BIT(HOTBLK_STATE_HEALTHY));
}

static noinline int map_read(struct hotblk_io *io, struct bio *bio)
{
	u32 first = first_extent(io), last = last_extent(io), extent = first;
	struct hotblk_mirror *mirror = hotblk_mirror(io->vol);
	struct hotblk_volume *vol = io->vol;
	bool stored;

	/* A run of extents without copies stays one bio, so that it costs one seek. */
	if (first < last) {
		if (misses(io, first)) {
			while (extent < last && misses(io, extent + 1))
				extent++;
		}
		limit(io, bio, hotblk_last_sector(vol, extent) + 1 - io->iter.bi_sector);
	}
	io->slot = extent == first ? choose_copy(io, io->iter.bi_sector, 0) : NULL;
	stored = io->slot;
	if (stored &&
	    hotblk_store_overfull(source(io), atomic_read(&source(io)->reads_in_flight))) {
		hotblk_route_end_read(vol, io->slot, BLK_STS_AGAIN);
		io->slot = NULL;
	}
	if (io->slot)
		limit(io, bio, hotblk_slot_end(vol, io->slot) - io->iter.bi_sector);
	/* Before any wait, because this also ties the bio to its submitter's cgroup. */
	aim(io, bio);
	if (stored)
		return DM_MAPIO_REMAPPED;
	if (extent == first && hotblk_wait_start(mirror, &io->waiter, first, wait_ended))
		return DM_MAPIO_SUBMITTED;
	return hotblk_miss_keep(&mirror->misses, bio) ? DM_MAPIO_SUBMITTED : DM_MAPIO_REMAPPED;
}

/*
 * The short way for the commonest read, whose extent has just one whole copy. The reference
 * proves that the lookup was right, so it needs no sequence count.
 */
static __always_inline bool map_hit(struct hotblk_volume *vol, struct hotblk_io *io,
				    struct bio *bio)
{
	u32 extent = hotblk_extent(vol, bio->bi_iter.bi_sector);
	struct hotblk_slot *slot, *only = NULL;
	struct hotblk_device *store;

	if (hotblk_extent(vol, bio_end_sector(bio) - 1) != extent ||
	    !hotblk_mirror_trusts_copies(hotblk_mirror(vol)))
		return false;
	hotblk_for_each_in_bucket(slot, &vol->map.copies, extent) {
		if (READ_ONCE(slot->extent) != extent)
			continue;
		if (only)
			return false;
		only = slot;
	}
	if (!only || !hotblk_slot_get(only, extent))
		return false;
	store = hotblk_store(vol, only);
	if (hotblk_store_overfull(store, atomic_inc_return(&store->reads_in_flight)) ||
	    READ_ONCE(store->state) != HOTBLK_STATE_HEALTHY) {
		hotblk_route_end_read(vol, only, BLK_STS_AGAIN);
		return false;
	}
	io->slot = only;
	hotblk_route_read(vol, bio, store, only);
	bio_set_dev(bio, store->bdev);
	return true;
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
	struct hotblk_io *io = container_of(work, struct hotblk_io, retry);
	struct bio *bio = bio_of(io);
	blk_status_t status = bio->bi_status;
	u64 tried = 0;

	/*
	 * The device would have blocked. The bio may be one part of several, and
	 * then io_uring could only pass EAGAIN on to its user, so we wait instead.
	 * A kept miss that has failed comes this way too.
	 */
	if (status == BLK_STS_AGAIN)
		status = read_again(io);

	while (status && !hotblk_callers_fault(status)) {
		/* If all fail, the application gets the origin's error. */
		if (!io->slot)
			bio->bi_status = status;
		tried |= BIT_ULL(source(io)->index);
		hotblk_device_read_error(source(io), status);
		if (io->slot)
			hotblk_mirror_invalidate(io->vol, io->slot);
		hotblk_route_end_read(io->vol, io->slot, status);

		io->slot = NULL;
		if (first_extent(io) == last_extent(io))
			io->slot = choose_copy(io, last_sector(io), tried);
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

	hotblk_order_enter_gates(&vol->order, first, last);
	for (extent = first; extent <= last; extent++) {
		if (hotblk_map_has(&vol->map, extent)) {
			/* A bypassing write may have been taken for this one meanwhile. */
			hotblk_order_outdate_misses(&vol->order, first, last);
			hotblk_order_leave_gates(&vol->order, first, last);
			return false;
		}
	}
	return true;
}

/* Drops every copy in the range, and spoils every transaction. */
static void invalidate_range(struct hotblk_io *io)
{
	u32 first = first_extent(io), last = last_extent(io), extent;
	struct hotblk_slot *slots[HOTBLK_MAX_FOUND];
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
	if (!atomic_dec_and_test(&io->nr_pending))
		return;
	if (io->ended) {
		complete(io->ended);
		return;
	}
	bio_of(io)->bi_status = io->bounce->bi_status;
	hotblk_bounce_put(io->bounce);
	bio_endio(bio_of(io));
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

/* On success it takes over the reference to @slot. */
static bool write_copy(struct hotblk_io *io, struct bio *bio, struct hotblk_slot *slot)
{
	struct hotblk_volume *vol = io->vol;
	struct hotblk_device *store = hotblk_store(vol, slot);
	sector_t first = max(io->range.first, hotblk_slot_start(vol, slot));
	sector_t last = min(io->range.last, hotblk_slot_end(vol, slot) - 1);
	struct hotblk_outcome outcome = { copy_done, io, store, .slot = slot };
	struct bio *clone;

	if (first > last) {
		hotblk_slot_put(slot); /* a piece that the write does not touch */
		return true;
	}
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
	clone->bi_opf = (clone->bi_opf & ~REQ_FUA) | hotblk_store_fua(store);
	atomic_inc(&io->nr_pending);
	hotblk_route_write(vol, bio, clone, io->bounce, &outcome);
	return true;
}

static void write_copies(struct hotblk_io *io, struct bio *bio)
{
	struct hotblk_slot *slots[HOTBLK_MAX_FOUND];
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
	io->ended = NULL;
	atomic_set(&io->nr_pending, 1);
	/* What a discard leaves behind differs between devices, so only the origin gets it. */
	if (bio_op(bio) == REQ_OP_WRITE)
		write_copies(io, bio);
	else
		invalidate_range(io);
	trace_hotblk_route(io->vol->events.dev, bio, HOTBLK_ORIGIN, bio->bi_iter.bi_sector);
	dm_submit_bio_remap(bio, io->bounce);
}

static void note_written(struct hotblk_mirror *mirror)
{
	if (unlikely(!READ_ONCE(mirror->written))) {
		WRITE_ONCE(mirror->written, true);
		smp_mb(); /* pairs with load() */
	}
}

static noinline int map_write(struct hotblk_io *io, struct bio *bio)
{
	struct hotblk_volume *vol = io->vol;
	bool may_block = !(bio->bi_opf & REQ_NOWAIT);

	note_written(hotblk_mirror(vol));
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

static noinline void end_write(struct hotblk_io *io, blk_status_t status)
{
	/* While BEGIN can still see the write, so that a fill which follows that sees this. */
	hotblk_order_outdate_misses(&io->vol->order, first_extent(io), last_extent(io));
	if (unlikely(status) && status != BLK_STS_AGAIN && status != BLK_STS_NOTSUPP &&
	    !hotblk_callers_fault(status))
		hotblk_device_error(&io->vol->devices[HOTBLK_ORIGIN]);
	if (io->kind == HOTBLK_IO_COUNTED_WRITE) {
		hotblk_order_leave_gates(&io->vol->order, first_extent(io), last_extent(io));
		return;
	}
	/* The copies have the new data, but what the origin has is unknown. */
	if (unlikely(status) && io->bounce)
		invalidate_range(io);
	hotblk_order_release(&io->vol->order, &io->range);
}

static void start_own(struct work_struct *work)
{
	struct hotblk_io *io = container_of(work, struct hotblk_io, work);

	write_copies(io, NULL);
	submit_bio_noacct(io->bounce);
}

/* Writes a bounce bio that is aimed at the origin, to the copies too, and waits for that. */
blk_status_t hotblk_mirror_write(struct hotblk_volume *vol, struct bio *bounce)
{
	DECLARE_COMPLETION_ONSTACK(ended);
	struct hotblk_io io = { vol, bounce->bi_iter, HOTBLK_IO_ORDERED_WRITE };

	note_written(hotblk_mirror(vol));
	io.bounce = bounce;
	io.ended = &ended;
	atomic_set(&io.nr_pending, 1);
	bounce->bi_end_io = bounce_end_io;
	bounce->bi_private = &io;
	INIT_WORK_ONSTACK(&io.work, start_own);
	if (hotblk_order_claim(&vol->order, &io.range, io.iter.bi_sector, bio_sectors(bounce),
			       &io.work))
		start_own(&io.work);
	wait_for_completion_io(&ended);
	destroy_work_on_stack(&io.work);
	end_write(&io, bounce->bi_status);
	return bounce->bi_status;
}

int hotblk_mirror_map(struct hotblk_volume *vol, struct bio *bio)
{
	struct hotblk_io *io = dm_per_bio_data(bio, sizeof(*io));

	/* A flush comes without data. Stores need none, as a power cut ends all copies. */
	if (unlikely(!bio->bi_iter.bi_size)) {
		io->kind = HOTBLK_IO_DONE;
		bio_set_dev(bio, vol->devices[HOTBLK_ORIGIN].bdev);
		return DM_MAPIO_REMAPPED;
	}
	/* The target is the whole table, so the volume's sectors are the origin's. */
	io->vol = vol;
	io->iter = bio->bi_iter;
	if (bio_op(bio) != REQ_OP_READ)
		return map_write(io, bio);
	io->kind = HOTBLK_IO_READ;
	return map_hit(vol, io, bio) ? DM_MAPIO_REMAPPED : map_read(io, bio);
}

int hotblk_mirror_end_io(struct bio *bio, blk_status_t status)
{
	struct hotblk_io *io = dm_per_bio_data(bio, sizeof(*io));

	if (unlikely(status) && io->kind == HOTBLK_IO_READ) {
		INIT_WORK(&io->retry, retry);
		queue_work(io->vol->slow_wq, &io->retry);
		return DM_ENDIO_INCOMPLETE;
	}
	if (io->kind == HOTBLK_IO_READ)
		hotblk_route_end_read(io->vol, io->slot, status);
	else if (io->kind != HOTBLK_IO_DONE)
		end_write(io, status);
	return DM_ENDIO_DONE;
}
