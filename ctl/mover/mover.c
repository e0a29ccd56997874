// SPDX-License-Identifier: GPL-2.0
#include "mover/mover.h"

#define CHUNK_BYTES JOB_MAX_BYTES
#define RETRY_NS MS_NS

/* An I/O for some neighbouring items. */
struct piece {
	struct loop_transfer transfer;
	struct lane *lane;
	uint32_t first_item;
	uint32_t nr_items;
};

/* A job on its way. A run fits one chunk; a large extent takes several. */
struct lane {
	struct mover *mover;
	bool busy;
	struct cache_job job;
	uint8_t *origin_data;
	uint8_t *store_data;

	uint64_t wait_until_ns;
	struct loop_timer timer;

	uint64_t total_bytes;
	uint64_t done_bytes;
	uint64_t write_start_ns;
	uint32_t chunk_bytes;
	uint32_t unread; /* a bit for each item whose slot could not be read in this chunk */
	uint32_t written; /* and for each that was written at all */

	struct piece pieces[JOB_MAX_EXTENTS + 1];
	uint32_t nr_pieces;
	uint32_t nr_pending;
	void (*then)(struct lane *lane);
};

struct batch {
	uint32_t nr;
	struct hotblk_change changes[2 * JOB_MAX_EXTENTS];
	struct cache_item *items[2 * JOB_MAX_EXTENTS]; /* that take the results, or NULL */
};

static struct hotblk_change *batch_add(struct batch *batch, struct lane *lane, uint32_t item,
				       enum hotblk_op op)
{
	struct cache_job *job = &lane->job;

	batch->items[batch->nr] = op == HOTBLK_OP_DROP ? NULL : &job->items[item];
	batch->changes[batch->nr] = (struct hotblk_change){
		.copy = { job->first_extent + item, job->device,
			  map_store_slot(lane->mover->map, job->items[item].slot) },
		.op = op,
	};
	return &batch->changes[batch->nr++];
}

static void batch_send(struct batch *batch, struct mover *mover)
{
	mover->err = mover->err ?: netlink_change(mover->link, batch->changes, batch->nr);
	mover->stopping |= mover->err != 0;
	for (uint32_t i = 0; i < batch->nr; i++) {
		if (batch->items[i])
			batch->items[i]->err = mover->err ?: batch->changes[i].result;
	}
	batch->nr = 0;
}

static void fail_all(struct lane *lane, int err)
{
	for (uint32_t i = 0; i < lane->job.nr_items; i++)
		lane->job.items[i].err = lane->job.items[i].err ?: err;
}

static void finish(struct lane *lane)
{
	struct mover *mover = lane->mover;
	struct batch batch = {};

	for (uint32_t i = 0; i < lane->job.nr_items; i++) {
		if (!lane->job.items[i].err)
			batch_add(&batch, lane, i, HOTBLK_OP_COMMIT)->flags =
				lane->written >> i & 1 ? 0 : HOTBLK_CHANGE_F_UNCHANGED;
	}
	batch_send(&batch, mover);
	for (uint32_t i = 0; i < lane->job.nr_items; i++) {
		if (lane->job.items[i].err)
			batch_add(&batch, lane, i, HOTBLK_OP_DROP);
	}
	batch_send(&batch, mover);

	lane->busy = false;
	mover->nr_busy--;
	mover->job_ended(mover->context, &lane->job);
}

/* The part of the chunk that belongs to @nr items from @first on. */
static uint32_t span_bytes(const struct lane *lane, uint32_t first, uint32_t nr, uint32_t *offset)
{
	uint64_t extent_bytes = kernel_extent_bytes(lane->mover->kernel);

	*offset = first * extent_bytes;
	return MIN(nr * extent_bytes, lane->chunk_bytes - *offset);
}

/* The items that are still alive, a bit for each. */
static uint32_t live_items(const struct lane *lane)
{
	uint32_t items = 0;

	for (uint32_t i = 0; i < lane->job.nr_items; i++)
		items |= (uint32_t)!lane->job.items[i].err << i;
	return items;
}

static void piece_ended(struct loop_transfer *transfer, int err)
{
	struct piece *piece = container_of(transfer, struct piece, transfer);
	struct lane *lane = piece->lane;

	if (transfer->write)
		lane->mover->store_written(lane->mover->context, lane->job.device, err);
	if (err && transfer->fd == lane->mover->devices[HOTBLK_ORIGIN].fd)
		fail_all(lane, -EIO);
	for (uint32_t i = piece->first_item; err && i < piece->first_item + piece->nr_items; i++) {
		if (transfer->write)
			lane->job.items[i] = (struct cache_item){ lane->job.items[i].slot,
								  NO_EXTENT, .err = -EIO,
								  .bad_slot = true };
		else
			lane->unread |= 1U << i;
	}
	if (!--lane->nr_pending)
		lane->then(lane);
}

static void submit(struct lane *lane, uint32_t device, uint32_t first_item, uint32_t nr_items,
		   struct loop_transfer transfer)
{
	struct piece *piece = &lane->pieces[lane->nr_pieces++];

	transfer.done = piece_ended;
	transfer.fd = lane->mover->devices[device].fd;
	transfer.may_block = device_may_block(&lane->mover->devices[device]);
	transfer.registered = true;
	*piece = (struct piece){ transfer, lane, first_item, nr_items };
	lane->nr_pending++;
	loop_transfer(lane->mover->loop, &piece->transfer);
}

/* Reads or writes the slots of @items, with one I/O for each row of neighbouring slots. */
static void submit_slots(struct lane *lane, uint32_t items, bool write)
{
	const struct mover *mover = lane->mover;
	const struct cache_job *job = &lane->job;

	for (uint32_t first = 0, nr; first < job->nr_items; first += nr) {
		uint32_t slot = job->items[first].slot, offset, bytes;

		nr = 1;
		if (!(items >> first & 1))
			continue;
		while (first + nr < job->nr_items && items >> (first + nr) & 1 &&
		       job->items[first + nr].slot == slot + nr)
			nr++;
		bytes = span_bytes(lane, first, nr, &offset);
		submit(lane, job->device, first, nr,
		       (struct loop_transfer){
			       .write = write,
			       .data = (write ? lane->origin_data : lane->store_data) + offset,
			       .bytes = bytes,
			       .offset = lane->done_bytes +
					 kernel_slot_offset(mover->kernel, job->device,
							    map_store_slot(mover->map, slot)),
		       });
	}
}

static uint32_t differing_items(const struct lane *lane, uint32_t items)
{
	for (uint32_t i = 0; i < lane->job.nr_items; i++) {
		uint32_t offset, bytes = span_bytes(lane, i, 1, &offset);

		if (!(lane->unread >> i & 1) &&
		    !memcmp(lane->origin_data + offset, lane->store_data + offset, bytes))
			items &= ~(1U << i);
	}
	return items;
}

static void read_chunk(struct lane *lane);

static void next_chunk(struct lane *lane)
{
	lane->job.write_ns += lane->mover->loop->now_ns - lane->write_start_ns;
	lane->done_bytes += lane->chunk_bytes;
	if (lane->done_bytes < lane->total_bytes)
		read_chunk(lane);
	else
		finish(lane);
}

static void write_chunk(struct lane *lane)
{
	uint32_t items = live_items(lane);

	if (lane->job.kind == ACTION_VERIFY)
		items = differing_items(lane, items);
	if (lane->mover->stopping || lane->mover->kernel->read_only) {
		for (uint32_t i = 0; i < lane->job.nr_items; i++) {
			if (items >> i & 1)
				lane->job.items[i].err = -ECANCELED;
		}
		items = 0;
	}
	lane->written |= items;
	lane->write_start_ns = lane->mover->loop->now_ns;
	lane->nr_pieces = 0;
	lane->then = next_chunk;
	submit_slots(lane, items, true);
	if (!lane->nr_pending)
		next_chunk(lane);
}

static void read_chunk(struct lane *lane)
{
	const struct mover *mover = lane->mover;

	if (mover->stopping)
		fail_all(lane, -ECANCELED);
	if (!live_items(lane)) {
		finish(lane);
		return;
	}
	lane->chunk_bytes = MIN(lane->total_bytes - lane->done_bytes, CHUNK_BYTES);
	lane->unread = 0;
	lane->nr_pieces = 0;
	lane->then = write_chunk;
	submit(lane, HOTBLK_ORIGIN, 0, 0,
	       (struct loop_transfer){
		       .data = lane->origin_data,
		       .bytes = lane->chunk_bytes,
		       .offset = lane->job.first_extent * kernel_extent_bytes(mover->kernel) +
				 lane->done_bytes,
	       });
	if (lane->job.kind == ACTION_VERIFY)
		submit_slots(lane, live_items(lane), false);
}

/* The kernel does not wait for writes in flight, or for a slot's last reads. This does. */
static void begin(struct lane *lane, struct batch *batch)
{
	struct mover *mover = lane->mover;
	bool waiting = false;

	for (uint32_t i = 0; i < lane->job.nr_items; i++) {
		struct hotblk_change *change = batch_add(batch, lane, i, HOTBLK_OP_BEGIN);

		if (lane->job.hold) {
			change->hold_ms = mover->hold_ms;
		} else if (lane->job.awaited) {
			change->hold_ms = JOB_MAX_AWAIT_NS / MS_NS;
			change->flags = HOTBLK_CHANGE_F_READS;
		}
	}
	batch_send(batch, mover);
	for (uint32_t i = 0; i < lane->job.nr_items; i++) {
		if (lane->job.items[i].err == -EBUSY)
			lane->job.items[i].err = -EAGAIN;
		waiting |= lane->job.items[i].err == -EAGAIN;
	}
	/* Reads may be waiting for the items that did begin. */
	if (lane->job.awaited && live_items(lane))
		waiting = false;
	if (waiting && !mover->stopping && mover->loop->now_ns < lane->wait_until_ns)
		loop_after(mover->loop, &lane->timer, RETRY_NS);
	else
		read_chunk(lane);
}

static void begin_again(struct loop_op *op, int32_t result)
{
	begin(container_of(op, struct lane, timer.op), &(struct batch){});
}

void mover_start(struct mover *mover, const struct cache_job *job)
{
	uint64_t extent_bytes = kernel_extent_bytes(mover->kernel);
	struct lane *lane = mover->lanes;
	struct batch batch = {};

	while (lane->busy)
		lane++;
	lane->busy = true;
	mover->nr_busy++;
	lane->job = *job;
	lane->written = 0;
	lane->done_bytes = 0;
	lane->total_bytes =
		MIN(job->nr_items * extent_bytes,
		    mover->kernel->sectors * SECTOR_BYTES - job->first_extent * extent_bytes);
	lane->wait_until_ns = mover->loop->now_ns +
			      (job->hold ? mover->hold_ms * MS_NS / 2 : JOB_MAX_WAIT_NS);

	if (job->kind == ACTION_EVICT) {
		fail_all(lane, -ECANCELED);
		finish(lane);
		return;
	}
	for (uint32_t i = 0; i < job->nr_items; i++) {
		if (job->items[i].evicted != NO_EXTENT)
			batch_add(&batch, lane, i, HOTBLK_OP_DROP)->copy.extent =
				job->items[i].evicted;
	}
	begin(lane, &batch);
}

int mover_init(struct mover *mover)
{
	size_t bytes = 2 * CHUNK_BYTES * mover->nr_lanes;

	mover->lanes = xcalloc(mover->nr_lanes, sizeof(*mover->lanes));
	mover->buffers = xaligned(bytes);
	for (uint32_t i = 0; i < mover->nr_lanes; i++) {
		struct lane *lane = &mover->lanes[i];

		lane->mover = mover;
		lane->timer.op.done = begin_again;
		lane->origin_data = mover->buffers + 2 * CHUNK_BYTES * i;
		lane->store_data = lane->origin_data + CHUNK_BYTES;
	}
	return loop_register(mover->loop, mover->buffers, bytes);
}

void mover_destroy(struct mover *mover)
{
	free(mover->lanes);
	free(mover->buffers);
}
