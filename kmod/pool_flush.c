// SPDX-License-Identifier: GPL-2.0
/* A pool's flushes. Each goes to the stores that have had writes since their last. */
#include "pool.h"

/* It waits for fresh extents that it covers, and for stores that went with writes in their caches. */
static bool must_wait(struct hotblk_pool_io *io)
{
	struct hotblk_pool *pool = io->pool;
	u32 i;

	for (i = 1; i < pool->vol->nr_devices; i++) {
		struct hotblk_device *store = &pool->vol->devices[i];

		if (!hotblk_store_present(store) && hotblk_cache_dirty(&store->cache)) {
			io->need.device = i;
			return true;
		}
	}
	for (i = 0; i < HOTBLK_MAX_FRESH; i++) {
		struct hotblk_fresh *fresh = &pool->fresh[i];

		if (fresh->used && fresh->ticket && fresh->ticket <= io->ticket)
			return true;
	}
	return false;
}

static void put_pending(struct hotblk_pool_io *io)
{
	struct bio *bio = hotblk_pool_io_bio(io);
	struct hotblk_pool *pool = io->pool;
	unsigned long flags;
	bool held;

	if (!atomic_dec_and_test(&io->nr_pending))
		return;
	spin_lock_irqsave(&pool->lock, flags);
	held = must_wait(io);
	if (held) {
		hotblk_hold(io);
	} else if (io->nr_losses != pool->nr_losses) {
		pool->nr_losses_told = pool->nr_losses;
		bio->bi_status = BLK_STS_IOERR;
	}
	spin_unlock_irqrestore(&pool->lock, flags);
	if (!held)
		bio_endio(bio);
}

static void flush_done(const struct hotblk_outcome *outcome, blk_status_t status)
{
	struct hotblk_device *store = outcome->store;
	struct hotblk_pool_io *io = outcome->io;

	if (status) {
		hotblk_device_set_state(io->pool->vol, store, HOTBLK_STATE_FAILED);
		hotblk_device_error(io->pool->vol, store);
	} else if (hotblk_store_present(store)) {
		hotblk_cache_flushed(&store->cache, outcome->nr_written);
	}
	put_pending(io);
}

static void send(struct hotblk_pool_io *io)
{
	struct hotblk_volume *vol = io->pool->vol;
	struct hotblk_device *store;

	io->held_since = 0;
	atomic_set(&io->nr_pending, 1);
	for (store = vol->devices + 1; store < vol->devices + vol->nr_devices; store++) {
		struct hotblk_outcome outcome = { .io = io, .store = store };
		struct bio *flush;

		if (!hotblk_store_present(store) || !hotblk_cache_dirty(&store->cache))
			continue;
		flush = bio_alloc_bioset(store->dm->bdev, 0, REQ_OP_WRITE | REQ_PREFLUSH | REQ_SYNC,
					 GFP_NOIO, &io->pool->bios);
		outcome.nr_written = atomic64_read(&store->cache.nr_written);
		atomic_inc(&io->nr_pending);
		if (hotblk_request_start(flush, outcome, NULL, flush_done))
			submit_bio_noacct(flush);
	}
	put_pending(io);
}

void hotblk_pool_flush(struct hotblk_pool_io *io)
{
	struct hotblk_pool *pool = io->pool;
	bool held;

	spin_lock_irq(&pool->lock);
	if (!io->begun) {
		io->begun = true;
		io->ticket = pool->last_ticket;
		io->nr_losses = pool->nr_losses_told;
	}
	held = must_wait(io);
	if (held)
		hotblk_hold(io);
	spin_unlock_irq(&pool->lock);
	if (!held)
		send(io);
}
