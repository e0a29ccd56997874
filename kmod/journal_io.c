// SPDX-License-Identifier: GPL-2.0
/*
 * A write-back volume's bios. A write is appended to the journal, or passes it by and goes to the
 * mirror. It must be appended if it is in the margins, or if a recovery would write over it. A read
 * gets what the journal has from there, and the rest from the mirror.
 */
#include "commit.h"
#include "journal_io.h"
#include "marker.h"

#define MAX_APPEND_BLOCKS 64U
#define STREAM_SECTORS (SZ_64M >> SECTOR_SHIFT) /* the rest of a longer one passes the journal by */
#define MAX_FAILED_SWEEPS 3 /* that a write waits through */
#define FETCH_SECTORS (SZ_512K >> SECTOR_SHIFT)

static struct bio *bio_of(struct hotblk_journal_io *io)
{
	return dm_bio_from_per_bio_data(io, sizeof(*io));
}

static struct hotblk_journal_io *io_of(struct work_struct *work)
{
	return container_of(work, struct hotblk_journal_io, waiter.work);
}

static void end_bio(struct hotblk_journal_io *io, blk_status_t status)
{
	bio_of(io)->bi_status = status;
	bio_endio(bio_of(io));
}

static void hand_to_worker(struct hotblk_journal_io *io, work_func_t function)
{
	INIT_WORK(&io->waiter.work, function);
	queue_work(io->journal->vol->slow_wq, &io->waiter.work);
}

/* Returns true if it has the range now. If not, a worker runs @function when it has. */
static bool claim(struct hotblk_journal_io *io, work_func_t function)
{
	INIT_WORK(&io->waiter.work, function);
	return hotblk_order_claim(&io->journal->order, &io->range, io->span.first, io->span.sectors,
				  &io->waiter.work);
}

static bool in_margin(const struct hotblk_journal_io *io)
{
	return hotblk_margin_index(io->span.first, io->journal->vol->sectors) >= 0;
}

/* As many of the bio's sectors as are all in the margins, or all between them. */
static u32 like_sectors(const struct hotblk_journal *journal, struct bio *bio)
{
	sector_t first = bio->bi_iter.bi_sector, back = journal->vol->sectors - HOTBLK_BACK_SECTORS;

	if (first >= back)
		return bio_sectors(bio);
	return min_t(sector_t, bio_sectors(bio),
		     (first < HOTBLK_FRONT_SECTORS ? HOTBLK_FRONT_SECTORS : back) - first);
}

/* Leaves all beyond the span for device-mapper to send again. */
static void accept_span(struct hotblk_journal_io *io, struct bio *bio)
{
	if (io->span.sectors < bio_sectors(bio))
		dm_accept_partial_bio(bio, io->span.sectors);
}

static void note_origin_used(struct hotblk_journal *journal)
{
	WRITE_ONCE(journal->origin_used, jiffies);
}

static bool deliver(void *context, struct bio *bounce, const struct hotblk_span *span, u32 nr_spans)
{
	struct hotblk_journal_io *io = context;

	hotblk_bounce_give(bounce, to_bytes(hotblk_span_offset(span)), bio_of(io),
			   to_bytes(span->first - io->span.first), to_bytes(span->sectors));
	hotblk_bounce_put(bounce);
	return true;
}

/* It has claimed its range, so that the margins are not turned meanwhile. */
static void read_origin(struct work_struct *work)
{
	struct hotblk_journal_io *io = io_of(work);
	struct hotblk_volume *vol = io->journal->vol;
	struct bio *bounce = hotblk_bounce_get(vol->bios,
					       hotblk_span_blocks(&io->span) * HOTBLK_BLOCK_BYTES);
	blk_status_t status = hotblk_origin_read(io->journal, bounce, io->span.first,
						 io->span.sectors);

	hotblk_order_release(&io->journal->order, &io->range);
	if (status) {
		hotblk_bounce_put(bounce);
	} else {
		deliver(io, bounce, &io->span, 1);
		this_cpu_inc(vol->counters->reads);
	}
	end_bio(io, status);
}

static bool is_clean(struct hotblk_journal_io *io)
{
	guard(spinlock_irq)(&io->journal->lock);
	return hotblk_ring_is_clean(&io->journal->ring, &io->span);
}

/* What no member can give comes from the origin, if a flush shows that it has not lost that. */
static void read_journal(struct work_struct *work)
{
	struct hotblk_journal_io *io = io_of(work);
	struct hotblk_journal *journal = io->journal;
	bool fetched = hotblk_members_fetch(journal, &io->span, 1, deliver, io);
	bool clean = !fetched && is_clean(io) && !hotblk_origin_secure(journal) && is_clean(io);

	spin_lock_irq(&journal->lock);
	hotblk_ring_pin(&journal->ring, &io->span, -1);
	hotblk_journal_wake(journal, false);
	spin_unlock_irq(&journal->lock);

	if (fetched) {
		this_cpu_inc(journal->vol->counters->reads);
		this_cpu_inc(journal->vol->counters->reads_from_stores);
	}
	if (!clean)
		end_bio(io, fetched ? BLK_STS_OK : BLK_STS_IOERR);
	else if (claim(io, read_origin))
		read_origin(work);
}

static int map_read(struct hotblk_journal_io *io, struct bio *bio)
{
	struct hotblk_journal *journal = io->journal;
	bool found;
	int result;

	spin_lock_irq(&journal->lock);
	found = hotblk_ring_find(&journal->ring, bio->bi_iter.bi_sector, like_sectors(journal, bio),
				 HOTBLK_WANT_VALID, &io->span);
	if (found) {
		io->span.sectors = min_t(u32, io->span.sectors, FETCH_SECTORS);
		hotblk_ring_pin(&journal->ring, &io->span, 1);
	}
	spin_unlock_irq(&journal->lock);
	accept_span(io, bio);

	if (found || in_margin(io)) {
		bio_clear_polled(bio);
		if (found)
			hand_to_worker(io, read_journal);
		else if (claim(io, read_origin))
			hand_to_worker(io, read_origin);
		return DM_MAPIO_SUBMITTED;
	}
	io->kind = HOTBLK_JOURNAL_IO_MIRROR;
	result = hotblk_mirror_map(journal->vol, bio);
	if (result != DM_MAPIO_REMAPPED || !io->io.slot)
		note_origin_used(journal);
	return result;
}

static void write_committed(struct hotblk_journal_waiter *waiter, blk_status_t status)
{
	end_bio(container_of(waiter, struct hotblk_journal_io, waiter), status);
}

static void reroute(struct work_struct *work);

static void appended(struct hotblk_transfer *transfer)
{
	struct hotblk_journal_io *io = container_of(transfer, struct hotblk_journal_io, transfer);
	struct hotblk_journal *journal = io->journal;
	struct hotblk_ring *ring = &journal->ring;
	bool written, waits;
	unsigned long flags;

	hotblk_bounce_put(io->bounce);
	io->waiter.committed = write_committed;
	spin_lock_irqsave(&journal->lock, flags);
	written = hotblk_journal_narrow(journal, transfer->members);
	hotblk_ring_enter(ring, &io->span, written);
	hotblk_order_release(&journal->order, &io->range);
	if (ring->nr_entered - ring->nr_placed >= HOTBLK_COMMIT_RECORDS)
		queue_work(journal->vol->slow_wq, &journal->committer);
	if (hotblk_journal_pressed(journal) && !journal->nr_runs)
		wake_up(&journal->wait);
	waits = written && bio_of(io)->bi_opf & REQ_FUA &&
		hotblk_commit_await(journal, &io->waiter);
	spin_unlock_irqrestore(&journal->lock, flags);

	if (!written)
		hand_to_worker(io, reroute);
	else if (!waits)
		end_bio(io, BLK_STS_OK);
}

/* A discard or a write-zeroes becomes a write of zeros. */
static void append(struct hotblk_journal_io *io)
{
	u32 nr_blocks = hotblk_span_blocks(&io->span), i;
	struct hotblk_journal *journal = io->journal;
	bool has_data = bio_op(bio_of(io)) == REQ_OP_WRITE;

	if (!has_data || io->span.sectors < nr_blocks * HOTBLK_BLOCK_SECTORS)
		zero_fill_bio(io->bounce);
	if (has_data) {
		hotblk_bounce_take(io->bounce, to_bytes(hotblk_span_offset(&io->span)), bio_of(io));
		this_cpu_inc(journal->vol->counters->writes);
	}
	for (i = 0; i < nr_blocks; i++)
		hotblk_ring_entry(&journal->ring, io->span.position + i)->sum =
			hotblk_block_sum(journal, io->span.position + i,
					 hotblk_bounce_at(io->bounce, i * HOTBLK_BLOCK_BYTES));
	io->transfer.done = appended;
	hotblk_members_write(journal, &io->transfer, io->bounce, &io->span);
}

static void append_patiently(struct work_struct *work)
{
	struct hotblk_journal_io *io = io_of(work);

	io->bounce = hotblk_bounce_get(io->journal->vol->bios,
				       io->waiter.nr_blocks * HOTBLK_BLOCK_BYTES);
	append(io);
}

static u32 max_append_blocks(const struct hotblk_journal *journal)
{
	return min(journal->ring.nr_blocks / 8, MAX_APPEND_BLOCKS);
}

enum route {
	ROUTE_PASS,
	ROUTE_APPEND,
	ROUTE_WAIT,
	ROUTE_FAIL,
};

/*
 * A write that was too long to be appended when it was mapped may have met another since. It waits
 * until that one is behind the tail.
 */
static enum route choose_route(struct hotblk_journal_io *io)
{
	struct hotblk_journal *journal = io->journal;
	struct hotblk_ring *ring = &journal->ring;

	guard(spinlock_irq)(&journal->lock);
	if (journal->state == HOTBLK_JOURNAL_CLOSED)
		return ROUTE_PASS;
	io->transfer.members = hotblk_journal_usable(journal);
	if ((io->may_pass || journal->state != HOTBLK_JOURNAL_OPEN || journal->stalled) &&
	    !in_margin(io) && hotblk_ring_vacate(ring, io->span.first, io->span.sectors))
		return ROUTE_PASS;
	if (io->transfer.members && io->waiter.nr_blocks <= max_append_blocks(journal) &&
	    (io->waiter.ticket || list_empty(&journal->awaiting_room)) &&
	    hotblk_ring_has_room(ring, io->waiter.nr_blocks)) {
		hotblk_ring_reserve(ring, &io->span);
		return ROUTE_APPEND;
	}

	hotblk_order_release(&journal->order, &io->range);
	if (journal->nr_failed_sweeps - io->nr_failed_sweeps >= MAX_FAILED_SWEEPS ||
	    (journal->stalled && !io->transfer.members))
		return ROUTE_FAIL;
	INIT_WORK(&io->waiter.work, reroute);
	hotblk_journal_await_room(journal, &io->waiter);
	return ROUTE_WAIT;
}

/* Runs once the range is granted. */
static void route(struct work_struct *work)
{
	struct hotblk_journal_io *io = io_of(work);
	struct hotblk_volume *vol = io->journal->vol;

	switch (choose_route(io)) {
	case ROUTE_PASS:
		io->kind = HOTBLK_JOURNAL_IO_PASSED;
		note_origin_used(io->journal);
		if (hotblk_mirror_map(vol, bio_of(io)) == DM_MAPIO_REMAPPED)
			dm_submit_bio_remap(bio_of(io), NULL);
		break;
	case ROUTE_APPEND:
		io->bounce = hotblk_bounce_blank(vol->bios,
						 io->waiter.nr_blocks * HOTBLK_BLOCK_BYTES);
		if (io->bounce)
			append(io);
		else
			hand_to_worker(io, append_patiently);
		break;
	case ROUTE_FAIL:
		end_bio(io, BLK_STS_IOERR);
		break;
	case ROUTE_WAIT:
		break;
	}
}

static void reroute(struct work_struct *work)
{
	if (claim(io_of(work), route))
		route(work);
}

/* Moves the stream that goes on at @first to the front, or a new one in place of the oldest. */
static struct hotblk_stream *find_stream(struct hotblk_journal *journal, sector_t first)
{
	struct hotblk_stream *streams = journal->streams, stream;
	u32 i = 0;

	while (i < HOTBLK_NR_STREAMS - 1 && streams[i].next != first)
		i++;
	stream = streams[i].next == first ? streams[i] : (struct hotblk_stream){ first };
	memmove(streams + 1, streams, i * sizeof(stream));
	*streams = stream;
	return streams;
}

/* Only the target's map function can split a bio, so the span must suit whichever route it takes. */
static void choose_span(struct hotblk_journal_io *io, struct bio *bio)
{
	struct hotblk_journal *journal = io->journal;
	sector_t first = bio->bi_iter.bi_sector;
	u32 sectors = like_sectors(journal, bio);
	struct hotblk_stream *stream = NULL;

	io->span = (struct hotblk_span){ .first = first, .sectors = sectors };
	guard(spinlock_irq)(&journal->lock);
	if (bio_op(bio) == REQ_OP_WRITE) {
		stream = find_stream(journal, first);
		sectors = min_t(u32, sectors, HOTBLK_BOUNCE_SECTORS);
	}
	io->may_pass = !stream || journal->state != HOTBLK_JOURNAL_OPEN ||
		       stream->sectors >= min_t(u32, STREAM_SECTORS, journal->ring.nr_blocks * 2);
	if (!io->may_pass || in_margin(io) ||
	    hotblk_ring_find(&journal->ring, first, sectors, HOTBLK_WANT_LIVE, &io->span))
		io->span.sectors = min(io->span.sectors,
				       max_append_blocks(journal) * HOTBLK_BLOCK_SECTORS -
					       hotblk_span_offset(&io->span));
	if (stream) {
		stream->next = hotblk_span_end(&io->span);
		stream->sectors = min_t(u32, stream->sectors + io->span.sectors, STREAM_SECTORS);
	}
}

static void map_write(struct hotblk_journal_io *io, struct bio *bio)
{
	bool may_block = !(bio->bi_opf & REQ_NOWAIT);

	choose_span(io, bio);
	accept_span(io, bio);
	bio_clear_polled(bio);
	bio->bi_opf &= ~REQ_NOWAIT;
	io->waiter.ticket = 0;
	io->nr_failed_sweeps = READ_ONCE(io->journal->nr_failed_sweeps);
	io->waiter.nr_blocks = hotblk_span_blocks(&io->span);
	if (!claim(io, route))
		return;
	if (may_block)
		route(&io->waiter.work);
	else
		hand_to_worker(io, route);
}

static void flush_origin(struct work_struct *work)
{
	struct hotblk_journal_io *io = io_of(work);

	bio_set_dev(bio_of(io), hotblk_journal_origin(io->journal));
	dm_submit_bio_remap(bio_of(io), NULL);
}

/* A flush waits for the origin only if a write has passed the journal by. */
static void flush_committed(struct hotblk_journal_waiter *waiter, blk_status_t status)
{
	struct hotblk_journal_io *io = container_of(waiter, struct hotblk_journal_io, waiter);

	if (status || !io->nr_passed) {
		end_bio(io, status);
		return;
	}
	io->kind = HOTBLK_JOURNAL_IO_FLUSH;
	hand_to_worker(io, flush_origin);
}

/* A log that is flushed as it grows is no long sequential write, so each flush ends the streams. */
static void map_flush(struct hotblk_journal_io *io)
{
	struct hotblk_journal *journal = io->journal;
	blk_status_t status;
	bool waits;

	io->waiter.committed = flush_committed;
	spin_lock_irq(&journal->lock);
	memset(journal->streams, 0, sizeof(journal->streams));
	io->nr_passed = journal->nr_passed > journal->nr_flushed ? journal->nr_passed : 0;
	status = journal->disk.owes_error ? BLK_STS_IOERR : BLK_STS_OK;
	journal->disk.owes_error = false;
	waits = !status && hotblk_commit_await(journal, &io->waiter);
	spin_unlock_irq(&journal->lock);
	if (!waits)
		flush_committed(&io->waiter, status);
}

int hotblk_journal_map(struct hotblk_journal *journal, struct bio *bio)
{
	struct hotblk_journal_io *io = dm_per_bio_data(bio, sizeof(*io));

	io->journal = journal;
	if (hotblk_journal_closed(journal)) {
		io->kind = HOTBLK_JOURNAL_IO_MIRROR;
		return hotblk_mirror_map(journal->vol, bio);
	}
	io->kind = HOTBLK_JOURNAL_IO_OWN;
	if (bio_op(bio) == REQ_OP_READ && bio->bi_iter.bi_size)
		return map_read(io, bio);
	if (bio->bi_iter.bi_size)
		map_write(io, bio);
	else
		map_flush(io);
	return DM_MAPIO_SUBMITTED;
}

int hotblk_journal_end_io(struct bio *bio, blk_status_t status)
{
	struct hotblk_journal_io *io = dm_per_bio_data(bio, sizeof(*io));
	struct hotblk_journal *journal = io->journal;

	if (io->kind == HOTBLK_JOURNAL_IO_OWN)
		return DM_ENDIO_DONE;
	if (io->kind == HOTBLK_JOURNAL_IO_MIRROR) {
		if (io->io.kind == HOTBLK_IO_READ && !io->io.slot)
			note_origin_used(journal);
		return hotblk_mirror_end_io(bio, status);
	}
	if (io->kind == HOTBLK_JOURNAL_IO_PASSED) {
		note_origin_used(journal);
		hotblk_mirror_end_io(bio, status);
		hotblk_order_release(&journal->order, &io->range);
	}
	guard(spinlock_irqsave)(&journal->lock);
	if (status && (io->kind == HOTBLK_JOURNAL_IO_FLUSH || bio->bi_opf & REQ_FUA))
		hotblk_journal_doubt_origin(journal);
	if (io->kind == HOTBLK_JOURNAL_IO_PASSED)
		journal->nr_passed++;
	else if (!status)
		journal->nr_flushed = max(journal->nr_flushed, io->nr_passed);
	return DM_ENDIO_DONE;
}
